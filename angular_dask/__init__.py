"""Combine probabilistic forecasts at any angle, and backtest the ways of doing so.

The names in `__all__` are the public interface. Every other name is internal.
"""

import lazy_loader

# The stub beside this file lists the public names. Each is imported on first use, so that
# `--help` does not wait for Dask and Numba, while editors still see every signature.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    found = _load(name)
    from angular_dask.python_errors import published

    return published(found, __name__, name)
