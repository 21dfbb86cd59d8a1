"""Summarizing the whole past for the origin after it: what a fitted ensemble keeps."""

import uuid
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from angular_dask.clock import OpenClock
from angular_dask.cluster.compute import compute_keys
from angular_dask.engine import stacking
from angular_dask.engine.graph import tasks
from angular_dask.engine.graph.layout import Graph, Known, Node, layered
from angular_dask.engine.graph.tasks import HeldTotals, Learned, RunContext, TaskSpec
from angular_dask.engine.inputs.batches import Given
from angular_dask.engine.job import Job
from angular_dask.engine.learning import choice, states
from angular_dask.engine.learning.block_past import BlockPast, Cutoff, Summary, under
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.plan import Plan
from angular_dask.engine.reuse.result_cache import NoCache


def summarize(job: Job, expected: Cutoff) -> Summary:
    """For one combiner and window. `expected` is what the next origin will most likely use."""
    return _SummaryGraph(job).run(expected)


class _SummaryGraph(Graph):
    def __init__(self, job: Job) -> None:
        cache = partial(NoCache, job.variables, job.tiling.batch)
        reader = replace(job.reader, clock=OpenClock)
        context = RunContext(job.plan, job.tiling, reader, job.variables, cache)
        super().__init__(job, context, uuid.uuid4().hex, by_block=True)

    def run(self, expected: Cutoff) -> Summary:
        plan = self._job.plan
        learned: list[Known] = [(None, None)] * len(self._blocks)
        pools = any(weighting.pools for weighting in plan.weightings)
        # Only candidates' past scores, and stacks, need the weights of past origins.
        if plan.stacks or (plan.width and pools):
            learned = self._with_total("weights", self._weigh(), pools)
        if plan.stacks:
            stacked = self._stack(self._with_choice(("sweep",), learned))
            learned = [a + b for a, b in zip(learned, stacked, strict=True)]
        keys = []
        for block, known in zip(self._blocks, learned, strict=True):
            released = expected.released[block.series if len(expected.released) > 1 else ...]
            call = partial(_summary, expected._replace(released=released))
            keys.append(self._on("summarize", block, call, self._given(block), *known).key)
        graph = layered(self._token, self._tasks, [*self._inputs.values()]).cull(set(keys))
        parts = compute_keys(dict(graph), keys, label="Fitting")
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _wait(self, name: str, nodes: Sequence[Node], pools: bool) -> Sequence[Node]:
        return nodes


def _summary(
    expected: Cutoff,
    task: TaskSpec,
    given: Given,
    weighed: Learned | None,
    totals: HeldTotals | None,
    stacked: Learned | None = None,
    stack_totals: HeldTotals | None = None,
) -> Summary:
    context, batches, first = task.pickled.open(), task.read(given), task.region.series.start
    plan, history = context.plan, None
    if plan.width:
        tiles = tasks.tiles_of(task, batches, context.cache(), weighed, totals).values()
        history = ScoreHistory.joined([tile.sweep()[1] for tile in tiles])
    kept = _of_runs(plan, task.past(batches), history, expected, first)
    progress = tasks.finished(task, len(plan.stages) - 1, batches, stacked, stack_totals)
    for at, stack in plan.stacks.items():
        past = stacking.past_of(stack, task.labels, batches, progress)
        history = (
            stacking.candidate_history(stack, batches, progress, at) if stack.plan.width else None
        )
        kept |= under(f"stack {at}", _of_runs(stack.plan, past, history, expected, first))
    return kept


def _of_runs(
    plan: Plan, past: BlockPast, history: ScoreHistory | None, expected: Cutoff, first_series: int
) -> Summary:
    pending = past.versions.take(past.pending)
    kept = under("pending", pending._replace(series=pending.series + first_series)._asdict())
    for at, source in enumerate(plan.sources):
        kept |= under(f"weights {at}", states.summary(source, past, expected))
    if any(map(states.steps_through_cells, plan.weightings)):
        cells = past.arrays_of(past.pending)
        arrays = {name: getattr(cells, name) for name in states.PENDING_CELLS}
        kept |= under("cells", {name: it for name, it in arrays.items() if it is not None})
    for at, run in enumerate(plan.runs):
        if history and run.columns is not None:
            kept |= under(
                f"candidates {at}", choice.past_scores(run, history).summary(past.pending)
            )
    return kept
