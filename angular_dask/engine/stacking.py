"""Combiners whose members are other combiners.

Each is a backtest of its own on its parts' forecasts, under the same clock, so neither stage can
look ahead. A block goes through the plan's `stages`, each of which may end in a sum over series.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import CellLabels
from angular_dask.engine.combining.candidate_scores import score_candidates
from angular_dask.engine.combining.combined_forecasts import predict_parts
from angular_dask.engine.combining.weighted_cells import BySource, weighted_cells
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning import choice, states
from angular_dask.engine.learning.block_past import BlockPast, part_of, under
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan, Stack
from angular_dask.kernels.curves import Floats

# By the number of each run and stack: its arrays so far, over (series, origin, …). Those of its
# prediction are under "made".
Progress = Sequence[State]


def advance(
    plan: Plan, stage: int, labels: CellLabels, batches: Sequence[Batch], progress: Progress
) -> tuple[Progress, Totals]:
    """Take a stage on a whole block. Also gives the block's part in that stage's totals."""
    after, subtotals = list(progress), Totals()
    for number in plan.stages[stage].stacks:
        stack = plan.stacks[number]
        if plan.stages[stage].ranks:
            rankings = choice.rank(stack.plan, candidate_history(stack, batches, progress, number))
            found, sums = under("ranking", rankings[0]), choice.subtotals(rankings)
        else:
            alone = states.at_every_origin(stack.plan, past_of(stack, labels, batches, progress))
            found, sums = under("alone", alone[0]), states.subtotals(stack.plan, alone)
        after[number] = progress[number] | found
        subtotals |= {(number, name): array for (_, name), array in sums.items()}
    return after, subtotals


def finish(
    plan: Plan, stage: int, batches: Sequence[Batch], progress: Progress, totals: Totals
) -> Progress:
    """Finish a stage on some origins once its totals are in, and predict what is then decided."""
    after = list(progress)
    for number in plan.stages[stage].stacks:
        stack, found = plan.stacks[number], progress[number]
        sums = {(0, name): array for (at, name), array in totals.items() if at == number}
        if plan.stages[stage].ranks:
            rankings = [part_of(found, "ranking")]
        else:
            (state,) = states.pooled(stack.plan, [part_of(found, "alone")], sums)
            after[number] = under("state", state)
            if stack.plan.width:
                continue
            shape = batches[0].region.shape[0], sum(batch.region.shape[1] for batch in batches)
            rankings = [choice.ranking(stack.plan.runs[0], None, *shape)]
        (picks,) = choice.select(stack.plan, rankings, sums)
        after[number] = after[number] | under(
            "made", _predicted(stack, batches, after, number, picks)
        )
    return after


def as_members(stack: Stack, cells: CellRows, made: Mapping[int, State]) -> CellRows:
    """The cells with the stack's parts for their members. `made` is by row."""
    knots = np.stack([cells.by_cell(made[part]["forecast"]) for part in stack.parts], axis=1)
    members = np.asarray(~np.isnan(knots).all(axis=2))
    frame = replace(
        cells.frame, labels=cells.frame.labels._replace(forecaster=stack.plan.forecasters)
    )
    given = knots, None, members, cells.observed, cells.targets
    return CellRows(cells.score, frame, *given, cells.horizons, members, cells.versions)


def predict_stack(
    stack: Stack, cells: CellRows, weighted: BySource, picks: Picks, made: Mapping[int, State]
) -> State:
    """By row. `share` is each forecaster's, through the parts. A lone part lends its choices."""
    found = predict_parts(stack.plan, [0], cells, weighted, picks)[0]
    parts = np.stack([made[part]["share"] for part in stack.parts], axis=-1)
    through = found["share"][..., None, :]
    share = np.where((through == 0) | (parts == 0), 0, through * parts).sum(axis=-1)
    if len(stack.parts) == 1:
        axes = {f"chosen_{axis.name}" for axis in stack.plan.runs[0].combiner.axes}
        chosen = {n: it for n, it in made[stack.parts[0]].items() if n.startswith("chosen_")}
        found |= {name: array for name, array in chosen.items() if name not in axes}
    return found | {"share": share}


def past_of(
    stack: Stack, labels: CellLabels, batches: Sequence[Batch], progress: Progress
) -> BlockPast:
    derived = [
        replace(batch, cells=as_members(stack, batch.cells, _made(stack, progress, rows_of)))
        for batch, rows_of in _with_rows(batches)
    ]
    labels = labels._replace(forecaster=stack.plan.forecasters)
    return BlockPast(stack.plan.score, labels, states.measure(stack.plan, derived), derived)


def candidate_history(
    stack: Stack, batches: Sequence[Batch], progress: Progress, number: int
) -> ScoreHistory:
    parts = []
    for batch, rows_of in _with_rows(batches):
        cells = as_members(stack, batch.cells, _made(stack, progress, rows_of))
        weighted = weighted_cells(stack.plan, cells, [rows_of(part_of(progress[number], "state"))])
        parts.append(ScoreHistory.of(batch, *score_candidates(stack.plan, cells, weighted)))
    return ScoreHistory.joined(parts)


def by_series_and_origin(batches: Sequence[Batch], by_row: Sequence[State]) -> State:
    """One state from each batch's by row."""

    def joined(name: str) -> Floats:
        each = zip(batches, (arrays[name] for arrays in by_row), strict=True)
        return np.hstack([it.reshape(*batch.region.shape, *it.shape[1:]) for batch, it in each])

    return {name: joined(name) for name in by_row[0]}


def _predicted(
    stack: Stack, batches: Sequence[Batch], progress: Progress, number: int, picks: np.ndarray
) -> State:
    by_row = []
    for batch, rows_of in _with_rows(batches):
        made = _made(stack, progress, rows_of)
        cells = as_members(stack, batch.cells, made)
        weighted = weighted_cells(stack.plan, cells, [rows_of(part_of(progress[number], "state"))])
        picked = rows_of({"picks": picks})["picks"].astype(np.int64)
        by_row.append(predict_stack(stack, cells, weighted, [picked], made))
    return by_series_and_origin(batches, by_row)


def _made(stack: Stack, progress: Progress, rows_of: Callable[[State], State]) -> dict[int, State]:
    return {part: rows_of(part_of(progress[part], "made")) for part in stack.parts}


def _with_rows(batches: Sequence[Batch]) -> list[tuple[Batch, Callable[[State], State]]]:
    """Each batch, and what takes its rows from arrays over the origins of them all."""

    def rows_of(batch: Batch) -> Callable[[State], State]:
        span, rows = batch.region.within(batches[0].region), batch.cells.rows
        return lambda state: {
            n: it[:, span].reshape(rows, *it.shape[2:]) for n, it in state.items()
        }

    return [(batch, rows_of(batch)) for batch in batches]
