"""Some cells' forecasts: as the engine holds them, and as a learner is shown them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from angular_dask.combiners.pool import CellLabels, Flags, Frame, Index
from angular_dask.combiners.scores import Score
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats, Integers

Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class CellArrays:
    """Arrays over (cell, forecaster, …), for members and for others.

    `targets` are the clock's numbers for the cells' dates. Curves and scores are made only when
    asked for, since an update needs few of them.
    """

    score: Score
    frame: Frame
    knots: Floats
    probabilities: Floats | None
    members: Flags
    observed: Floats
    targets: Floats
    derived: dict[object, object] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def example(cls, score: Score, labels: CellLabels) -> "CellArrays":
        """A made-up cell in which all are members, from which to learn the shapes of results."""
        frame = Frame(score.levels, score.floor, score.ceiling, labels, np.zeros(1, np.int64))
        members = np.ones((1, len(labels.forecaster)), bool)
        knots = np.tile(score.example(), (*members.shape, 1))
        return cls(score, frame, knots, None, members, np.zeros(1), np.zeros(1))

    @cached_property
    def combinable(self) -> Flags:
        return np.asarray(self.members.any(axis=1))

    @cached_property
    def curves(self) -> Curves:
        if self.probabilities is None:
            return self.score.curves(self.knots)
        return curve.from_knots(self.knots, self.probabilities)

    @cached_property
    def quantiles(self) -> Floats:
        if self.probabilities is None:
            return self.knots
        return curve.quantiles(self.curves, self.score.levels)

    @cached_property
    def scores(self) -> Floats:
        """Every forecaster's, against `observed`."""
        return self.score.of_forecasts(
            self.quantiles, lambda: self.curves, self.observed, self.frame
        )

    def only(self, cells: Index, observed: Floats | None = None) -> "CellArrays":
        """A copy of some cells, perhaps observed otherwise."""
        return CellArrays(
            self.score,
            self.frame.take(cells),
            self.knots[cells],
            None if self.probabilities is None else self.probabilities[cells],
            self.members[cells],
            self.observed[cells] if observed is None else observed,
            self.targets[cells],
        )


class Cells:
    """What a learner is shown: the members' forecasts in some cells.

    A cell is one series, origin and horizon. Arrays run over cells first. The members are all the
    pool's forecasters; one that is not `present` in a cell has NaN there.

    Args:
        arrays, is_past, previous: Given by the engine; a learner never makes one.

    Example:
        >>> class Narrowest(ad.Learner):
        ...     def weights(self, cells, state):
        ...         return 1 / (1 + cells.quantiles[..., -1] - cells.quantiles[..., 0])
    """

    def __init__(self, arrays: CellArrays, is_past: bool, previous: Floats | None = None) -> None:
        self._arrays, self._is_past, self._previous = arrays, is_past, previous

    def __len__(self) -> int:
        return len(self.present)

    @property
    def quantiles(self) -> Floats:
        """(cell, member, level). For categories, their probabilities."""
        return self.cached(_members_quantiles)

    @property
    def present(self) -> Flags:
        """(cell, member): who may be combined."""
        return self._arrays.members

    @property
    def observed(self) -> Floats:
        """(cell,), as known when the cell is learned from. For categories, the position of one."""
        if not self._is_past:
            raise AttributeError("the cells being forecast are not yet observed")
        return self._arrays.observed

    @property
    def previous(self) -> Floats:
        """(cell,): for a learner that `takes_revisions`, the value now revised; else NaN."""
        return np.full(len(self.observed), np.nan) if self._previous is None else self._previous

    @property
    def scores(self) -> Floats:
        """(cell, member): the backtest's score, for past cells."""
        scored = self.present & ~np.isnan(self.observed)[:, None]
        return np.where(scored, self._arrays.scores, np.nan)

    @property
    def members(self) -> Sequence[str]:
        """Their names."""
        return self._arrays.frame.labels.forecaster

    @property
    def levels(self) -> Floats:
        """The quantile levels, rising."""
        return self._arrays.score.levels

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and greatest possible value, infinite where there is none."""
        return self._arrays.score.floor, self._arrays.score.ceiling

    @property
    def series(self) -> NDArray[np.str_]:
        """(cell,): each one's series, by name."""
        return np.array(self._arrays.frame.labels.series)[self._positions[0]]

    @property
    def origin(self) -> NDArray[np.datetime64]:
        """(cell,)."""
        return self._arrays.frame.labels.origin[self._positions[1]]

    @property
    def horizon(self) -> Integers:
        """(cell,)."""
        return self.horizons[self._positions[2]]

    @property
    def horizons(self) -> Integers:
        """All the pool's horizons, rising."""
        return self._arrays.frame.labels.horizon

    @property
    def target(self) -> Floats:
        """(cell,): numbers that are equal where two cells forecast one date."""
        return self._arrays.targets

    @property
    def curves(self) -> Curves:
        """Each forecast's whole CDF, as the kernels take it."""
        return self._arrays.curves

    @property
    def fitting_levels(self) -> Floats:
        """Levels whose mean quantile score stands for the backtest's score."""
        return self._arrays.score.fitting_levels

    def score(self, quantiles: Floats) -> Floats:
        """(cell, any): the backtest's score of other forecasts (cell, any, level) of past cells."""
        score, frame = self._arrays.score, self._arrays.frame
        return score.of_forecasts(quantiles, lambda: score.curves(quantiles), self.observed, frame)

    def cached(self, function: Callable[["Cells"], Derived]) -> Derived:
        """`function(cells)`, computed once for these forecasts. It is shown no observation."""
        derived = self._arrays.derived
        if function not in derived:
            derived[function] = function(Cells(self._arrays, is_past=False))
        return cast(Derived, derived[function])

    def take(self, cells: Index) -> "Cells":
        """A copy of some of the cells."""
        arrays = self._arrays.only(cells)
        if not self._is_past:
            arrays = replace(arrays, observed=np.full(len(arrays.observed), np.nan))
        return Cells(
            arrays, self._is_past, None if self._previous is None else self._previous[cells]
        )

    def name(self, cell: int) -> str:
        """A cell in words."""
        return self._arrays.frame.cell(cell)

    @cached_property
    def _positions(self) -> tuple[Integers, ...]:
        frame = self._arrays.frame
        return np.unravel_index(frame.numbers, frame.labels.shape)


def _members_quantiles(cells: Cells) -> Floats:
    quantiles = cells._arrays.quantiles.copy()
    quantiles[~cells.present] = np.nan
    return quantiles
