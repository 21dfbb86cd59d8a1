"""The steps that each tile goes through: describe its input, sweep, predict, share and draw."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import compress

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import Flags
from angular_dask.engine.combining.candidate_scores import score_candidates
from angular_dask.engine.combining.combined_forecasts import (
    Decisions,
    predict,
    predict_outputs,
    predict_parts,
    shares,
)
from angular_dask.engine.combining.combined_paths import draw_paths
from angular_dask.engine.combining.weighted_cells import BySource, weighted_cells
from angular_dask.engine.graph import score_tables
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.states import States
from angular_dask.engine.plan import Plan, WeightSource
from angular_dask.engine.result_variables import Arrays, Variable
from angular_dask.engine.reuse.keys import TileKeys
from angular_dask.engine.reuse.result_cache import ResultCache, StepOutput
from angular_dask.engine.stacking import by_series_and_origin
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.diagnostics import diagnose, importance


@dataclass(frozen=True, eq=False)
class Tile:
    """Some series and origins, with the learners' `states` for them."""

    plan: Plan
    cache: ResultCache
    variables: Mapping[str, Mapping[str, Variable]]
    region: Region
    batches: Sequence[Batch]
    states: States

    @cached_property
    def keys(self) -> TileKeys:
        return TileKeys(self.plan, self.batches, self.states)

    def describe(self) -> StepOutput:
        return self.cache.obtain("describe", self.region, self.keys.describe, self._described)

    def sweep(self) -> tuple[StepOutput, ScoreHistory]:
        """Also gives the history of every candidate."""
        output = StepOutput({}, np.zeros(self.region.shape, bool))
        if self.plan.width:
            output = self.cache.obtain("sweep", self.region, self.keys.sweep, self._swept, True)
        return output, score_tables.as_history(self.plan, self.region, self.batches, output.arrays)

    def parts(self, picks: Picks) -> dict[int, State]:
        """The predictions of the runs that stacks combine, over (series, origin, …)."""
        plan, each = self.plan, []
        for number, batch in enumerate(self.batches):
            rows = np.ones(batch.cells.rows, bool)
            picked = [self._rows(array, number, rows) for array in picks]
            each.append(predict_parts(plan, plan.part_runs, *self._inputs(number, rows), picked))
        return {at: by_series_and_origin(self.batches, [it[at] for it in each]) for at in each[0]}

    def predict(self, decisions: Decisions) -> StepOutput:
        keys, compute = partial(self.keys.predict, decisions), partial(self._predicted, decisions)
        return self.cache.obtain("predict", self.region, keys, compute)

    def share(self, decisions: Decisions) -> StepOutput:
        keys, compute = partial(self.keys.share, decisions), partial(self._shared, decisions)
        return self.cache.obtain("share", self.region, keys, compute)

    def draw(self, decisions: Decisions) -> StepOutput:
        keys, compute = partial(self.keys.draw, decisions), partial(self._drawn, decisions)
        return self.cache.obtain("draw", self.region, keys, compute)

    def _described(self, number: int, rows: Flags, units: Flags | None) -> Arrays:
        (cells, weighted), wanted = self._inputs(number, rows), self.variables["describe"]
        arrays: Arrays = {}
        if units is None or units[0]:
            arrays = _of_forecasters(cells, "importance" in wanted)
            arrays["input_digest"] = self.batches[number].digests[rows]
        if "weight" in wanted:
            arrays["weight"] = _weights(self.plan, weighted)
        if "weight_reason" in wanted:
            arrays["weight_reason"] = _reasons(self.plan, weighted)
        return arrays

    def _swept(self, number: int, rows: Flags, units: Flags | None) -> Arrays:
        plan, (cells, weighted) = self.plan, self._inputs(number, rows)
        sweeps = plan.sweeps
        if units is not None and not units.all():
            sweeps = tuple(it for due in compress(plan.sweep_groups, units) for it in due.sweeps)
        scores = score_candidates(plan, cells, weighted, sweeps)
        return score_tables.as_variables(plan, cells, *scores)

    def _predicted(
        self, decisions: Decisions, number: int, rows: Flags, units: Flags | None
    ) -> Arrays:
        plan, (cells, weighted) = self.plan, self._inputs(number, rows)
        due, picked = _due(plan.outputs, units), self._decided(decisions, number, rows)
        arrays = predict_outputs(plan, due, cells, weighted, picked)
        if "diagnostics" in self.variables["predict"]:
            observed = cells.by_row(cells.observed)[:, None]
            arrays["diagnostics"] = diagnose(arrays["forecast"], plan.score.levels, observed)
        arrays = {name: self._by_window(array, units) for name, array in arrays.items()}
        if rows.all() and len(due) == len(plan.outputs) and plan.settings.paths:
            self._forecasts[number] = arrays["forecast"]
        return arrays

    def _shared(
        self, decisions: Decisions, number: int, rows: Flags, units: Flags | None
    ) -> Arrays:
        given = *self._inputs(number, rows), self._decided(decisions, number, rows)
        each = [shares(self.plan, at, *given) for at in _due(self.plan.reweighted_outputs, units)]
        return {"share": self._by_window(np.stack(each, axis=1), units)}

    def _drawn(self, decisions: Decisions, number: int, rows: Flags, units: Flags | None) -> Arrays:
        plan, whole = self.plan, self._forecasts.pop(number, None)
        given = *self._inputs(number, rows), self._decided(decisions, number, rows)
        forecast = predict(plan, *given)["forecast"] if whole is None else whole[rows]
        each = [shares(plan, output, *given) for output in plan.outputs]
        return draw_paths(plan, self.batches[number], rows, forecast, each)

    def _by_window(self, array: np.ndarray, units: Flags | None) -> np.ndarray:
        """(row, window, combiner, …), from (row, flagged unit, …)."""
        if units is not None and not units.all():
            flagged, array = array, np.full((len(array), len(units), *array.shape[2:]), np.nan)
            array[:, units] = flagged
        return array.reshape(len(array), len(self.plan.settings.windows), -1, *array.shape[2:])

    def _decided(self, decisions: Decisions, number: int, rows: Flags) -> Decisions:
        return decisions.map(lambda array: self._rows(array, number, rows))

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

    @cached_property
    def _forecasts(self) -> dict[int, Floats]:
        """Whole batches' forecasts, from when they are predicted until their paths are drawn."""
        return {}


def _due(outputs: Sequence[int], units: Flags | None) -> Sequence[int]:
    return outputs if units is None else list(compress(outputs, units))


def _of_forecasters(cells: CellRows, with_diagnostics: bool) -> Arrays:
    quantiles, levels, observed = cells.quantiles, cells.score.levels, cells.observed
    by_cell = {
        "forecaster_forecast": quantiles,
        "forecaster_score": cells.scores,
        "observed": observed,
    }
    if with_diagnostics:
        by_cell["forecaster_diagnostics"] = diagnose(quantiles, levels, observed[:, None])
        by_cell["importance"] = importance(quantiles, cells.members, levels, observed)
    arrays: Arrays = {name: cells.by_row(array) for name, array in by_cell.items()}
    return arrays | {"member": np.asarray(cells.by_row(cells.members).any(axis=1))}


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
