"""The backtest: windows, weights, choice, the Dask graph that joins them, and reuse."""
