"""From the bytes of a file to a table of its cells, as the file has them."""
