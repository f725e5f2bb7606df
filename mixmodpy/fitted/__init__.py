"""A fit with its rows, its findings and the way to refit it."""
