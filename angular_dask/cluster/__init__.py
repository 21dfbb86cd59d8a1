"""Getting a Dask scheduler, and running work on it."""
