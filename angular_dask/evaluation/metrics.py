"""What one forecast, given as quantiles, scored against one observation."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
import xarray as xr

from angular_dask.evaluation.results import in_blocks, kept

METRICS = (
    "spread",
    "underprediction",
    "overprediction",
    "coverage_50",
    "coverage_95",
    "bias",
    "median_error",
)


def quantile_score(forecast: xr.DataArray, observed: xr.DataArray) -> xr.DataArray:
    """Twice the pinball loss at each level. Its mean over the levels is the WIS."""
    miss = forecast - observed
    return 2 * miss * ((miss > 0) - forecast["quantile"])


def on_log_scale(values: xr.DataArray) -> xr.DataArray:
    """log(x + 1), with negative values taken as 0."""
    return xr.ufuncs.log1p(values.clip(min=0))


def diagnostics_of(results: xr.Dataset, prefix: str = "", log: bool = False) -> xr.DataArray:
    """The combiners' diagnostics, or with the prefix `forecaster_` the forecasters'.

    They are worked out from the quantiles on the log scale, and for results that hold none.
    """
    if f"{prefix}diagnostics" in results and not log:
        return in_blocks(results[f"{prefix}diagnostics"])
    from angular_dask.kernels.diagnostics import DIAGNOSTICS, diagnose

    levels = results["quantile"].values
    diagnostics = xr.apply_ufunc(
        lambda quantiles, observed: diagnose(quantiles, levels, observed),
        *_quantiles_and_observed(results, f"{prefix}forecast", log),
        input_core_dims=[["quantile"], []],
        output_core_dims=[["diagnostic"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"diagnostic": len(DIAGNOSTICS)}},
    )
    return diagnostics.assign_coords(diagnostic=np.array(DIAGNOSTICS, dtype=object))


def importance_of(results: xr.Dataset, log: bool = False) -> xr.DataArray:
    """In each cell, by how much the WIS of the members' mean quantiles rises without each."""
    if "importance" in results and not log:
        return in_blocks(results["importance"])
    from angular_dask.kernels.diagnostics import importance

    levels = results["quantile"].values
    quantiles, observed = _quantiles_and_observed(results, "forecaster_forecast", log)
    return xr.apply_ufunc(
        lambda values, member, outcome: importance(values, member, levels, outcome),
        quantiles,
        _chunked_like(results["member"], quantiles),
        observed,
        input_core_dims=[["forecaster", "quantile"], ["forecaster"], []],
        output_core_dims=[["forecaster"]],
        dask="parallelized",
        output_dtypes=[float],
    )


def cell_metrics(
    diagnostics: xr.DataArray, levels: np.ndarray, names: Iterable[str] = ("wis", *METRICS)
) -> xr.Dataset:
    """The `wis` and `METRICS` of each forecast; NaN where it is absent or not yet observed."""
    wis, penalty, miss, below, reached = (
        diagnostics.sel(diagnostic=name, drop=True)
        for name in ("wis", "penalty", "miss", "below", "reached")
    )
    recipes = {
        "wis": lambda: wis,
        # The spread is the score had the median come true; the rest is the price of missing.
        "spread": lambda: (wis - penalty).clip(min=0),
        "underprediction": lambda: penalty * (miss < 0),
        "overprediction": lambda: penalty * (miss > 0),
        "coverage_50": lambda: _each(_covered, below, reached, levels=levels, width=0.50),
        "coverage_95": lambda: _each(_covered, below, reached, levels=levels, width=0.95),
        "bias": lambda: _each(_bias, miss, below, reached, levels=levels),
        "median_error": lambda: abs(miss),
    }
    return xr.Dataset({name: recipes[name]() for name in names})


def quantile_at(values: np.ndarray, levels: np.ndarray, level: float) -> np.ndarray:
    """The quantile at a level along the last axis: interpolated, and NaN beyond the levels."""
    position = np.interp(level, levels, np.arange(len(levels)), left=np.nan, right=np.nan)
    if np.isnan(position):
        return np.full(values.shape[:-1], np.nan)
    below, above = values[..., int(np.floor(position))], values[..., int(np.ceil(position))]
    return below + (position % 1) * (above - below)


def _quantiles_and_observed(
    results: xr.Dataset, variable: str, log: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    quantiles = in_blocks(kept(results, variable))
    observed = _chunked_like(results["observed"], quantiles)
    return (on_log_scale(quantiles), on_log_scale(observed)) if log else (quantiles, observed)


def _chunked_like(values: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    values = values.reset_coords(drop=True)
    if other.chunks is None:
        return in_blocks(values)
    return values.chunk({dim: other.chunksizes[dim] for dim in values.dims})


def _each(
    function: Callable[..., np.ndarray], *values: xr.DataArray, **options: np.ndarray | float
) -> xr.DataArray:
    return xr.apply_ufunc(
        partial(function, **options), *values, dask="parallelized", output_dtypes=[float]
    )


def _covered(
    below: np.ndarray, reached: np.ndarray, levels: np.ndarray, width: float
) -> np.ndarray:
    lower, upper = (np.flatnonzero(np.isclose(levels, (1 + side * width) / 2)) for side in (-1, 1))
    if not (len(lower) and len(upper)):
        return np.full(below.shape, np.nan)
    return 0 * below + ((reached > lower[0]) & (below <= upper[0]))


def _bias(
    miss: np.ndarray, below: np.ndarray, reached: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """From the level of the first quantile met on going from the median to the observation."""
    place = np.fmax(np.where(miss > 0, reached, below + 1), 0).astype(int)
    return np.abs(np.sign(miss)) * (1 - 2 * np.concatenate([[0.0], levels, [1.0]]))[place] + 0.0
