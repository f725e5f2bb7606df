"""The laws of the columns within a class, each with its compiled kernel beside it."""
