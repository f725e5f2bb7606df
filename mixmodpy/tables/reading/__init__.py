"""Reads tables from files as people save them.

``formats`` turns a file into a Source, whose cells are as the file has them. ``columns`` then
decides what each column is, for a fit; ``matching`` reads the columns as a fitted model has them.
``known.toml`` lists the names, codes and scales that they recognise.
A message writes the options that settle it in backquotes, which the command line respells.
"""

from mixmodpy.tables.reading.table import read_table

__all__ = ["read_table"]
