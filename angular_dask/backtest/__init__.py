"""Windows, weights, choice and the Dask graph that joins them."""
