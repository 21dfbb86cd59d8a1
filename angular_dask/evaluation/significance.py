"""Diebold-Mariano tests of whether one combiner's scores are lower than another's."""

from collections.abc import Callable
from functools import partial
from itertools import combinations_with_replacement
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtr

from angular_dask.clock import Clock
from angular_dask.errors import InputError
from angular_dask.evaluation.comparison import Comparison, Forecasters
from angular_dask.evaluation.persistence import uncertainty
from angular_dask.evaluation.results import BurnIn, Results, names_of, whole_along
from angular_dask.store.stored import load

# From differences by origin, and where they are present, to a statistic and degrees of freedom.
Statistic = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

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
    """Test every pair in every series for a difference in mean score.

    The differences in score are averaged over the horizons at each origin. Their variance allows
    for the origins that await one observation together, and for streaks measured in the
    differences themselves.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        burn_in: In place of the backtest's.
        forecasters: True, or names, to test individual forecasters too.
        log: Score on log(x + 1).
        steps: Use the textbook test of Harvey, Leybourne and Newbold (1997), which assumes that
            differences this many origins apart are unrelated. It rejects too often in short
            or streaky series.

    Returns:
        By window, combiner, other and series: `statistic`, negative where `combiner` scored lower
        than `other`; the two-sided `p_value`; and `n`, the origins. With no difference, or with
        no more origins than twice the overlap, there is no test: NaN.

    Example:
        >>> tests = ad.evaluation.diebold_mariano("angular-dask-demo/results.zarr")
        >>> tests["p_value"].sel(combiner="angular", other="vertical").compute()
    """
    comparison = Comparison.of(results, burn_in=burn_in, forecasters=forecasters, log=log)
    if steps is None:
        test = partial(_by_waves, overlap=overlapping_steps(comparison.results))
    elif isinstance(steps, Integral) and steps >= 1:
        test = partial(_by_lags, overlap=steps)
    else:
        raise InputError(f"`steps` must be a number of origins, 1 or more, not {steps!r}.")
    score = whole_along(comparison.score, ["combiner", "origin", "horizon"])
    statistic, p_value, n = xr.apply_ufunc(
        partial(_all_pairs, test=test),
        score,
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
    """Count the series in which the row's score is significantly lower than the column's.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        level: Of each series' own test, with no correction for the number of series.
        two_sided: Split the level between the two directions.
        burn_in: In place of the backtest's.
        forecasters: True, or names, to test individual forecasters too.
        log: Score on log(x + 1).
        steps: As for `diebold_mariano`.

    Returns:
        The counts, with rows indexed by window and combiner. The diagonal is missing.

    Example:
        >>> ad.evaluation.significant_counts("angular-dask-demo/results.zarr")
    """
    if not 0 < level < 1:
        raise InputError(f"The significance level must lie between 0 and 1, not {level!r}.")
    tests = diebold_mariano(results, burn_in=burn_in, forecasters=forecasters, log=log, steps=steps)
    lower = (tests["statistic"] < 0) & (tests["p_value"] < (level if two_sided else 2 * level))
    windows, names = names_of(tests, "window"), names_of(tests, "combiner")
    (wins,) = load(lower.sum("series"))
    counts = np.where(np.eye(len(names), dtype=bool), np.nan, wins.values)
    index = pd.MultiIndex.from_product([windows, names], names=["window", "combiner"])
    return pd.DataFrame(counts.reshape(len(index), -1), index, names).astype("Int64")


def overlapping_steps(results: xr.Dataset, counted: xr.DataArray | None = None) -> int:
    """How many origins in a row can await one observation, so that their errors go together.

    Horizons beyond the last with a `counted` cell, which a few teams may send, do not lengthen it.
    """
    if counted is not None:
        (is_used,) = load(counted.any(["series", "origin"]))
        if is_used.any():
            results = results.isel(horizon=slice(np.flatnonzero(is_used.values)[-1] + 1))
    return Clock.of(results).overlap


def _all_pairs(score: np.ndarray, test: Statistic) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From scores (..., combiner, origin, horizon) to tests (..., combiner, other)."""
    count = score.shape[-3]
    statistic, p_value = np.full((2, *score.shape[:-2], count), np.nan)
    n = np.zeros(statistic.shape, dtype=int)
    by_horizon = np.ascontiguousarray(np.moveaxis(score, (-3, -1), (0, 1)))
    for row, column in combinations_with_replacement(range(count), 2):
        gaps, present = _by_origin(by_horizon[row], by_horizon[column])
        n[..., row, column] = n[..., column, row] = present.sum(axis=-1)
        if row < column:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                value, freedom = test(gaps, present)
            statistic[..., row, column], statistic[..., column, row] = value, -value
            p_value[..., row, column] = 2 * stdtr(freedom, -np.abs(value))
            p_value[..., column, row] = p_value[..., row, column]
    return statistic, p_value, n


def _by_origin(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean difference over the horizons, which come first, and where there is one."""
    with np.errstate(invalid="ignore"):
        gaps = ours - theirs
    horizons = (~np.isnan(gaps)).sum(axis=0)
    total = np.where(np.abs(gaps) >= _ROUNDING * np.abs(ours), gaps, 0).sum(axis=0)
    return total / np.maximum(horizons, 1), horizons > 0


def _by_waves(gaps: np.ndarray, present: np.ndarray, overlap: int) -> tuple[np.ndarray, np.ndarray]:
    error, freedom, _ = uncertainty(gaps, present, overlap)
    return gaps.sum(axis=-1) / present.sum(axis=-1) / error, freedom


def _by_lags(gaps: np.ndarray, present: np.ndarray, overlap: int) -> tuple[np.ndarray, np.ndarray]:
    origins = present.sum(axis=-1)
    n = np.where(origins > 2 * overlap, origins, np.nan)
    mean = gaps.sum(axis=-1) / n
    # Missing origins stay in place as zeros, so that a lag is always the same length of time.
    centred = (gaps - mean[..., None]) * present
    flat = np.einsum("...t,...t->...", centred, centred)
    tapered = flat.copy()
    for lag in range(1, overlap):
        products = 2 * np.einsum("...t,...t->...", centred[..., lag:], centred[..., :-lag])
        flat += products
        tapered += (1 - lag / overlap) * products
    # The flat sum can be negative; Bartlett's taper cannot.
    variance = np.where(flat > 0, flat, tapered) / n**2
    correction = (n + 1 - 2 * overlap + overlap * (overlap - 1) / n) / n
    return mean * np.sqrt(correction / variance), n - 1
