"""The report for a paper: a page, with its figures and tables."""
