"""Intervals on skill, from resampling blocks of origins."""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import mean_over, ratio
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.persistence import Uncertainty, uncertainty
from angular_dask.evaluation.results import BurnIn, Results, names_of
from angular_dask.evaluation.significance import overlapping_steps
from angular_dask.evaluation.skill import SkillScale
from angular_dask.store.stored import load

_FEWEST_ORIGINS = 8
_FEWEST_BLOCKS = 3
_SERIES_AT_ONCE = 16
_SAFE_EXPONENT = 600
_BOUNDS = ("low", "high", "joint_low", "joint_high")


class _Sums(NamedTuple):
    """Over (window, combiner, series, origin), or for the last two (row, origin)."""

    ours: np.ndarray
    theirs: np.ndarray  # the benchmark's, on the same cells
    usable: np.ndarray  # by series, without origins: whether it counts towards skill
    pull: np.ndarray  # how far each origin moves the estimate, to first order
    present: np.ndarray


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
    Each interval is then widened for the overlap of origins and for the streaks measured in that
    combiner's lead, which outlast any block.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        benchmark: A combiner or a forecaster. The default is `vertical`, else the first combiner.
        burn_in: In place of the backtest's.
        log: Score on log(x + 1).
        confidence: The share of such intervals that should hold the true skill.
        resamples: How many times to draw.
        block: Origins in a run. The default is twice the overlap or the square root of the number
            of origins, whichever is more, but at most a third of them and at least the overlap.
        seed: The same seed gives the same intervals.

    Returns:
        A row for each window and combiner. `low` and `high` bound the `skill` of one combiner
        named in advance. `joint_low` and `joint_high` hold for every row at once: use them for a
        combiner that was picked for coming first. `independent_origins` is what the origins are
        worth, given overlap and streaks. With fewer origins than 8, or than three blocks, the
        bounds are NaN.

    Example:
        >>> ad.evaluation.skill_intervals("angular-dask-demo/results.zarr", benchmark="median")
    """
    if not 0 < confidence < 1:
        raise InputError(f"The confidence must lie between 0 and 1, not {confidence!r}.")
    for name, value, least in (("resamples", resamples, 100), ("block", block, 1)):
        if value is not None and (not isinstance(value, Integral) or value < least):
            raise InputError(f"`{name}` must be a whole number, {least} or more, not {value!r}.")
    comparison = Comparison.of(results, benchmark=benchmark, burn_in=burn_in, log=log)
    estimate, sums = _sums_by_origin(comparison)
    origins, steps = sums.pull.shape[1], overlapping_steps(comparison.results, comparison.counted)
    block = block or max(steps, min(max(2 * steps, math.isqrt(origins)), origins // _FEWEST_BLOCKS))

    bounds = np.full((len(_BOUNDS), len(estimate)), np.nan)
    independent = sums.present.sum(axis=1) / steps
    enough = sums.present.sum(axis=1) >= max(_FEWEST_ORIGINS, _FEWEST_BLOCKS * block)
    if (rows := enough & np.isfinite(estimate)).any():
        times = _times_drawn(origins, block, resamples, seed)
        linear = sums.pull[rows] @ times / sums.present[rows].sum(axis=1, keepdims=True)
        draws = estimate[rows, None] + linear
        if not comparison.skill_scale.signed:
            exact = np.concatenate(
                [_mean_log_ratios(*window, times) for window in zip(*sums[:3], strict=True)]
            )[rows]
            draws = np.where(np.isnan(exact), draws, exact)
        doubt = uncertainty(sums.pull[rows], sums.present[rows], steps)
        tail = (1 - confidence) / 2
        tails = tail, min(tail, _joint_tail(draws, confidence))
        bounds[:, rows] = np.concatenate([_ends(draws, linear, doubt, share) for share in tails])
        independent[rows] = doubt.independent

    skill = comparison.skill_scale.skill
    table = {"skill": skill(estimate), **dict(zip(_BOUNDS, skill(bounds), strict=True))}
    labels = [names_of(comparison.score, "window"), names_of(comparison.score, "combiner")]
    index = pd.MultiIndex.from_product(labels, names=["window", "combiner"])
    return pd.DataFrame(table | {"independent_origins": independent}, index).reset_index()


def _sums_by_origin(comparison: Comparison) -> tuple[np.ndarray, _Sums]:
    """Each row's mean gap to the benchmark, and the sums behind it at the origins that count."""
    score = comparison.score
    ours, theirs, cells, size = load(
        score.sum("horizon"),
        comparison.benchmark_beside(score).sum("horizon"),
        score.count("horizon"),
        comparison.skill_scale.size,
    )
    skill_scale, n = SkillScale(size, comparison.skill_scale.signed), cells.sum("origin")
    mean, against = ratio(ours.sum("origin"), n), ratio(theirs.sum("origin"), n)
    divisor = skill_scale.divisor(mean, against)
    with np.errstate(invalid="ignore"):
        if skill_scale.signed:
            pull = (ours - theirs - (mean - against) * cells) / (n * divisor)
        else:
            theirs = theirs.where((divisor == against) | divisor.isnull(), divisor * cells)
            pull = ratio(ours, n * mean) - theirs / (n * divisor)
    present = ((cells > 0) & divisor.notnull()).any("series")
    pull = mean_over(pull, ["series"]).fillna(0) * present.sum("origin")
    used = np.flatnonzero(cells.any(["window", "combiner", "series"]).values)

    def plain(values: xr.DataArray) -> np.ndarray:
        return values.transpose("window", "combiner", ...).values

    estimate = plain(mean_over(skill_scale.gap(mean, against), ["series"])).ravel()
    by_row = (plain(each)[..., used].reshape(len(estimate), -1) for each in (pull, present))
    by_series = plain(ours)[..., used], plain(theirs)[..., used]
    return estimate, _Sums(*by_series, plain(divisor.notnull()), *by_row)


def _times_drawn(origins: int, block: int, resamples: int, seed: int) -> np.ndarray:
    """How often each origin occurs in each resample: (origin, resample)."""
    starts = np.random.default_rng(seed).integers(origins, size=(resamples, -(-origins // block)))
    drawn = (starts[..., None] + np.arange(block)).reshape(resamples, -1)[:, :origins] % origins
    places = drawn * resamples + np.arange(resamples)[:, None]
    return np.bincount(places.ravel(), minlength=drawn.size).reshape(origins, -1).astype(float)


def _mean_log_ratios(
    ours: np.ndarray, theirs: np.ndarray, usable: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The mean over series of log(score ÷ benchmark's score): (combiner, resample)."""
    total, count = np.zeros((2, len(ours), times.shape[1]))
    if (theirs == theirs[0]).all():
        theirs = theirs[:1]
    for first in range(0, ours.shape[1], _SERIES_AT_ONCE):
        some = np.s_[:, first : first + _SERIES_AT_ONCE]
        with np.errstate(all="ignore"):
            ratios = _resampled(ours[some], times)
            ratios /= _resampled(theirs[some], times)
            ratios[~usable[some]] = 1
            # One logarithm of a product is much quicker than a logarithm for each series.
            logs = np.log(ratios.prod(axis=1))
            # A resample can miss every origin at which a series scored above 0.
            odd = ~(np.abs(logs) < _SAFE_EXPONENT)
            each = np.log(ratios.swapaxes(1, 2)[odd])
        there = np.isfinite(each)
        logs[odd] = each.sum(axis=1, where=there)
        total += logs
        count += usable[some].sum(axis=1, keepdims=True)
        count[odd] -= (~there).sum(axis=1)
    return total / np.where(count > 0, count, np.nan)


def _resampled(sums: np.ndarray, times: np.ndarray) -> np.ndarray:
    """As `sums @ times`, but in one product: BLAS pays to start its threads for each."""
    return (sums.reshape(-1, len(times)) @ times).reshape(*sums.shape[:-1], -1)


def _joint_tail(draws: np.ndarray, confidence: float) -> float:
    """The share to cut from each end of every row, so that `confidence` of the draws lie in all."""
    varying = draws[np.ptp(draws, axis=1) > 1e-9]
    if not len(varying):
        return 1.0
    resamples = draws.shape[1]
    ranks = varying.argsort(axis=1, kind="stable").argsort(axis=1)
    depth = np.minimum(ranks + 1, resamples - ranks).min(axis=0)
    return float(np.quantile(depth, 1 - confidence)) / resamples


def _ends(draws: np.ndarray, linear: np.ndarray, doubt: Uncertainty, tail: float) -> np.ndarray:
    """The largest and least gap: percentiles, each moved out by what it lacks of Student's t."""
    shares, sides = [1 - tail, tail], np.array([[1], [-1]])
    needed = stdtrit(doubt.freedom, 1 - tail) * doubt.error
    lacking = np.maximum(needed - sides * np.quantile(linear, shares, axis=1), 0)
    return np.quantile(draws, shares, axis=1) + sides * lacking
