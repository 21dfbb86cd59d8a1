"""How often a central interval of any width holds the observation."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.metrics import metric_totals, quantile_at
from angular_dask.evaluation.results import chunked_like, kept
from angular_dask.outputs import output_of

PREFIX = "coverage_"


def interval_widths(coverage: float | Iterable[float]) -> list[float]:
    """Shares, from 0.8 or from 80."""
    given = list(coverage) if isinstance(coverage, Iterable) else [coverage]
    if not all(isinstance(it, Real) and 0 < float(it) < 100 and it != 1 for it in given):
        raise InputError(f"Cannot use the coverage {coverage!r}. Give levels such as 0.8 or 80.")
    return [float(it) if it < 1 else float(it) / 100 for it in given]


def covered(comparison: Comparison, widths: Iterable[float], over: list[str]) -> xr.Dataset:
    """For each width, how many of the cells that count lie in the interval, ends included."""
    sums = xr.Dataset()
    for width in widths:
        if not output_of(comparison.results).has_quantiles:
            kept(comparison.results, "forecast")
        levels, name = comparison.results["quantile"].values, f"{PREFIX}{100 * width:.10g}"
        ends = (1 - width) / 2, (1 + width) / 2
        if all(np.isclose(levels, end, rtol=0, atol=1e-8).any() for end in ends):
            totals = metric_totals(comparison.diagnostics, comparison.counted, levels, over, [name])
            sums[name] = totals[name]
        elif levels[0] - 1e-8 <= ends[0] and ends[1] <= levels[-1] + 1e-8:
            sums[name] = _between_levels(comparison, np.clip(ends, levels[0], levels[-1])).sum(over)
        else:
            raise InputError(
                f"The {width:.4g} interval reaches beyond the results' levels, {levels[0]:g} to "
                f"{levels[-1]:g}. Ask for a narrower one."
            )
    return sums


def _between_levels(comparison: Comparison, ends: np.ndarray) -> xr.DataArray:
    levels, forecast = comparison.results["quantile"].values, comparison.forecast

    def holds(quantiles: np.ndarray, observed: np.ndarray) -> np.ndarray:
        low, high = (quantile_at(quantiles, levels, end) for end in ends)
        return np.asarray((low <= observed) & (observed <= high), dtype=float)

    return xr.apply_ufunc(
        holds,
        forecast,
        chunked_like(comparison.observed, forecast),
        input_core_dims=[["quantile"], []],
        dask="parallelized",
        output_dtypes=[float],
    )
