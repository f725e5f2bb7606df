"""Columns as responses to continuous traits, each seen through a map of its own."""
