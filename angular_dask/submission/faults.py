"""Forecasts that look like slips, beside the other models', the truth and the round before.

Arrays are by series, horizon and model, and quantiles also by the `LEVELS`. NaN is no forecast.
tests/benchmarks/screening.py measures the thresholds, and lists the hubs they were set on.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
SCALE, SWAPPED, COLLAPSED = "wrong scale", "swapped series", "collapsed interval"

_LEAST_VOTES = 3
# How many times too large or small a forecast must be: if it jumped there since the round before,
# if that is not known, and if it was already there.
_JUMPED_FACTOR, _FACTOR, _HABITUAL_FACTOR = 2.5, 5.0, 8.0
_JUMP, _NO_JUMP = 4.0, 2.5
# A forecast within this factor of the recent observations is never of the wrong scale.
_NEAR_TRUTH = 2.5
_WILD_FACTOR = 100.0
# Added to sizes, as a share of the usual interval, so that ratios near zero stay tame.
_SLACK = 0.015
_COLLAPSED_SHARE = 0.01
# In usual disagreements: how far off a swapped series is, and how near it is once swapped back.
_SWAP_DISTANCE, _SWAP_GAIN = 3.0, 3.0
# The usual disagreement is at least this share of the usual interval.
_LEAST_DISAGREEMENT = 0.15


class Fault(NamedTuple):
    """One model's series, by their places.

    `ratio` is its size or width as a multiple of the usual, and `other` the series swapped with.
    """

    series: int
    model: int
    kind: str
    ratio: float = np.nan
    other: int | None = None


def find_faults(quantiles: np.ndarray, before: np.ndarray, recent: np.ndarray) -> list[Fault]:
    """At most one fault for each model and series.

    Args:
        quantiles: The round's forecasts. A point forecast lacks the outer levels.
        before: The same models' forecasts at the same horizons in the round before.
        recent: By series, the last few observations, ending with the newest.
    """
    found: dict[tuple[int, int], Fault] = {}
    # NumPy warns of each slice that has no forecast.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        pool = _Pool(quantiles, before, recent)
        for fault in (*pool.swapped(), *pool.misscaled(), *pool.collapsed()):
            found.setdefault((fault.model, fault.series), fault)
    return [found[at] for at in sorted(found)]


@dataclass(frozen=True)
class _Pool:
    quantiles: np.ndarray
    before: np.ndarray
    recent: np.ndarray

    def misscaled(self) -> Iterator[Fault]:
        """Judged at the nearest horizon, where sound forecasts have had least time to part."""
        ratios, beyond = _nearest(self._log_ratios), self._beyond_recent
        jumps = self._log_jumps * np.sign(ratios)
        factors = np.select(
            [jumps > np.log(_JUMP), jumps < np.log(_NO_JUMP)],
            [_JUMPED_FACTOR, _HABITUAL_FACTOR],
            _FACTOR,
        )
        is_near_truth = beyond * np.sign(ratios) < np.log(np.minimum(factors / 1.5, _NEAR_TRUTH))
        is_off = (np.abs(ratios) > np.log(factors)) & ~is_near_truth
        is_off |= np.isnan(ratios) & (np.abs(beyond) > np.log(_FACTOR))
        ratios = np.where(np.isnan(ratios), beyond, ratios)
        # A file in other units is wrong in its small series too, where that hardly shows.
        is_off |= (np.abs(_consensus(ratios, axis=0)) > np.log(_FACTOR)) & ~np.isnan(ratios)
        highest = np.nanmax(self._log_ratios, axis=1)
        is_wild = ~is_off & (highest > np.log(_WILD_FACTOR))
        ratios = np.exp(np.where(is_wild, highest, ratios))
        for series, model in np.argwhere(is_off | is_wild).tolist():
            yield Fault(series, model, SCALE, ratios[series, model])

    def swapped(self) -> Iterator[Fault]:
        """Pairs of series that are each far from their own consensus and near the other's."""
        values, recent = self._on_one_scale(self.quantiles), self._on_one_scale(self.recent)
        usual = _consensus(_with_vote(values[..., 2], _last(recent)), axis=2)
        errors = _nearest(values[..., 2] - usual)
        medians = _nearest(np.where(np.isnan(usual), np.nan, values[..., 2]))
        widths = _nearest(_median(values[..., -1] - values[..., 0], axis=2))
        spreads = np.fmax(_median(np.abs(errors), axis=1), _LEAST_DISAGREEMENT * widths)[:, 0]
        for model in range(medians.shape[1]):
            for series, other in _swaps(medians[:, model], errors[:, model], spreads):
                yield Fault(series, model, SWAPPED, other=other)

    def collapsed(self) -> Iterator[Fault]:
        """Over all horizons together, since a published one may rightly be a point."""
        usual = np.broadcast_to(_median(self._widths, axis=2), self._widths.shape)
        is_given = ~np.isnan(self._widths)
        ours, theirs = (np.where(is_given, it, 0).sum(axis=1) for it in (self._widths, usual))
        is_narrow = ours <= _COLLAPSED_SHARE * theirs
        is_narrow &= theirs > 2 * self._unit * is_given.sum(axis=1)
        for series, model in np.argwhere(is_narrow).tolist():
            yield Fault(series, model, COLLAPSED, ours[series, model] / theirs[series, model])

    @cached_property
    def _widths(self) -> np.ndarray:
        return np.asarray(self.quantiles[..., -1] - self.quantiles[..., 0])

    @cached_property
    def _unit(self) -> float:
        """1 for counts, among which 0 and 1 hardly differ; else 0."""
        each = (self.recent, *np.moveaxis(self.quantiles, 2, 0))
        return float(any((it > 1).any() and not (it % 1 > 0).any() for it in each))

    @cached_property
    def _slack(self) -> np.ndarray:
        """By series. NaN where nothing gives a scale, so that no ratio is taken."""
        widths = np.nanmax(_median(self._widths, axis=2), axis=1, keepdims=True)
        sizes = np.nanmax(_median(_sizes(self.quantiles), axis=2), axis=1, keepdims=True)
        slack = np.fmax(_SLACK * np.where(widths > 0, widths, sizes), self._unit)
        return np.where(slack > 0, slack, np.nan)

    @cached_property
    def _log_sizes(self) -> np.ndarray:
        return np.asarray(np.log(_sizes(self.quantiles) + self._slack))

    @cached_property
    def _log_recent(self) -> np.ndarray:
        return np.asarray(np.log(np.abs(self.recent) + self._slack[:, 0]))

    @cached_property
    def _log_ratios(self) -> np.ndarray:
        """To the consensus, in which the last observation has a vote like a model's."""
        votes = _with_vote(self._log_sizes, _last(self._log_recent))
        return np.asarray(self._log_sizes - _consensus(votes, axis=2))

    @property
    def _log_jumps(self) -> np.ndarray:
        """By series and model, the change since the round before, beyond the others'."""
        jumps = _nearest(self._log_sizes - np.log(_sizes(self.before) + self._slack))
        return np.asarray(jumps - np.nan_to_num(_consensus(jumps, axis=1)))

    @property
    def _beyond_recent(self) -> np.ndarray:
        """By series and model, the log ratio to the nearer end of the recent observations."""
        sizes, recent = _nearest(self._log_sizes), self._log_recent
        ends = (find(recent, axis=1, keepdims=True) for find in (np.nanmin, np.nanmax))
        return np.asarray(sizes - sizes.clip(*ends))

    def _on_one_scale(self, values: np.ndarray) -> np.ndarray:
        """Logarithms, unless the target can be negative."""
        if (_median(self.quantiles[..., 0], axis=2) < 0).any() or (self.recent < 0).all():
            return values
        return np.asarray(np.log(np.maximum(values, 0) + np.nanmin(self._slack)))


def _swaps(
    medians: np.ndarray, errors: np.ndarray, spreads: np.ndarray
) -> Iterator[tuple[int, int]]:
    """For one model. The further off it is in general, the more it takes."""
    distances = np.abs(errors) / spreads
    habit = max(1.0, np.nanmedian(distances)) if np.isfinite(distances).sum() > 4 else 1.0
    far = np.flatnonzero(distances > _SWAP_DISTANCE * habit)
    crossed = np.abs(medians[far, None] - (medians - errors)[far]) / spreads[far]
    before, after = distances[far, None] + distances[far], crossed + crossed.T
    fits = np.maximum(crossed, crossed.T) < _SWAP_DISTANCE * habit
    fits &= before > _SWAP_GAIN * np.maximum(after, habit)
    for at in np.flatnonzero(fits.any(axis=1)):
        yield int(far[at]), int(far[np.where(fits[at], after[at], np.inf).argmin()])


def _sizes(quantiles: np.ndarray) -> np.ndarray:
    """From the quartiles too, so that a forecast centred on zero has a size."""
    return np.asarray(np.abs(quantiles[..., 1:4]).mean(axis=-1))


def _with_vote(values: np.ndarray, by_series: np.ndarray) -> np.ndarray:
    vote = np.broadcast_to(by_series[:, None, None], (*values.shape[:2], 1))
    return np.concatenate([values, vote], axis=2)


def _nearest(values: np.ndarray) -> np.ndarray:
    """The first along the second axis that is not NaN."""
    first = np.isnan(values).argmin(axis=1, keepdims=True)
    return np.take_along_axis(values, first, axis=1)[:, 0]


def _last(values: np.ndarray) -> np.ndarray:
    return _nearest(values[:, ::-1])


def _consensus(values: np.ndarray, axis: int) -> np.ndarray:
    """The median, where there are enough values for it to outvote one."""
    votes = (~np.isnan(values)).sum(axis=axis, keepdims=True)
    return np.where(votes >= _LEAST_VOTES, _median(values, axis), np.nan)


def _median(values: np.ndarray, axis: int) -> np.ndarray:
    return np.asarray(np.nanmedian(values, axis=axis, keepdims=True))
