"""What one forecast, given as quantiles, scored against one observation."""

import numpy as np
import xarray as xr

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


def cell_metrics(forecast: xr.DataArray, observed: xr.DataArray) -> xr.Dataset:
    """The `METRICS` of each forecast; NaN where it is absent or not yet observed."""
    values = xr.apply_ufunc(
        _metrics,
        forecast,
        observed,
        kwargs={"levels": forecast["quantile"].values},
        input_core_dims=[["quantile"], []],
        output_core_dims=[["metric"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"metric": len(METRICS)}},
    )
    return xr.Dataset({name: values.isel(metric=i) for i, name in enumerate(METRICS)})


def quantile_at(values: np.ndarray, levels: np.ndarray, level: float) -> np.ndarray:
    """The quantile at a level along the last axis: interpolated, and NaN beyond the levels."""
    position = np.interp(level, levels, np.arange(len(levels)), left=np.nan, right=np.nan)
    if np.isnan(position):
        return np.full(values.shape[:-1], np.nan)
    below, above = values[..., int(np.floor(position))], values[..., int(np.ceil(position))]
    return below + (position % 1) * (above - below)


def _metrics(values: np.ndarray, observed: np.ndarray, levels: np.ndarray) -> np.ndarray:
    median = quantile_at(values, levels, 0.5)
    # The spread is the score had the median come true; the rest is the price of missing.
    spread = _wis(values, median, levels)
    missing = _wis(values, observed, levels) - spread
    columns = [
        spread,
        missing * (observed > median),
        missing * (observed < median),
        _covered(values, observed, levels, 0.50),
        _covered(values, observed, levels, 0.95),
        _bias(values, observed, levels, median),
        np.abs(median - observed),
    ]
    metrics = np.stack(np.broadcast_arrays(*columns), axis=-1)
    metrics[np.isnan(values[..., 0] + observed)] = np.nan
    return metrics


def _wis(values: np.ndarray, outcome: np.ndarray, levels: np.ndarray) -> np.ndarray:
    miss = values - outcome[..., None]
    return 2 * np.einsum("...q,...q->...", miss, (miss > 0) - levels) / len(levels)


def _covered(
    values: np.ndarray, observed: np.ndarray, levels: np.ndarray, width: float
) -> np.ndarray:
    ends = [np.flatnonzero(np.isclose(levels, (1 + side * width) / 2)) for side in (-1, 1)]
    if not all(len(end) for end in ends):
        return np.full(values.shape[:-1], np.nan)
    return (values[..., ends[0][0]] <= observed) & (observed <= values[..., ends[1][0]])


def _bias(
    values: np.ndarray, observed: np.ndarray, levels: np.ndarray, median: np.ndarray
) -> np.ndarray:
    padded = np.concatenate([[0.0], levels, [1.0]])
    last_below = padded[(values <= observed[..., None]).sum(axis=-1)]
    first_above = padded[(values < observed[..., None]).sum(axis=-1) + 1]
    sides = [observed < median, observed > median, observed == median]
    return np.select(sides, [1 - 2 * last_below, 1 - 2 * first_above, 0.0], np.nan)
