"""Sums of past scores over a window: at every origin, or at the next from a summary."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.learning.block_past import NextOrigin, Summary, padded
from angular_dask.engine.learning.history import CellVersions, ScoreHistory
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.history import past_means, window_sums


class WindowSums(ABC):
    """Figures over (series, origin, horizon or 1, …)."""

    @property
    @abstractmethod
    def sums(self) -> Floats:
        """(sum or weight, series, origin, horizon, …)."""

    @abstractmethod
    def origins(self) -> Floats:
        """How many origins in the window have a score."""

    def means_by_horizon(self) -> Floats:
        """NaN where the window holds nothing."""
        total, weight = self.sums
        return np.asarray(total / np.where(weight > 0, weight, np.nan))

    def means(self) -> Floats:
        """The mean over those horizons that have one."""
        return over_horizons(self.means_by_horizon())

    def figure(self, name: str, per_horizon: bool) -> Floats:
        """What the method of `Past` of that name gives."""
        if name == "mean":
            return self.means_by_horizon() if per_horizon else self.means()
        if name == "origins":
            return self.origins()
        total, weight = self.sums if per_horizon else self.sums.sum(axis=3, keepdims=True)
        return weight if name == "count" else np.where(weight > 0, total, np.nan)


@dataclass(frozen=True, eq=False)
class HistorySums(WindowSums):
    """A score's weight is multiplied by `ageing` for each origin since it was first known."""

    history: ScoreHistory
    window: Window
    ageing: float = 1.0

    @cached_property
    def sums(self) -> Floats:
        return self._summed(as_means=False)

    def means_by_horizon(self) -> Floats:
        if self._is_plain:
            horizons = range(self.history.usable.shape[2])
            return np.concatenate([self._plain_means(slice(h, h + 1)) for h in horizons], axis=2)
        return self._summed(as_means=True)

    def means(self) -> Floats:
        return self._plain_means(slice(None)) if self._is_plain else super().means()

    def origins(self) -> Floats:
        history, scores = self.history, self.history.scores
        if history.revisions is not None:
            # A value that has since been withdrawn still counted at the time.
            scores = scores.copy()
            scores[history.revisions.take(history.places >= 0).cell] = history.superseded
        counts = self.window.origins_scored(_flat(scores, 3), history.usable)
        return self._shaped(counts[:, :, None].astype(float))

    def summary(self, pending: Flags) -> Summary:
        """The sums at the next origin of all that is not pending, and the scores of the rest."""
        history, (series, now, horizons) = self.history, self.history.usable.shape
        settled = history.versions.in_force(now - 1) & ~pending
        weights = _weights(history.versions, now, self.window, self.ageing)[settled]
        scores, versions = history.scores_of(settled), history.versions.take(settled)
        return _added(scores, versions, weights, (series, now, horizons)) | {
            "pending": history.scores_of(pending)
        }

    @property
    def _is_plain(self) -> bool:
        return self.history.revisions is None and self.ageing == 1

    def _plain_means(self, horizons: slice) -> Floats:
        scores, usable = self.history.scores[:, :, horizons], self.history.usable[:, :, horizons]
        means = past_means(_flat(scores, 3), usable, self.window.span, self.window.fade)
        return self._shaped(means[:, :, None])

    def _summed(self, as_means: bool) -> Floats:
        history, window = self.history, self.window
        versions = *history.versions, history.places, _flat(history.superseded, 1)
        rates = window.span, window.fade, self.ageing
        return self._shaped(window_sums(_flat(history.scores, 3), *versions, *rates, as_means))

    def _shaped(self, array: Floats) -> Floats:
        return array.reshape(*array.shape[:-1], *self.history.scores.shape[3:])


@dataclass(frozen=True, eq=False)
class SummarySums(WindowSums):
    """At one origin. `shape` is that of one cell's scores, with any members that have joined."""

    summary: Summary
    next: NextOrigin
    window: Window
    shape: tuple[int, ...]
    ageing: float = 1.0

    @property
    def sums(self) -> Floats:
        return np.stack([self._whole["total"], self._whole["weight"]])[:, :, None]

    def origins(self) -> Floats:
        return self._whole["origins"][:, None, None]

    @cached_property
    def _whole(self) -> Summary:
        versions, in_force = self.next.versions, self.next.in_force
        scores = self.summary["pending"][in_force]
        scores = padded(scores, (len(scores), *self.shape), np.nan)
        weights = _weights(versions, self.next.now, self.window, self.ageing)[in_force]
        new = _added(scores, versions.take(in_force), weights, self.next.labels.shape)
        return {name: it + padded(self.summary[name], it.shape, 0) for name, it in new.items()}


def over_horizons(means: Floats) -> Floats:
    """The mean over those horizons of (series, origin, horizon, …) that have one."""
    known = ~np.isnan(means)
    with np.errstate(invalid="ignore"):
        total = means.sum(axis=2, where=known, keepdims=True)
        return np.asarray(total / known.sum(axis=2, keepdims=True))


def _flat(array: Floats, leading: int) -> Floats:
    return array.reshape(*array.shape[:leading], math.prod(array.shape[leading:]))


def _weights(versions: CellVersions, now: int, window: Window, ageing: float) -> Floats:
    since_known = now - np.minimum(versions.first_start, now)
    return np.asarray(window.weights(now - versions.origin) * ageing**since_known)


def _added(
    scores: Floats, versions: CellVersions, weights: Floats, shape: tuple[int, int, int]
) -> Summary:
    series, origins, horizons = shape
    weights = weights.reshape(-1, *(1,) * (scores.ndim - 1))
    scored = ~np.isnan(scores) & (weights > 0)
    lanes = versions.series * horizons + versions.horizon
    total, weight = (
        _sum_by(lanes, values, series * horizons).reshape(series, horizons, *scores.shape[1:])
        for values in (np.where(scored, scores, 0) * weights, scored * weights)
    )
    rows, places = np.unique(versions.series * origins + versions.origin, return_inverse=True)
    has_score = _sum_by(places, scored * 1.0, len(rows)) > 0
    return {
        "total": total,
        "weight": weight,
        "origins": _sum_by(rows // origins, has_score * 1.0, series),
    }


def _sum_by(groups: Integers, values: np.ndarray, count: int) -> Floats:
    order = np.argsort(groups, kind="stable")
    found, starts = np.unique(groups[order], return_index=True)
    sums = np.zeros((count, *values.shape[1:]))
    sums[found] = np.add.reduceat(values[order], starts)
    return sums
