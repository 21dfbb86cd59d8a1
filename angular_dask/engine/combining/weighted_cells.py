"""A batch of cells with what one source of weights has learned for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import State
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.methods.learned import (
    LEVEL_WEIGHTS,
    QUANTILES,
    ByLevel,
    LearnedQuantiles,
)
from angular_dask.combiners.pool import Pool, cell_scales, normalized, remoteness, trimmed
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.plan import Plan, WeightSource
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.weights import inverse_weights


@dataclass(frozen=True, eq=False)
class WeightedCells:
    """`by_row` is the state over (row, horizon or 1, …)."""

    cells: CellRows
    weighting: Weighting
    by_row: State

    def weights(self, powers: float | Floats = 1.0) -> Floats:
        """(cell, forecaster), summing to 1 over the members. By level, their mean."""
        if self.weighting.learner.by_level:
            return self._level_weights(powers).mean(axis=2)
        return inverse_weights(self._penalties, self.cells.members, powers)

    def pool(
        self,
        method: Method,
        power: float | Floats,
        screen: float | Floats,
        trim: float | Floats,
        trimming: str,
        scale: str | float,
    ) -> Pool:
        """The members weighted, screened and trimmed. Each number may differ by cell."""
        cells, weights = self.cells, self.weights(power)
        if np.isfinite(screen).any():
            limits = np.asarray(screen)[..., None] * (1 + 1e-9)
            near = weights * (self._shown.cached(_remoteness) <= limits)
            weights = np.where(near.any(axis=1, keepdims=True), near, weights)
        weights = trimmed(weights, cells.curves, trimming, trim)
        scales = cell_scales(scale, cells.curves, weights)
        return Pool(cells.curves, weights, scales, cells.frame, self._learned(method, power))

    def reasons(self) -> Floats:
        """(row, forecaster, reason): the mean over the horizons in which each was a member."""
        each = self.cells.by_row(self.weighting.explain(self._shown, self._state))
        known = ~np.isnan(each)
        with np.errstate(invalid="ignore"):
            return np.asarray(each.sum(axis=1, where=known) / known.sum(axis=1))

    def _learned(self, method: Method, power: float | Floats) -> State:
        if isinstance(method, ByLevel):
            return {LEVEL_WEIGHTS: self._level_weights(power)}
        if isinstance(method, LearnedQuantiles):
            return {QUANTILES: self._quantiles}
        return self._state if method.reads_learned else {}

    def _level_weights(self, powers: float | Floats) -> Floats:
        penalties = self._penalties
        return normalized(
            np.isfinite(penalties) * (1 / penalties) ** np.reshape(powers, (-1, 1, 1))
        )

    @cached_property
    def _shown(self) -> Cells:
        return Cells(self.cells, is_past=False)

    @cached_property
    def _state(self) -> State:
        return {name: self.cells.by_cell(array) for name, array in self.by_row.items()}

    @cached_property
    def _quantiles(self) -> Floats:
        return self.weighting.quantiles(self._shown, self._state)

    @cached_property
    def _penalties(self) -> Floats:
        """The heaviest weight over each: infinite for a weight of 0."""
        weights = self.weighting.weights(self._shown, self._state)
        with np.errstate(divide="ignore", over="ignore"):
            return np.maximum(weights.max(axis=1, keepdims=True), 1e-300) / weights


BySource = Mapping[WeightSource, WeightedCells]


def weighted_cells(plan: Plan, cells: CellRows, states: Sequence[State]) -> BySource:
    """From each of the plan's sources' state, by row."""
    each = zip(plan.sources, states, strict=True)
    return {source: WeightedCells(cells, source.weighting, state) for source, state in each}


def _remoteness(cells: Cells) -> Floats:
    return remoteness(cells.quantiles, cells.present)
