"""Statistics of a backtest's results, for combiners and individual forecasters alike.

Every function takes a results Dataset or the path of a results store. Those that return xarray
objects stay lazy when the results are; those that return pandas compute chunk by chunk.
"""

from importlib import import_module
from typing import Any

# Imported on first use, so that printing a summary does not wait for SciPy.
_MODULES = {
    "cell_scores": "profiles",
    "chosen_angles": "angles",
    "diebold_mariano": "significance",
    "influential_cells": "influence",
    "relative_wis": "pairwise",
    "scores_by_level": "profiles",
    "significant_counts": "significance",
    "skill_by_angle": "angles",
    "skill_intervals": "bootstrap",
}

__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
