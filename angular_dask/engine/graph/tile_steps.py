"""The three steps that each tile goes through: describe its input, sweep, and issue."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.combiners.steady.weights import Reasons
from angular_dask.engine.combining.candidate_scores import score_candidates
from angular_dask.engine.combining.combined_forecasts import issue
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import Cells, text_digest
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.learning.past_scores import Record
from angular_dask.engine.learning.weights import Penalties
from angular_dask.engine.plan import Plan, WeightSource, as_slice
from angular_dask.engine.result_variables import CANDIDATE_SCORE, SUPERSEDED_SCORE, Arrays, Variable
from angular_dask.engine.reuse.keepers import Keeper, Product
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.diagnostics import diagnose, importance
from angular_dask.kernels.digests import Digests, digest


@dataclass(frozen=True, eq=False)
class Tile:
    """`penalties` holds (series, origin, forecaster, …) for each of the plan's sources."""

    plan: Plan
    keeper: Keeper
    variables: Mapping[str, Mapping[str, Variable]]
    region: Region
    batches: Sequence[Batch]
    penalties: Sequence[Floats]

    def describe(self) -> Product:
        # These arrays run over forecasters, so even an absent newcomer changes them.
        roster = text_digest(repr(self.plan.forecasters))
        return self.keeper.obtain(
            "describe", self.region, lambda: self._keys ^ roster, self._described
        )

    def sweep(self) -> tuple[Product, Record]:
        """Also gives the record of every candidate."""
        product = Product({}, np.zeros(self.region.shape, bool))
        if self.plan.width:
            product = self.keeper.obtain(
                "sweep", self.region, lambda: self._keys, self._swept, wanted=True
            )
        return product, self._record(product.arrays)

    def issue(self, picks: Picks) -> Product:
        def keys() -> Digests:
            places = np.concatenate([own.reshape(*own.shape[:2], -1) for own in picks], axis=-1)
            return digest(places, self._keys)

        def compute(number: int, rows: Flags) -> Arrays:
            cells, penalties = self._inputs(number, rows)
            arrays = issue(self.plan, cells, penalties, self._rows(picks, number, rows))
            if "diagnostics" not in self.variables["issue"]:
                return arrays
            observed = cells.by_row(cells.observed)[:, None, None]
            levels = self.plan.score.levels
            return arrays | {"diagnostics": diagnose(arrays["forecast"], levels, observed)}

        return self.keeper.obtain("issue", self.region, keys, compute)

    @cached_property
    def input_digests(self) -> Digests:
        """(series, origin)."""
        return np.hstack([batch.digests.reshape(batch.region.shape) for batch in self.batches])

    @cached_property
    def _keys(self) -> Digests:
        """A digest of each row's input, and of the penalties of its members."""
        members = [b.cells.members.reshape(*b.usable.shape, -1).any(axis=2) for b in self.batches]
        numbers = np.concatenate([own.reshape(*own.shape[:3], -1) for own in self.penalties], -1)
        own = digest(numbers, self.batches[0].names)
        present = np.concatenate(members, axis=1)
        return self.input_digests + np.where(present, own, np.uint64(0)).sum(axis=2)

    def _rows(self, arrays: Sequence[np.ndarray], number: int, rows: Flags) -> list[np.ndarray]:
        region = self.batches[number].region
        return [
            array[:, region.within(self.region)][rows.reshape(region.shape)] for array in arrays
        ]

    def _inputs(self, number: int, rows: Flags) -> tuple[Cells, Penalties]:
        own = self._rows(self.penalties, number, rows)
        return self.batches[number].cells.take(rows), dict(zip(self.plan.sources, own, strict=True))

    def _described(self, number: int, rows: Flags) -> Arrays:
        cells, penalties = self._inputs(number, rows)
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
            arrays["weight"] = _weights(self.plan, cells, penalties)
        if "weight_reason" in self.variables["describe"]:
            arrays["weight_reason"] = _reasons(self.plan, cells, penalties)
        return arrays

    def _swept(self, number: int, rows: Flags) -> Arrays:
        plan, (cells, penalties) = self.plan, self._inputs(number, rows)
        latest, superseded = score_candidates(plan, cells, penalties)
        table, arrays = cells.by_row(latest), {}
        if plan.angle_columns.max() >= 0:
            by_angle = table.take(plan.angle_columns, axis=2)
            by_angle[:, :, plan.angle_columns[..., 0] < 0] = np.nan
            arrays["score_by_angle"] = np.moveaxis(by_angle, 1, 3)
        if len(plan.other_columns):
            arrays[CANDIDATE_SCORE] = table.take(plan.other_columns, axis=2)
        if cells.versions is not None:
            ends = np.searchsorted(cells.superseded.cell, np.arange(1, cells.rows) * cells.horizons)
            texts = [base64.b64encode(own.data).decode() for own in np.split(superseded, ends)]
            arrays[SUPERSEDED_SCORE] = np.array(texts, dtype=object)
        return arrays

    def _record(self, arrays: Mapping[str, Sequence[np.ndarray]]) -> Record:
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
            parts.append(Record.of(batch, table, superseded.reshape(shape)))
        return Record.joined(parts, whole)


def _weights(plan: Plan, cells: Cells, penalties: Penalties) -> Floats:
    """(row, window, weighting, horizon, forecaster)."""
    each = {s: cells.by_row(cells.weights(s.weighting, own)) for s, own in penalties.items()}
    by_window = [
        np.stack([each[WeightSource.of(weighting, window)] for weighting in plan.weightings], 1)
        for window in plan.settings.windows
    ]
    return np.stack(by_window, axis=1)


def _reasons(plan: Plan, cells: Cells, penalties: Penalties) -> Floats:
    """(row, window, forecaster, reason)."""
    assert plan.steady and plan.steady.trust
    histories = (penalties[WeightSource(plan.steady, window)] for window in plan.settings.windows)
    each = (Reasons.of(plan.steady.trust, cells.standing, own, cells.horizons) for own in histories)
    return np.stack([reasons.by_row(cells.horizons) for reasons in each], axis=1)
