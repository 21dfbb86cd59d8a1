"""Intervals on skill, from resampling blocks of origins."""

import math
from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri, stdtrit

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import has_zero
from angular_dask.evaluation.comparison import BurnIn, Comparison, Results, names_of
from angular_dask.evaluation.significance import overlapping_steps

_FEWEST_ORIGINS = 8
_FEWEST_BLOCKS = 3
_SERIES_AT_ONCE = 32
_SAFE_EXPONENT = 600


def skill_intervals(
    results: Results,
    *,
    benchmark: str | None = None,
    burn_in: BurnIn = None,
    log: bool = False,
    confidence: float = 0.95,
    resamples: int = 2000,
    block: int | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Each combiner's skill over all series, with a circular block-bootstrap interval.

    Runs of origins are drawn for all series and combiners together, which keeps what they share.
    `low` and `high` bound one combiner named in advance. `joint_low` and `joint_high` hold for
    every row at once: use them for a combiner that was picked for coming first. With too few
    origins for three blocks, or fewer than 8, the bounds are NaN.

    Args:
        confidence: The share of such intervals that should hold the true skill.
        resamples: How many times to draw.
        block: Origins in a run. The default is twice the longest horizon or the square root of the
            number of origins, whichever is more, but at most a third of them.
        seed: The same seed gives the same intervals. The other options are those of `summarize`.
    """
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, not {confidence!r}.")
    for name, value, least in (("resamples", resamples, 100), ("block", block, 1)):
        if value is not None and (not isinstance(value, Integral) or value < least):
            raise InputError(f"`{name}` must be a whole number, {least} or more, not {value!r}.")
    comparison = Comparison.of(results, benchmark=benchmark, burn_in=burn_in, log=log)
    sums = _sums_by_origin(comparison)
    against = names_of(sums, "combiner").index(comparison.benchmark)
    origins = sums.sizes["origin"]
    steps = overlapping_steps(comparison.results)
    block = block or max(steps, min(max(2 * steps, math.isqrt(origins)), origins // _FEWEST_BLOCKS))

    enough = origins >= max(_FEWEST_ORIGINS, _FEWEST_BLOCKS * block)
    times = np.ones((origins, 1))
    if enough:
        times = np.hstack([times, _times_drawn(origins, block, resamples, seed)])
    ratios = np.concatenate([_mean_log_ratios(window, against, times) for window in sums.values])
    estimate, draws = ratios[:, 0], ratios[:, 1:]
    table = {"skill": estimate}
    tail = (1 - confidence) / 2
    for prefix in ("", "joint_"):
        ends = np.full((2, len(estimate)), np.nan)
        if enough:
            share = min(tail, _joint_tail(draws, confidence)) if prefix else tail
            reach = np.nanquantile(draws, [share, 1 - share], axis=1) - estimate
            ends = estimate + _widening(share, origins, block, steps) * reach
        table[f"{prefix}low"], table[f"{prefix}high"] = ends[1], ends[0]
    labels = [names_of(sums, "window"), names_of(sums, "combiner")]
    index = pd.MultiIndex.from_product(labels, names=["window", "combiner"])
    return (100 * (1 - np.exp(pd.DataFrame(table, index)))).reset_index()


def _sums_by_origin(comparison: Comparison) -> xr.DataArray:
    """(window, combiner, series, origin), for the series and origins that count towards skill."""
    totals = xr.Dataset(
        {"sum": comparison.score.sum("horizon"), "counted": comparison.counted.any("horizon")}
    ).compute()
    usable = ~has_zero(totals["sum"].sum("origin"), ["window", "combiner"])
    used = (totals["counted"] & usable).any("series")
    kept = totals["sum"].isel(series=usable.values, origin=used.values)
    return kept.transpose("window", "combiner", "series", "origin")


def _times_drawn(origins: int, block: int, resamples: int, seed: int) -> np.ndarray:
    """How often each origin occurs in each resample: (origin, resample)."""
    starts = np.random.default_rng(seed).integers(origins, size=(resamples, -(-origins // block)))
    drawn = (starts[..., None] + np.arange(block)).reshape(resamples, -1)[:, :origins] % origins
    return np.stack([np.bincount(row, minlength=origins) for row in drawn], axis=1)


def _mean_log_ratios(sums: np.ndarray, benchmark: int, times: np.ndarray) -> np.ndarray:
    """The mean over series of log(score ÷ benchmark's score): (combiner, resample)."""
    combiners, series, origins = sums.shape
    total, count = np.zeros((2, combiners, times.shape[1]))
    for first in range(0, series, _SERIES_AT_ONCE):
        some = sums[:, first : first + _SERIES_AT_ONCE]
        ratios = (some.reshape(-1, origins) @ times).reshape(*some.shape[:2], -1)
        with np.errstate(all="ignore"):
            ratios /= ratios[benchmark].copy()
            # One logarithm of a product is much quicker than a logarithm for each series.
            logs = np.log(ratios.prod(axis=1))
            # A resample can miss every origin at which a series scored above 0.
            odd = ~(np.abs(logs) < _SAFE_EXPONENT)
            each = np.log(ratios.swapaxes(1, 2)[odd])
        there, used = np.isfinite(each), np.full(logs.shape, some.shape[1])
        logs[odd], used[odd] = each.sum(axis=1, where=there), there.sum(axis=1)
        total += logs
        count += used
    return total / np.where(count > 0, count, np.nan)


def _joint_tail(draws: np.ndarray, confidence: float) -> float:
    """The share to cut from each end of every row, so that `confidence` of the draws lie in all."""
    varying = draws[np.ptp(draws, axis=1) > 1e-9]
    if not len(varying):
        return 1.0
    resamples = draws.shape[1]
    ranks = varying.argsort(axis=1, kind="stable").argsort(axis=1)
    depth = np.minimum(ranks + 1, resamples - ranks).min(axis=0)
    return float(np.quantile(depth, 1 - confidence)) / resamples


def _widening(tail: float, origins: int, block: int, steps: int) -> float:
    """By how much plain percentiles fall short, when blocks are few and short."""
    blocks = origins / block
    # Cutting the origins into blocks loses part of the correlation between overlapping forecasts.
    lags = np.abs(np.arange(1 - steps, steps))
    kept = np.sum((1 - lags / steps) * np.maximum(1 - lags / block, 0)) / steps
    student = stdtrit(1.5 * blocks - 1, tail) / ndtri(tail)
    return student / math.sqrt(kept * (1 - 1 / blocks))
