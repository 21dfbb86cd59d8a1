"""Statistics of a backtest's results, for combiners and individual forecasters alike.

Every function takes a results Dataset or the path of a results store. Those that return xarray
objects stay lazy when the results are; those that return pandas compute chunk by chunk.
"""

import lazy_loader

# Imported on first use, so that printing a summary does not wait for SciPy.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    found = _load(name)
    from angular_dask.python_errors import published

    return published(found, __name__, name)
