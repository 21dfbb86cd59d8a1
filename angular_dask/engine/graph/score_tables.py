"""The table of candidate scores as the variables that a store keeps, and back again."""

import base64
from collections.abc import Mapping, Sequence

import numpy as np

from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.plan import Plan, as_slice
from angular_dask.engine.result_variables import CANDIDATE_SCORE, SUPERSEDED_SCORE, Arrays
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Floats


def as_variables(plan: Plan, cells: CellRows, latest: Floats, superseded: Floats) -> Arrays:
    """By row, from the scores by cell and by superseded version."""
    table, arrays = cells.by_row(latest), {}
    if plan.angle_columns.max() >= 0:
        by_angle = table.take(plan.angle_columns, axis=2)
        by_angle[:, :, plan.angle_columns[..., 0] < 0] = np.nan
        arrays["score_by_angle"] = np.moveaxis(by_angle, 1, 3)
    if len(plan.other_columns):
        arrays[CANDIDATE_SCORE] = table.take(plan.other_columns, axis=2)
    if cells.versions is not None:
        arrays[SUPERSEDED_SCORE] = _as_texts(plan, cells, superseded)
    return arrays


def as_history(
    plan: Plan, region: Region, batches: Sequence[Batch], arrays: Mapping[str, Sequence[np.ndarray]]
) -> ScoreHistory:
    """From each batch's variables, as a sweep made them or found them in a store."""
    parts, whole = [], np.empty((*region.shape, batches[0].cells.horizons, plan.width))
    for number, batch in enumerate(batches):
        table = whole[:, batch.region.within(region)]
        if CANDIDATE_SCORE in arrays:
            table[..., as_slice(plan.other_columns)] = arrays[CANDIDATE_SCORE][number]
        for window, weighting in np.argwhere(plan.angle_columns[..., 0] >= 0):
            columns = as_slice(plan.angle_columns[window, weighting])
            table[..., columns] = arrays["score_by_angle"][number][:, :, window, weighting]
        superseded = np.empty((len(batch.cells.superseded.cell), plan.width))
        for at, group in enumerate(plan.sweep_groups if len(superseded) else ()):
            texts = filter(None, arrays[SUPERSEDED_SCORE][number][:, :, at].flat)
            scores = np.frombuffer(b"".join(map(base64.b64decode, texts)))
            superseded[:, as_slice(group.columns)] = scores.reshape(len(superseded), -1)
        parts.append(ScoreHistory.of(batch, table, superseded))
    return ScoreHistory.joined(parts, whole)


def _as_texts(plan: Plan, cells: CellRows, superseded: Floats) -> np.ndarray:
    """(row, group of sweeps)."""
    texts = np.full((cells.rows, len(plan.sweep_groups)), "", object)
    rows, starts = np.unique(cells.superseded.cell // cells.horizons, return_index=True)
    for at, group in enumerate(plan.sweep_groups if len(rows) else ()):
        each = np.split(superseded.take(group.columns, axis=1), starts[1:])
        texts[rows, at] = [base64.b64encode(scores.data).decode() for scores in each]
    return texts
