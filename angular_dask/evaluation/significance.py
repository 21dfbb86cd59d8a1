"""Diebold-Mariano tests of whether one combiner's scores are lower than another's."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from angular_dask.errors import InputError
from angular_dask.evaluation.comparison import BurnIn, Comparison, Forecasters, Results, names_of

# Combiners that issued the same forecast may differ by this share of the score, from rounding.
_ROUNDING = 1e-9


def diebold_mariano(
    results: Results,
    *,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    log: bool = False,
    steps: int | None = None,
) -> xr.Dataset:
    """The test for every pair in every series, by window, combiner, other and series.

    The differences in score are averaged over the horizons at each origin. Their variance allows
    for correlation over `steps` origins, and the statistic has the small-sample correction of
    Harvey, Leybourne and Newbold (1997). `statistic` is negative where `combiner` scored lower
    than `other`; `p_value` is two-sided, from Student's t; `n` counts the origins. With fewer
    than 2 × `steps` + 1 origins, or no difference, there is no test: NaN.

    Args:
        steps: How many origins in a row await the same observation. The default follows from the
            longest horizon. The other options are those of `summarize`.
    """
    comparison = Comparison.of(results, burn_in=burn_in, forecasters=forecasters, log=log)
    if steps is not None and (not isinstance(steps, Integral) or steps < 1):
        raise InputError(f"`steps` must be a number of origins, 1 or more, not {steps!r}.")
    score = comparison.score
    if score.chunks is not None:
        score = score.chunk(combiner=-1, origin=-1, horizon=-1)
    statistic, p_value, n = xr.apply_ufunc(
        _all_pairs,
        score,
        kwargs={"steps": steps or overlapping_steps(comparison.results)},
        input_core_dims=[["combiner", "origin", "horizon"]],
        output_core_dims=[["combiner", "other"]] * 3,
        dask="parallelized",
        output_dtypes=[float, float, int],
        dask_gufunc_kwargs={"output_sizes": {"other": score.sizes["combiner"]}},
    )
    tests = xr.Dataset({"statistic": statistic, "p_value": p_value, "n": n})
    tests = tests.assign_coords(other=score["combiner"].values)
    return tests.transpose("window", "combiner", "other", "series")


def significant_counts(
    results: Results,
    *,
    level: float = 0.05,
    two_sided: bool = False,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    log: bool = False,
    steps: int | None = None,
) -> pd.DataFrame:
    """In how many series the row's score is significantly lower than the column's.

    Rows are indexed by window and combiner; the diagonal is missing. Each series has its own test
    at `level`, one-sided unless `two_sided`. The other options are those of `diebold_mariano`.
    """
    if not 0 < level < 1:
        raise InputError(f"The significance level must lie between 0 and 1, not {level!r}.")
    tests = diebold_mariano(results, burn_in=burn_in, forecasters=forecasters, log=log, steps=steps)
    lower = (tests["statistic"] < 0) & (tests["p_value"] < (level if two_sided else 2 * level))
    windows, names = names_of(tests, "window"), names_of(tests, "combiner")
    counts = np.where(np.eye(len(names), dtype=bool), np.nan, lower.sum("series").values)
    index = pd.MultiIndex.from_product([windows, names], names=["window", "combiner"])
    return pd.DataFrame(counts.reshape(len(index), -1), index, names).astype("Int64")


def overlapping_steps(results: xr.Dataset) -> int:
    """How many origins in a row can await one observation, so that their errors go together."""
    horizons = results["horizon"].values
    # A forecast for horizon 0 or less means that observations come a step late.
    steps = int(horizons.max()) + 1 - min(1, int(horizons.min()))
    if "target_date" in results.coords or "target_date" in results:
        origins = results["origin"].values
        dates = results["target_date"].transpose("origin", ...).values.reshape(len(origins), -1)
        ahead = np.searchsorted(origins, dates) - np.arange(len(origins))[:, None]
        ahead = ahead[~np.isnat(dates)]
        if ahead.size:
            steps = int(ahead.max()) + int(
                horizons.min() < 1 and bool(np.isin(dates, origins).any())
            )
    return max(1, steps)


def _all_pairs(score: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From scores (..., combiner, origin, horizon) to tests (..., combiner, other)."""
    count = score.shape[-3]
    statistic = np.full((*score.shape[:-2], count), np.nan)
    n = np.zeros(statistic.shape, dtype=int)
    for row in range(count):
        mine = score[..., row : row + 1, :, :]
        gaps = mine - score[..., row:, :, :]
        gaps[np.abs(gaps) <= _ROUNDING * np.abs(mine)] = 0
        horizons = (~np.isnan(gaps)).sum(axis=-1)
        by_origin = np.nansum(gaps, axis=-1) / np.maximum(horizons, 1)
        value, origins = _statistic(by_origin, horizons > 0, steps)
        statistic[..., row:, row], statistic[..., row, row:] = -value, value
        n[..., row:, row] = n[..., row, row:] = origins
    return statistic, 2 * stdtr(np.maximum(n - 1, 1), -np.abs(statistic)), n


def _statistic(gaps: np.ndarray, present: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    origins = present.sum(axis=-1)
    n = np.where(origins > 2 * steps, origins, np.nan)
    mean = gaps.sum(axis=-1) / n
    # Missing origins stay in place as zeros, so that a lag is always the same length of time.
    centred = (gaps - mean[..., None]) * present
    flat = np.einsum("...t,...t->...", centred, centred)
    tapered = flat.copy()
    for lag in range(1, steps):
        products = 2 * np.einsum("...t,...t->...", centred[..., lag:], centred[..., :-lag])
        flat += products
        tapered += (1 - lag / steps) * products
    # The flat sum can be negative; Bartlett's taper cannot.
    variance = np.where(flat > 0, flat, tapered) / n**2
    correction = (n + 1 - 2 * steps + steps * (steps - 1) / n) / n
    with np.errstate(divide="ignore", invalid="ignore"):
        return mean * np.sqrt(correction / variance), origins
