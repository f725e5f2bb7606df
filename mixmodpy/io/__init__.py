"""Files in and out.

``parsing`` turns a file into a table of its cells. ``cleaning`` turns any table into one that is
ready to fit. ``table.read_table`` does both, and ``known.toml`` lists what they recognise.
"""
