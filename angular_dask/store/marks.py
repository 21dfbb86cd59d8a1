"""Telling, without reading it, that a lazy variable of results is still the one that was scored.

xarray keeps a variable's encoding through a selection, and drops it in arithmetic.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr

_SCORED = ("forecast", "forecaster_forecast", "observed")
_MARK, _CHECKED = "angular_dask_scored", "checked"


def mark_scored(results: xr.Dataset) -> xr.Dataset:
    """For results on their way to the user, who may edit them."""
    for variable in _scored(results):
        if variable.chunks is not None:
            variable.encoding[_MARK] = variable.data.name, variable.shape
    return results


def mark_checked(results: xr.Dataset) -> xr.Dataset:
    """A copy that is not checked again. It must not reach the user."""
    results = results.copy()
    for variable in _scored(results):
        variable.encoding[_MARK] = _CHECKED
    return results


def may_be_edited(variable: xr.Variable) -> bool:
    mark = variable.encoding.get(_MARK)
    if mark == _CHECKED:
        return False
    if mark is None or variable.chunks is None:
        return True
    name, shape = mark
    return name != variable.data.name and shape == variable.shape


def _scored(results: xr.Dataset) -> list[xr.Variable]:
    return [results.variables[name] for name in _SCORED if name in results.variables]
