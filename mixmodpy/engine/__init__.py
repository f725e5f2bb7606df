"""The loop, the sweep over the rows, threads and Dask."""
