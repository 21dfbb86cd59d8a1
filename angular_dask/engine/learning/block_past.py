"""What learning is given: the whole past of a block of series, or only the next origin's news."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from angular_dask.clock import NEVER
from angular_dask.combiners.cells import CellArrays, Cells
from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import CellLabels, Flags, Index
from angular_dask.combiners.scores import Score
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.learning.history import CellVersions, ScoreHistory
from angular_dask.kernels.curves import Floats, Integers

# Arrays that a fitted ensemble keeps. The first axis runs over series, or over pending versions.
Summary = dict[str, np.ndarray]
# In a state that is to be pooled: 1 where a series has learned from any cell.
HAS_LEARNED = "(has learned)"


class Measures(NamedTuple):
    """What one learner notes of some cells. Features are over (series, origin, horizon, …)."""

    histories: dict[str, ScoreHistory]
    features: State


class Cutoff(NamedTuple):
    """What the origin after the last may use.

    That is every version whose start is at most `start`, of the cells that are `released`: flags
    that broadcast to (series, origin, horizon).
    """

    start: int
    released: Flags

    def in_force(self, versions: CellVersions) -> Flags:
        series = versions.series if len(self.released) > 1 else 0
        released = self.released[series, versions.origin, versions.horizon]
        return np.asarray(versions.in_force(self.start) & released)


@dataclass(frozen=True, eq=False)
class BlockPast:
    """`batches` are there only if some learner needs the cells themselves."""

    score: Score
    labels: CellLabels
    measures: Mapping[Weighting, Measures]
    batches: Sequence[Batch]

    @property
    def origins(self) -> int:
        return len(self.labels.origin)

    @cached_property
    def cells(self) -> CellArrays:
        def joined(name: str) -> np.ndarray:
            parts = [getattr(batch.cells, name) for batch in self.batches]
            by_series = [
                part.reshape(len(self.labels.series), -1, *part.shape[1:]) for part in parts
            ]
            return np.concatenate(by_series, axis=1).reshape(-1, *parts[0].shape[1:])

        first, observed = self.batches[0].cells, joined("observed")
        frame = replace(first.frame, labels=self.labels, numbers=np.arange(len(observed)))
        knots = joined("knots"), None if first.probabilities is None else joined("probabilities")
        return CellArrays(self.score, frame, *knots, joined("members"), observed, joined("targets"))

    @cached_property
    def truth(self) -> ScoreHistory:
        """The history of the observations themselves, NaN where a cell has no members."""

        def of(batch: Batch) -> ScoreHistory:
            cells, old = batch.cells, batch.cells.superseded
            latest = np.where(cells.combinable, cells.observed, np.nan)
            return ScoreHistory.of(
                batch, latest, np.where(cells.combinable[old.cell], old.value, np.nan)
            )

        return ScoreHistory.joined([of(batch) for batch in self.batches])

    @property
    def versions(self) -> CellVersions:
        return self.truth.versions

    @cached_property
    def observed(self) -> Floats:
        """By version."""
        return np.where(self.versions.start < NEVER, self.truth.scores_of(), np.nan)

    @cached_property
    def pending(self) -> Flags:
        """The versions of each (series, origin) of which something is still to be learned."""
        versions, observed = self.versions, ~np.isnan(self.observed)
        waiting = versions.take(observed & (versions.start >= self.origins))
        rows = np.zeros(self.labels.shape[:2], bool)
        rows[waiting.series, waiting.origin] = True
        return np.asarray(observed & rows[versions.series, versions.origin])

    def arrays_of(self, versions: Index) -> CellArrays:
        """The cell of each of these versions, observed as that was."""
        return self.cells.only(self._numbers[versions], self.observed[versions])

    def cells_of(self, versions: Index) -> Cells:
        return Cells(self.arrays_of(versions), is_past=True)

    @cached_property
    def _numbers(self) -> Integers:
        return np.asarray(np.ravel_multi_index(self.versions.cell, self.labels.shape))


@dataclass(frozen=True, eq=False)
class NextOrigin:
    """The last of the `labels`' origins. Its series and members may be more than the summary's.

    `versions` are those that were pending, and `cells` holds the cell of each if any learner needs
    that. Those `in_force` are the ones that this origin learns from.
    """

    score: Score
    labels: CellLabels
    versions: CellVersions
    in_force: Flags
    cells: CellArrays | None

    @property
    def now(self) -> int:
        return len(self.labels.origin) - 1


def lanes_in_series(weighting: Weighting, labels: CellLabels) -> int:
    """How many states a series has."""
    return len(labels.horizon) if weighting.learner.per_horizon else 1


def lanes_of(versions: CellVersions, lanes: int) -> Integers:
    return versions.series * lanes + versions.horizon * (lanes > 1)


def start_state(weighting: Weighting, score: Score, labels: CellLabels) -> State:
    returned = weighting.once("start", tuple(labels.forecaster), score.levels.copy())
    return weighting.arrays("start", returned)


def repeated(state: State, *shape: int) -> State:
    return {name: np.broadcast_to(it, (*shape, *it.shape)).copy() for name, it in state.items()}


def padded(array: np.ndarray, shape: Sequence[int], fill: float | Floats) -> np.ndarray:
    """The array with room for series and members that have joined, which come last."""
    if array.shape == tuple(shape):
        return array
    whole = np.broadcast_to(fill, shape).astype(array.dtype)
    whole[tuple(map(slice, array.shape))] = array
    return whole


def part_of(summary: Summary, prefix: str) -> Summary:
    start = f"{prefix}/"
    return {name.removeprefix(start): it for name, it in summary.items() if name.startswith(start)}


def under(prefix: str, summary: Summary) -> Summary:
    return {f"{prefix}/{name}": array for name, array in summary.items()}
