"""Running an additive learner: measuring cells, and learning from the sums."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from angular_dask.combiners.cells import CellArrays, Cells
from angular_dask.combiners.learners.base import AdditiveLearner, Past, State
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.learning.block_past import (
    BlockPast,
    Cutoff,
    NextOrigin,
    Summary,
    lanes_in_series,
    part_of,
    under,
)
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.window_sums import HistorySums, SummarySums, WindowSums
from angular_dask.engine.windows import Window
from angular_dask.errors import unknown_name
from angular_dask.kernels.curves import Floats, Integers


def histories(weighting: Weighting, batches: Sequence[Batch]) -> dict[str, ScoreHistory]:
    """Each measure's history over these batches of successive origins."""
    parts = [_batch_histories(weighting, batch) for batch in batches]
    return {name: ScoreHistory.joined([part[name] for part in parts]) for name in parts[0]}


def at_every_origin(weighting: Weighting, window: Window, past: BlockPast) -> State:
    shape = *past.labels.shape[:2], lanes_in_series(weighting, past.labels)
    return _learned(weighting, _sums(weighting, window, past), shape)


def summary(weighting: Weighting, window: Window, past: BlockPast, expected: Cutoff) -> Summary:
    kept: Summary = {}
    for number, sums in enumerate(_sums(weighting, window, past).values()):
        kept |= under(str(number), sums.summary(past.pending))
    return kept


def at_next_origin(
    weighting: Weighting, window: Window, kept: Summary, next_origin: NextOrigin
) -> State:
    labels = next_origin.labels
    shapes = _shapes(weighting, CellArrays.example(next_origin.score, labels))
    sums = {
        name: SummarySums(
            part_of(kept, str(number)), next_origin, window, shape, _ageing(weighting, name)
        )
        for number, (name, shape) in enumerate(shapes.items())
    }
    return _learned(weighting, sums, (len(labels.series), 1, lanes_in_series(weighting, labels)))


def _batch_histories(weighting: Weighting, batch: Batch) -> dict[str, ScoreHistory]:
    cells, old = batch.cells, batch.cells.superseded
    starts = batch.usable.reshape(-1).copy()
    if cells.versions is not None:
        # The latest truth is shown with the cells that were known when it first held.
        latest = cells.versions.only(~cells.versions.differ_from(cells.observed))
        starts = latest.first_starts(len(starts), np.iinfo(np.int64).max)
    found = _measured(weighting, cells, starts)
    superseded = {name: array[:0] for name, array in found.items()}
    if len(old.cell):
        superseded = _measured(weighting, cells.only(old.cell, old.value), old.start)
    return {name: ScoreHistory.of(batch, found[name], superseded[name]) for name in sorted(found)}


def _measured(weighting: Weighting, cells: CellArrays, starts: Integers) -> State:
    moments = np.where(cells.combinable & ~np.isnan(cells.observed), starts, -1)
    found = weighting.call("measure", moments, Cells(cells, is_past=True))
    if not weighting.code:
        return found
    shapes = _shapes(weighting, CellArrays.example(cells.score, cells.frame.labels))
    if (moments < 0).all():
        return {name: np.full((len(moments), *shape), np.nan) for name, shape in shapes.items()}
    weighting.check_shapes("measure", found, shapes, 1)
    return found


def _shapes(weighting: Weighting, example: CellArrays) -> dict[str, tuple[int, ...]]:
    with np.errstate(all="ignore"):
        found = weighting.call("measure", np.zeros(1, np.int64), Cells(example, is_past=True))
    return {name: found[name].shape[1:] for name in sorted(found)}


def _ageing(weighting: Weighting, name: str) -> float:
    half_lives = cast(AdditiveLearner, weighting.learner).half_lives
    return float(0.5 ** (1 / half_lives.get(name, np.inf)))


def _sums(weighting: Weighting, window: Window, past: BlockPast) -> dict[str, HistorySums]:
    found = past.measures[weighting].histories
    return {name: HistorySums(it, window, _ageing(weighting, name)) for name, it in found.items()}


def _learned(
    weighting: Weighting, sums: Mapping[str, WindowSums], shape: tuple[int, int, int]
) -> State:
    """Over (series, origin, horizon or 1, …), which is `shape`."""
    figures: dict[tuple[str, str], Floats] = {}

    def look_up(figure: str, name: str) -> Floats:
        if name not in sums:
            raise weighting.fault("learn", f"failed. {unknown_name('measure', name, sums)}")
        if (figure, name) not in figures:
            found = sums[name].figure(figure, weighting.learner.per_horizon)
            found = np.broadcast_to(found, (*shape, *found.shape[3:]))
            figures[figure, name] = found.reshape(-1, *found.shape[3:])
        return figures[figure, name]

    moments = np.broadcast_to(np.arange(shape[1])[:, None], shape).reshape(-1)
    state = weighting.call("learn", moments, Past(look_up, list(sums)))
    return {name: array.reshape(*shape, *array.shape[1:]) for name, array in state.items()}
