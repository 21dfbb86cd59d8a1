"""Figures of a backtest, and the HTML page that holds them."""

import lazy_loader

# `angular_dask.figures` is looked up here, and Matplotlib is slow to import.
__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, ["figures"])
