"""Digests of all that each unit of a tile's rows is made from, in the order of `units`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import Flags
from angular_dask.engine.combining.combined_forecasts import Decisions
from angular_dask.engine.combining.combined_paths import path_digests
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import text_digest
from angular_dask.engine.learning.states import States
from angular_dask.engine.plan import Plan, WeightSource
from angular_dask.kernels.digests import Digests, digest


@dataclass(frozen=True, eq=False)
class TileKeys:
    """Each step's method gives (series, origin, unit)."""

    plan: Plan
    batches: Sequence[Batch]
    states: States

    @cached_property
    def inputs(self) -> Digests:
        """(series, origin)."""
        return np.hstack([batch.digests.reshape(batch.region.shape) for batch in self.batches])

    def describe(self) -> Digests:
        return np.dstack([self.inputs, *self._by_source.values()]) ^ self._roster

    def sweep(self) -> Digests:
        return np.dstack([self._by_source[group.source] for group in self.plan.sweep_groups])

    def predict(self, decisions: Decisions) -> Digests:
        return np.dstack([self._output(at, decisions, False) for at in self.plan.outputs])

    def share(self, decisions: Decisions) -> Digests:
        each = [self._output(at, decisions, True) for at in self.plan.reweighted_outputs]
        return np.dstack(each) ^ self._roster

    def draw(self, decisions: Decisions) -> Digests:
        each = [self._output(at, decisions, True) for at in self.plan.outputs]
        paths = np.hstack([path_digests(batch) for batch in self.batches])
        return (np.dstack([*each, self.inputs]) ^ self._roster) + paths[..., None]

    @cached_property
    def _roster(self) -> np.uint64:
        """For arrays that run over forecasters, which even an absent newcomer changes."""
        return text_digest(repr(self.plan.forecasters))

    @cached_property
    def _present(self) -> Flags:
        members = [b.cells.members.reshape(*b.usable.shape, -1).any(axis=2) for b in self.batches]
        return np.concatenate(members, axis=1)

    @cached_property
    def _by_source(self) -> dict[WeightSource, Digests]:
        each = zip(self.plan.sources, self.states, strict=True)
        return {source: self.inputs + self._learned(source, state) for source, state in each}

    def _learned(self, source: WeightSource, state: State) -> Digests:
        """Of what has been learned of each row's members."""
        shape, present, nothing = self.inputs.shape, self._present, np.uint64(0)
        by_member, by_row = (
            np.broadcast_to(self.batches[0].names, present.shape),
            np.zeros_like(self.inputs),
        )
        declared = source.weighting.learner.by_member
        for name, array in state.items():
            if name in declared:
                numbers = np.moveaxis(array, -1, 2).reshape(*present.shape, -1)
                by_member = digest(numbers, by_member)
            else:
                by_row = digest(array.reshape(*shape, -1), by_row)
        if (state or source.weighting.code) and not declared:
            by_row = digest(np.empty((*shape, 0)), by_row ^ self._roster)
        learned: Digests = np.where(present, by_member, nothing).sum(axis=2)
        return learned + np.where(present.any(axis=2), by_row, nothing)

    def _output(self, number: int, decisions: Decisions, with_shares: bool) -> Digests:
        keys = self.inputs
        arrays: list[np.ndarray]
        if number in self.plan.stacks:
            arrays = [it for n, it in decisions.made[number].items() if with_shares or n != "share"]
        else:
            run = self.plan.runs[number]
            keys = self._by_source[WeightSource.of(run.combiner.weighting, run.window)]
            arrays = [decisions.picks[number]]
        for array in arrays:
            keys = digest(array.reshape(*keys.shape, -1), keys)
        return keys
