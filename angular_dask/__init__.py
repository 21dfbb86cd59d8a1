"""Combine probabilistic forecasts at any angle, and backtest the ways of doing so.

The names in `__all__` are the public interface. Every other name is internal.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from angular_dask.errors import InputError
from angular_dask.version import __version__

# Imported on first use, so that `--help` does not wait for Dask and Numba.
_FUNCTIONS = {
    "Distribution": "combiners.distribution",
    "backtest": "backtest.api",
    "combine": "combiners.combine",
    "demo": "pipeline.demo",
    "export": "sources.export",
    "ingest": "sources.ingest",
    "open_forecasts": "store.opening",
    "open_results": "store.opening",
    "report": "report.page",
    "run": "pipeline.run",
    "save": "backtest.saving",
    "summarize": "evaluation.summary",
}
_NAMESPACES = {"evaluation": "evaluation", "figures": "report.figures"}

__all__ = [
    "Distribution",
    "InputError",
    "__version__",
    "backtest",
    "combine",
    "demo",
    "evaluation",
    "export",
    "figures",
    "ingest",
    "open_forecasts",
    "open_results",
    "report",
    "run",
    "save",
    "summarize",
]


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _FUNCTIONS:
            return getattr(import_module(f"{__name__}.{_FUNCTIONS[name]}"), name)
        if name in _NAMESPACES:
            return import_module(f"{__name__}.{_NAMESPACES[name]}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the `backtest` or `report` subpackage must not hide the function of that name.
        if not (name in _FUNCTIONS and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *__all__})


sys.modules[__name__].__class__ = _Package
