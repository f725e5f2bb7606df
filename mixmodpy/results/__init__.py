"""Summaries, and the results of inference as labelled objects that print themselves."""
