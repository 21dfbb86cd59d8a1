"""Intervals on skill, from resampling blocks of origins."""

import math
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import ratio
from angular_dask.evaluation.blocks import sums_by_origin
from angular_dask.evaluation.comparison import Comparison, Forecasters
from angular_dask.evaluation.persistence import Uncertainty, uncertainty
from angular_dask.evaluation.results import BurnIn, Results, names_of
from angular_dask.evaluation.significance import overlapping_steps
from angular_dask.evaluation.skill import SkillScale
from angular_dask.store.stored import load

_FEWEST_ORIGINS = 8
_FEWEST_BLOCKS = 3
_SERIES_AT_ONCE = 16
_DRAWS_AT_ONCE = 1_000_000
_SAFE_EXPONENT = 600
_BOUNDS = ("low", "high", "joint_low", "joint_high")


class _Sums(NamedTuple):
    """For each row, which is a window and a combiner."""

    estimate: np.ndarray  # the mean gap to the benchmark
    pull: np.ndarray  # by origin: how far it moves the estimate, to first order
    present: np.ndarray  # by origin
    exact: np.ndarray  # by resample: the mean gap; NaN for a signed score


def skill_intervals(
    results: Results,
    *,
    benchmark: str | None = None,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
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
        forecasters: True, or names, to add individual forecasters' rows, each on its own cells.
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
    comparison = Comparison.of(
        results, benchmark=benchmark, burn_in=burn_in, forecasters=forecasters, log=log
    )
    (is_used,) = load(comparison.counted.any(["series", "horizon"]))
    used = np.flatnonzero(is_used.values)
    origins, steps = len(used), overlapping_steps(comparison.results, comparison.counted)
    block = block or max(steps, min(max(2 * steps, math.isqrt(origins)), origins // _FEWEST_BLOCKS))
    is_long = origins >= max(_FEWEST_ORIGINS, _FEWEST_BLOCKS * block)
    times = _times_drawn(origins, block, resamples, seed) if is_long else None
    sums = _summed(comparison, used, times)
    estimate = sums.estimate

    bounds = np.full((len(_BOUNDS), len(estimate)), np.nan)
    independent = sums.present.sum(axis=1) / steps
    enough = sums.present.sum(axis=1) >= max(_FEWEST_ORIGINS, _FEWEST_BLOCKS * block)
    if times is not None and (rows := enough & np.isfinite(estimate)).any():
        linear = _resampled(sums.pull[rows], times) / sums.present[rows].sum(axis=1, keepdims=True)
        exact = sums.exact[rows]
        draws = np.where(np.isnan(exact), estimate[rows, None] + linear, exact)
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


def _summed(comparison: Comparison, used: np.ndarray, times: np.ndarray | None) -> _Sums:
    """One pass over the series, at the origins that are `used`."""
    rows = comparison.score.sizes["window"], comparison.score.sizes["combiner"]
    gap, pull = np.zeros((2, *rows)), np.zeros((2, *rows, len(used)))
    present = np.zeros((*rows, len(used)), dtype=bool)
    exact = np.zeros((2, *rows, 0 if times is None else times.shape[1]))
    for sums, scale in sums_by_origin(comparison):
        parts = _by_series(sums.isel(origin=used), scale)
        for totals, name in ((gap, "gap"), (pull, "pull")):
            with np.errstate(invalid="ignore"):
                totals += parts[name].sum("series").values, parts[name].count("series").values
        present |= (parts["usable"] & (parts["cells"] > 0)).any("series").values
        if times is not None and not scale.signed:
            by_window = (parts[name].values for name in ("ours", "theirs", "usable"))
            for window, (ours, theirs, usable) in enumerate(zip(*by_window, strict=True)):
                exact[:, window] += _log_ratios(ours, theirs, usable, times)
    gap, pull, exact = (_mean(*totals) for totals in (gap, pull, exact))
    pull = np.where(np.isnan(pull), 0, pull) * present.sum(axis=-1, keepdims=True)
    return _Sums(gap.ravel(), *(np.concatenate(each) for each in (pull, present, exact)))


def _mean(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    return total / np.where(count > 0, count, np.nan)


def _by_series(sums: xr.Dataset, scale: SkillScale) -> xr.Dataset:
    """The sums, with each series' `gap`, each origin's `pull` on it, and whether it is `usable`."""
    ours, theirs, cells = sums["ours"], sums["theirs"], sums["cells"]
    n = cells.sum("origin")
    mean, against = ratio(ours.sum("origin"), n), ratio(theirs.sum("origin"), n)
    divisor = scale.divisor(mean, against)
    with np.errstate(invalid="ignore"):
        if scale.signed:
            pull = (ours - theirs - (mean - against) * cells) / (n * divisor)
        else:
            theirs = theirs.where((divisor == against) | divisor.isnull(), divisor * cells)
            pull = ratio(ours, n * mean) - theirs / (n * divisor)
    parts = sums.assign(
        theirs=theirs, pull=pull, gap=scale.gap(mean, against), usable=divisor.notnull()
    )
    return parts.transpose("window", "combiner", "series", "origin")


def _times_drawn(origins: int, block: int, resamples: int, seed: int) -> np.ndarray:
    """How often each origin occurs in each resample: (origin, resample), as small integers."""
    starts = np.random.default_rng(seed).integers(origins, size=(resamples, -(-origins // block)))
    parts = []
    for some in np.array_split(starts, min(resamples, -(-origins * resamples // _DRAWS_AT_ONCE))):
        drawn = (some[..., None] + np.arange(block)).reshape(len(some), -1)[:, :origins] % origins
        places = drawn + origins * np.arange(len(some))[:, None]
        counts = np.bincount(places.ravel(), minlength=drawn.size).reshape(-1, origins)
        parts.append(counts.astype(np.min_scalar_type(counts.max())))
    return np.concatenate(parts).T


def _log_ratios(
    ours: np.ndarray, theirs: np.ndarray, usable: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sum and count over series of log(score ÷ benchmark's score): (combiner, resample)."""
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
    return total, count


def _resampled(sums: np.ndarray, times: np.ndarray) -> np.ndarray:
    """As `sums @ times`, in products that are few, since BLAS pays to start each, yet small."""
    rows = sums.reshape(-1, len(times))
    parts = np.array_split(times, -(-times.size // _DRAWS_AT_ONCE), axis=1)
    return np.hstack([rows @ part.astype(float) for part in parts]).reshape(*sums.shape[:-1], -1)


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
