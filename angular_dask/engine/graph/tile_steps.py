"""The steps that each tile goes through: describe its input, sweep, predict, share and draw."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import Flags
from angular_dask.engine.combining.candidate_scores import score_candidates
from angular_dask.engine.combining.combined_forecasts import (
    Selection,
    predict,
    predict_parts,
    shares,
)
from angular_dask.engine.combining.combined_paths import draw_paths, path_digests
from angular_dask.engine.combining.weighted_cells import BySource, weighted_cells
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import CellRows, text_digest
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.states import States
from angular_dask.engine.plan import Plan, WeightSource, as_slice
from angular_dask.engine.result_variables import CANDIDATE_SCORE, SUPERSEDED_SCORE, Arrays, Variable
from angular_dask.engine.reuse.result_cache import ResultCache, StepOutput
from angular_dask.engine.stacking import by_series_and_origin
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.diagnostics import diagnose, importance
from angular_dask.kernels.digests import Digests, digest


@dataclass(frozen=True, eq=False)
class Tile:
    """Some series and origins, with the learners' `states` for them."""

    plan: Plan
    cache: ResultCache
    variables: Mapping[str, Mapping[str, Variable]]
    region: Region
    batches: Sequence[Batch]
    states: States

    def describe(self) -> StepOutput:
        return self.cache.obtain(
            "describe", self.region, lambda: self._keys ^ self._roster, self._described
        )

    def sweep(self) -> tuple[StepOutput, ScoreHistory]:
        """Also gives the history of every candidate."""
        output = StepOutput({}, np.zeros(self.region.shape, bool))
        if self.plan.width:
            output = self.cache.obtain(
                "sweep", self.region, lambda: self._keys, self._swept, wanted=True
            )
        return output, self._history(output.arrays)

    def parts(self, picks: Picks) -> dict[int, State]:
        """The predictions of the runs that stacks combine, over (series, origin, …)."""
        plan, each = self.plan, []
        for number, batch in enumerate(self.batches):
            rows = np.ones(batch.cells.rows, bool)
            picked = [self._rows(array, number, rows) for array in picks]
            each.append(predict_parts(plan, plan.part_runs, *self._inputs(number, rows), picked))
        return {at: by_series_and_origin(self.batches, [it[at] for it in each]) for at in each[0]}

    def predict(self, selection: Selection) -> StepOutput:
        def compute(number: int, rows: Flags) -> Arrays:
            cells, weighted = self._inputs(number, rows)
            arrays = predict(self.plan, cells, weighted, self._selected(selection, number, rows))
            if rows.all() and self.plan.settings.paths:
                self._forecasts[number] = arrays["forecast"]
            if "diagnostics" not in self.variables["predict"]:
                return arrays
            observed = cells.by_row(cells.observed)[:, None, None]
            levels = self.plan.score.levels
            return arrays | {"diagnostics": diagnose(arrays["forecast"], levels, observed)}

        return self.cache.obtain(
            "predict", self.region, lambda: self._keys_with(selection), compute
        )

    def share(self, selection: Selection) -> StepOutput:
        plan = self.plan

        def compute(number: int, rows: Flags) -> Arrays:
            cells, weighted = self._inputs(number, rows)
            selected, asked = (
                self._selected(selection, number, rows),
                cycle(plan.settings.combiners),
            )
            each = [
                shares(plan, output, cells, weighted, selected)
                for output, combiner in zip(plan.outputs, asked, strict=False)
                if combiner.changes_weights
            ]
            shape = cells.rows, len(plan.settings.windows), -1, *each[0].shape[1:]
            return {"share": np.stack(each, axis=1).reshape(shape)}

        return self.cache.obtain(
            "share", self.region, lambda: self._keys_with(selection) ^ self._roster, compute
        )

    def draw(self, selection: Selection) -> StepOutput:
        plan = self.plan

        def keys() -> Digests:
            others = np.hstack([path_digests(batch) for batch in self.batches])
            return (self._keys_with(selection) ^ self._roster) + others

        def compute(number: int, rows: Flags) -> Arrays:
            cells, weighted = self._inputs(number, rows)
            picked = self._selected(selection, number, rows)
            whole = self._forecasts.pop(number, None)
            forecast = (
                predict(plan, cells, weighted, picked)["forecast"] if whole is None else whole[rows]
            )
            each = [shares(plan, output, cells, weighted, picked) for output in plan.outputs]
            return draw_paths(plan, self.batches[number], rows, forecast, each)

        return self.cache.obtain("draw", self.region, keys, compute)

    @cached_property
    def _forecasts(self) -> dict[int, Floats]:
        """Whole batches' forecasts, from when they are predicted until their paths are drawn."""
        return {}

    @cached_property
    def input_digests(self) -> Digests:
        """(series, origin)."""
        return np.hstack([batch.digests.reshape(batch.region.shape) for batch in self.batches])

    @property
    def _roster(self) -> np.uint64:
        """For arrays that run over forecasters, which even an absent newcomer changes."""
        return text_digest(repr(self.plan.forecasters))

    @cached_property
    def _keys(self) -> Digests:
        """A digest of each row's input, and of what has been learned of its members."""
        shape, nothing = self.region.shape, np.uint64(0)
        members = [b.cells.members.reshape(*b.usable.shape, -1).any(axis=2) for b in self.batches]
        present = np.concatenate(members, axis=1)
        by_member, by_row = np.broadcast_to(self.batches[0].names, present.shape), nothing
        for source, state in zip(self.plan.sources, self.states, strict=True):
            declared = source.weighting.learner.by_member
            for name, array in state.items():
                if name in declared:
                    numbers = np.moveaxis(array, -1, 2).reshape(*present.shape, -1)
                    by_member = digest(numbers, by_member)
                else:
                    by_row = digest(array.reshape(*shape, -1), by_row)
            if (state or source.weighting.code) and not declared:
                by_row = digest(np.empty((*shape, 0)), by_row ^ self._roster)
        learned = np.where(present, by_member, nothing).sum(axis=2)
        return self.input_digests + learned + np.where(present.any(axis=2), by_row, nothing)

    def _keys_with(self, selection: Selection) -> Digests:
        shape, keys = self.region.shape, self._keys
        for number in self.plan.stacks:
            # A share runs over forecasters, so a newcomer would change every row's key.
            for name, array in selection.made[number].items():
                keys = keys if name == "share" else digest(array.reshape(*shape, -1), keys)
        places = [picked.reshape(*shape, -1) for picked in selection.picks]
        return digest(np.concatenate(places, axis=-1), keys)

    def _selected(self, selection: Selection, number: int, rows: Flags) -> Selection:
        return selection.map(lambda array: self._rows(array, number, rows))

    def _rows(self, array: np.ndarray, number: int, rows: Flags) -> np.ndarray:
        region = self.batches[number].region
        return array[:, region.within(self.region)][rows.reshape(region.shape)]

    def _inputs(self, number: int, rows: Flags) -> tuple[CellRows, BySource]:
        if rows.all() and number in self._whole_batches:
            return self._whole_batches[number]
        cells = self.batches[number].cells.take(rows)
        by_row = [{n: self._rows(it, number, rows) for n, it in s.items()} for s in self.states]
        weighted = weighted_cells(self.plan, cells, by_row)
        if rows.all():
            self._whole_batches[number] = cells, weighted
        return cells, weighted

    @cached_property
    def _whole_batches(self) -> dict[int, tuple[CellRows, BySource]]:
        """So that a task's steps ask each learner for its weights only once."""
        return {}

    def _described(self, number: int, rows: Flags) -> Arrays:
        cells, weighted = self._inputs(number, rows)
        quantiles, levels, observed = cells.quantiles, self.plan.score.levels, cells.observed
        by_cell = {
            "forecaster_forecast": quantiles,
            "forecaster_score": cells.scores,
            "observed": observed,
        }
        if "importance" in self.variables["describe"]:
            by_cell["forecaster_diagnostics"] = diagnose(quantiles, levels, observed[:, None])
            by_cell["importance"] = importance(quantiles, cells.members, levels, observed)
        arrays: Arrays = {name: cells.by_row(array) for name, array in by_cell.items()}
        arrays["member"] = np.asarray(cells.by_row(cells.members).any(axis=1))
        arrays["input_digest"] = self.batches[number].digests[rows]
        if "weight" in self.variables["describe"]:
            arrays["weight"] = _weights(self.plan, weighted)
        if "weight_reason" in self.variables["describe"]:
            arrays["weight_reason"] = _reasons(self.plan, weighted)
        return arrays

    def _swept(self, number: int, rows: Flags) -> Arrays:
        plan, (cells, weighted) = self.plan, self._inputs(number, rows)
        latest, superseded = score_candidates(plan, cells, weighted)
        table, arrays = cells.by_row(latest), {}
        if plan.angle_columns.max() >= 0:
            by_angle = table.take(plan.angle_columns, axis=2)
            by_angle[:, :, plan.angle_columns[..., 0] < 0] = np.nan
            arrays["score_by_angle"] = np.moveaxis(by_angle, 1, 3)
        if len(plan.other_columns):
            arrays[CANDIDATE_SCORE] = table.take(plan.other_columns, axis=2)
        if cells.versions is not None:
            ends = np.searchsorted(cells.superseded.cell, np.arange(1, cells.rows) * cells.horizons)
            texts = [base64.b64encode(row.data).decode() for row in np.split(superseded, ends)]
            arrays[SUPERSEDED_SCORE] = np.array(texts, dtype=object)
        return arrays

    def _history(self, arrays: Mapping[str, Sequence[np.ndarray]]) -> ScoreHistory:
        """From what the sweep made, or found in a store."""
        plan, parts = self.plan, []
        whole = np.empty((*self.region.shape, self.batches[0].cells.horizons, plan.width))
        for number, batch in enumerate(self.batches):
            table = whole[:, batch.region.within(self.region)]
            if CANDIDATE_SCORE in arrays:
                table[..., as_slice(plan.other_columns)] = arrays[CANDIDATE_SCORE][number]
            for window, weighting in np.argwhere(plan.angle_columns[..., 0] >= 0):
                columns = as_slice(plan.angle_columns[window, weighting])
                table[..., columns] = arrays["score_by_angle"][number][:, :, window, weighting]
            texts = arrays[SUPERSEDED_SCORE][number].flat if SUPERSEDED_SCORE in arrays else ()
            superseded = np.frombuffer(b"".join(map(base64.b64decode, texts)))
            shape = len(batch.cells.superseded.cell), plan.width
            parts.append(ScoreHistory.of(batch, table, superseded.reshape(shape)))
        return ScoreHistory.joined(parts, whole)


def _weights(plan: Plan, weighted: BySource) -> Floats:
    """(row, window, weighting, horizon, forecaster)."""
    each = {source: it.cells.by_row(it.weights()) for source, it in weighted.items()}
    by_window = [
        np.stack([each[WeightSource.of(weighting, window)] for weighting in plan.weightings], 1)
        for window in plan.settings.windows
    ]
    return np.stack(by_window, axis=1)


def _reasons(plan: Plan, weighted: BySource) -> Floats:
    """(row, window, forecaster, reason)."""
    assert plan.explained
    sources = (WeightSource.of(plan.explained, window) for window in plan.settings.windows)
    return np.stack([weighted[source].reasons() for source in sources], axis=1)
