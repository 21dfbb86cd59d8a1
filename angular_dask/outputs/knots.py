"""Whole piecewise-linear CDFs, each with knots of its own: from points of a CDF, or samples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from angular_dask.outputs.base import Bounds, OutputType
from angular_dask.outputs.quantiles import HUB_LEVELS
from angular_dask.outputs.tails import with_tails

if TYPE_CHECKING:
    import xarray as xr


class CdfPoints(OutputType):
    name, noun = "cdf", "CDFs"
    values_are_probabilities = True
    falling_values = "falling CDFs sorted"
    variables = ("forecast", "probability")
    has_own_knots = True
    tail_knots = 2

    def middle(self, ids: Sequence[float], values: np.ndarray) -> float:
        return ids[min(int(values.searchsorted(0.5)), len(ids) - 1)]

    def as_knots(
        self, ids: np.ndarray, values: np.ndarray, bounds: Bounds
    ) -> tuple[np.ndarray, np.ndarray]:
        return _trimmed(*with_tails(np.broadcast_to(ids, values.shape), values, bounds))

    def levels(self, forecasts: xr.Dataset) -> np.ndarray:
        levels = forecasts.attrs.get("levels")
        return np.asarray(HUB_LEVELS if levels is None else levels, dtype=float)


class Samples(OutputType):
    """Draws for one cell. Once stored, they are a CDF like any other."""

    name, noun = "sample", "samples"
    ids_are_arbitrary = True
    has_own_knots = True

    def middle(self, ids: Sequence[float], values: np.ndarray) -> float:
        return float(np.sort(values)[len(ids) // 2])

    def as_knots(
        self, ids: np.ndarray, values: np.ndarray, bounds: Bounds
    ) -> tuple[np.ndarray, np.ndarray]:
        return values, np.broadcast_to(np.linspace(0, 1, values.shape[1]), values.shape)


def _trimmed(x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without empty outer stretches, which would widen the span that scales an angle."""
    width = p.shape[1]
    first, last = (p == 0).sum(axis=1) - 1, width - (p == 1).sum(axis=1)
    at = first[:, None] + np.arange(width)
    inside, at = at <= last[:, None], at.clip(max=width - 1)
    x, p = (np.where(inside, np.take_along_axis(part, at, 1), np.nan) for part in (x, p))
    return x, p
