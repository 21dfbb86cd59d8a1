"""What one forecast, given as quantiles, scored against one observation."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from angular_dask.evaluation.results import chunked_like, whole_along

METRICS = (
    "spread",
    "underprediction",
    "overprediction",
    "coverage_50",
    "coverage_95",
    "bias",
    "median_error",
)
_ALL = ("wis", *METRICS)
# This many forecasts' diagnostics stay in the processor's cache while every metric is summed.
_AT_ONCE = 16_384


def quantile_score(forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """Twice the pinball loss at each level. Its mean over the levels is the WIS."""
    miss = forecast - observed
    return 2 * miss * ((miss > 0) - forecast["quantile"])


def cell_metrics(diagnostics: xr.DataArray, levels: np.ndarray) -> xr.Dataset:
    """The `wis` and `METRICS` of each forecast; NaN where it is absent or not yet observed."""
    totals = metric_totals(diagnostics, None, levels, over=())
    return totals[list(_ALL)].where(totals["n"] > 0)


def metric_totals(
    diagnostics: xr.DataArray,
    counted: xr.DataArray | None,
    levels: np.ndarray,
    over: Sequence[str],
    names: Sequence[str] = _ALL,
) -> xr.Dataset:
    """The sums of those metrics over some dimensions, and `n`, the scored forecasts that count.

    A metric that the levels cannot give, such as 95% coverage from deciles, is NaN.
    """
    diagnostics = whole_along(diagnostics, [*over, "diagnostic"])
    totals = xr.apply_ufunc(
        partial(_totals, levels=levels, names=names, summed=len(over)),
        diagnostics,
        True if counted is None else chunked_like(counted, diagnostics),
        input_core_dims=[[*over, "diagnostic"], [] if counted is None else over],
        output_core_dims=[["metric"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"metric": len(names) + 1}},
    )
    return xr.Dataset({name: totals.isel(metric=i) for i, name in enumerate(["n", *names])})


def quantile_at(values: np.ndarray, levels: np.ndarray, level: float) -> np.ndarray:
    """The quantile at a level along the last axis: interpolated, and NaN beyond the levels."""
    position = np.interp(level, levels, np.arange(len(levels)), left=np.nan, right=np.nan)
    if np.isnan(position):
        return np.full(values.shape[:-1], np.nan)
    if position % 1 == 0:
        return values[..., int(position)]
    below, above = values[..., int(np.floor(position))], values[..., int(np.ceil(position))]
    return below + (position % 1) * (above - below)


def _totals(
    diagnostics: np.ndarray,
    counted: np.ndarray,
    levels: np.ndarray,
    names: Sequence[str],
    summed: int,
) -> np.ndarray:
    shape = diagnostics.shape[:-1]
    apart, cells = shape[: len(shape) - summed], math.prod(shape[len(shape) - summed :])
    parts = np.moveaxis(diagnostics, -1, 0).reshape(diagnostics.shape[-1], -1, cells)
    counts = np.broadcast_to(counted, shape).reshape(-1, cells)
    totals, step = np.empty((len(counts), len(names) + 1)), max(1, _AT_ONCE // cells)
    for first in range(0, len(counts), step):
        rows = slice(first, first + step)
        some = parts[:, rows].copy()
        scored = counts[rows] & ~np.isnan(some[0])
        # Diagnostics of zero add nothing to any metric.
        np.copyto(some, 0, where=~scored)
        totals[rows, 0] = scored.sum(axis=1)
        for column, name in enumerate(names, 1):
            totals[rows, column] = _metric(name, some, levels).sum(axis=1)
    return totals.reshape(*apart, -1)


def _metric(name: str, diagnostics: np.ndarray, levels: np.ndarray) -> np.ndarray:
    wis, penalty, miss, below, reached = diagnostics
    match name:
        case "wis":
            return wis
        case "spread":  # the score had the median come true; the rest is the price of missing
            return np.maximum(wis - penalty, 0)
        case "underprediction":
            return penalty * (miss < 0)
        case "overprediction":
            return penalty * (miss > 0)
        case "median_error":
            return np.abs(miss)
        case "bias":  # by the first quantile met on going from the median to the observation
            place = np.where(miss > 0, reached, below + 1).astype(int)
            return np.abs(np.sign(miss)) * (1 - 2 * np.concatenate([[0], levels, [1]]))[place]
    width = float(name.removeprefix("coverage_")) / 100
    lower, upper = (np.flatnonzero(abs(levels - (1 + side * width) / 2) < 1e-8) for side in (-1, 1))
    if not (len(lower) and len(upper)):
        return np.full(wis.shape, np.nan)
    return (reached > lower[0]) & (below <= upper[0])
