"""The Dask graph: how it is laid out and run, and what its tasks do."""
