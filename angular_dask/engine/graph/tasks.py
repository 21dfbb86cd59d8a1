"""What runs on workers. A task reads its own cells, so only small findings pass between tasks."""

import pickle
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import cloudpickle
import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import CellLabels
from angular_dask.engine import stacking
from angular_dask.engine.combining.combined_forecasts import Decisions
from angular_dask.engine.graph.tile_steps import Tile
from angular_dask.engine.graph.working_files import Spilled, fetch, fetch_all, spill
from angular_dask.engine.inputs.batches import Batch, BatchReader, Given
from angular_dask.engine.learning import choice, shrinkage, states
from angular_dask.engine.learning.block_past import BlockPast, part_of, under
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.reuse.result_cache import NoCache, ResultCache, StepOutput
from angular_dask.engine.tiling import Region, Tiling
from angular_dask.kernels.digests import Digests
from angular_dask.store.location import Location

HeldTotals = Totals | Spilled[Totals]
HeldHistory = ScoreHistory | Spilled[ScoreHistory]
HeldMeasures = states.AllMeasures | Spilled[states.AllMeasures]
# By step, and the position of the tile.
StepOutputs = dict[tuple[str, tuple[int, int]], StepOutput]


@dataclass(frozen=True, eq=False)
class RunContext:
    """What all of a run's tasks have in common. Findings wait in any `spill_folder`."""

    plan: Plan
    tiling: Tiling
    reader: BatchReader
    variables: Mapping[str, Mapping[str, Variable]]
    cache: Callable[[], ResultCache]
    spill_folder: Location | None = None


class PickledContext:
    """A context that is pickled once and opened once on each worker.

    The scheduler handles only bytes. As a dependency, the context would draw tasks to one worker.
    """

    def __init__(self, content: RunContext | bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[type["PickledContext"], tuple[bytes]]:
        return PickledContext, (self._pickled,)

    def open(self) -> RunContext:
        return _unpickled(self._content) if isinstance(self._content, bytes) else self._content

    @cached_property
    def _pickled(self) -> bytes:
        content = self._content
        return content if isinstance(content, bytes) else bytes(cloudpickle.dumps(content))


@lru_cache(maxsize=2)
def _unpickled(content: bytes) -> RunContext:
    context: RunContext = pickle.loads(content)
    return context


@dataclass(frozen=True)
class TaskSpec:
    """One task's part of the work: a block or a tile, and the names of its series."""

    pickled: PickledContext
    region: Region
    series: tuple[str, ...]

    def past(
        self, batches: Sequence[Batch], measures: states.AllMeasures | None = None
    ) -> BlockPast:
        """For a whole block. The measures are taken from its batches unless they are given."""
        plan = self.pickled.open().plan
        return BlockPast(
            plan.score, self.labels, measures or states.measure(plan, batches), batches
        )

    @property
    def labels(self) -> CellLabels:
        """The task's series, with all origins."""
        return self.pickled.open().reader.labels._replace(series=self.series)

    def read(self, given: Given) -> list[Batch]:
        context = self.pickled.open()
        return context.reader.read(self.region, context.tiling.batch, self.series, given)


class Learned(NamedTuple):
    """A block's states or rankings, each over (series, origin, …), and its part in totals."""

    arrays: Sequence[State] | Spilled[Sequence[State]]
    subtotals: HeldTotals

    @classmethod
    def of(cls, context: RunContext, arrays: Sequence[State], subtotals: Totals) -> "Learned":
        folder = context.spill_folder
        return cls(spill(arrays, folder), subtotals and spill(subtotals, folder))

    def during(self, origins: slice) -> list[State]:
        return _during(fetch(self.arrays), origins)


@dataclass
class TaskResult:
    """What a task did. `digests` holds the input's, by position, for each tile it described."""

    outputs: StepOutputs = field(default_factory=dict)
    digests: dict[tuple[int, int], Digests] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide what to move and spill."""
        made = (arrays for output in self.outputs.values() for arrays in output.arrays.values())
        return sum(array.nbytes for arrays in (*made, self.digests.values()) for array in arrays)


class PartialResult(NamedTuple):
    """A task's result, and what it leaves for the steps that it did not take."""

    result: TaskResult
    history: HeldHistory | None = None
    ranked: Learned | None = None


def measure(task: TaskSpec, given: Given) -> HeldMeasures:
    context = task.pickled.open()
    return spill(states.measure(context.plan, task.read(given)), context.spill_folder)


def add_up(pickled: PickledContext, parts: Sequence[HeldTotals]) -> HeldTotals:
    return spill(shrinkage.add(*fetch_all(parts)), pickled.open().spill_folder)


def weigh(task: TaskSpec, given: Given, held: Sequence[HeldMeasures]) -> Learned:
    """A block's states, from the measures of its tiles, or else from its cells."""
    context, tiles = task.pickled.open(), fetch_all(held)
    past = task.past((), states.joined(tiles)) if tiles else task.past(task.read(given))
    found = states.at_every_origin(context.plan, past)
    return Learned.of(context, found, states.subtotals(context.plan, found))


def rank(task: TaskSpec, tiles: Sequence[HeldHistory]) -> Learned:
    """A block's rankings, from the histories of its candidates."""
    context = task.pickled.open()
    rankings = choice.rank(context.plan, ScoreHistory.joined(fetch_all(tiles)))
    return Learned.of(context, rankings, choice.subtotals(rankings))


def take_steps(
    task: TaskSpec,
    given: Given,
    steps: Collection[str],
    weighed: Learned | None,
    weight_totals: HeldTotals | None,
    ranked: Learned | None = None,
    choice_totals: HeldTotals | None = None,
    stacked: Learned | None = None,
    stack_totals: HeldTotals | None = None,
) -> PartialResult:
    """Take some of the steps describe, sweep, rank, predict, share and draw."""
    context, region, result = task.pickled.open(), task.region, TaskResult()
    plan, cache = context.plan, context.cache()
    batches = task.read(given)
    tiles = tiles_of(task, batches, cache, weighed, weight_totals)
    histories = []
    for position, tile in tiles.items():
        if "describe" in steps:
            result.outputs["describe", position] = tile.describe()
            result.digests[position] = tile.keys.inputs
        if "sweep" in steps:
            result.outputs["sweep", position], history = tile.sweep()
            histories.append(history)
    done = PartialResult(result)
    if "predict" in steps:
        rankings = (
            ranked.during(region.origins)
            if ranked
            else choice.rank(plan, ScoreHistory.joined(histories))
        )
        picks = choice.select(plan, rankings, _totals_during(choice_totals, region))
        progress = finished(task, len(plan.stages) - 1, batches, stacked, stack_totals)
        made = {at: part_of(found, "made") for at, found in enumerate(progress) if found}
        for position, tile in tiles.items():
            picked = Decisions(picks, made).map(partial(_within, tile.region.within(region)))
            result.outputs["predict", position] = tile.predict(picked)
            if "share" in steps:
                result.outputs["share", position] = tile.share(picked)
            if "draw" in steps:
                result.outputs["draw", position] = tile.draw(picked)
    elif "rank" in steps:
        done = PartialResult(result, ranked=rank(task, histories))
    elif histories:
        done = PartialResult(result, spill(ScoreHistory.joined(histories), context.spill_folder))
    cache.finish()
    if not cache.hands_on:
        result.outputs = {at: output._replace(arrays={}) for at, output in result.outputs.items()}
    return done


def take_last_steps(
    task: TaskSpec,
    given: Given,
    steps: Collection[str],
    weighed: Learned | None,
    weight_totals: HeldTotals | None,
    ranked: Learned | None = None,
    choice_totals: HeldTotals | None = None,
    stacked: Learned | None = None,
    stack_totals: HeldTotals | None = None,
) -> TaskResult:
    """As `take_steps`, for steps that leave nothing to others."""
    known = weighed, weight_totals, ranked, choice_totals, stacked, stack_totals
    return take_steps(task, given, steps, *known).result


def start_stacks(
    task: TaskSpec,
    given: Given,
    weighed: Learned | None,
    weight_totals: HeldTotals | None,
    ranked: Learned,
    choice_totals: HeldTotals | None,
) -> Learned:
    """Predict the runs that stacks combine, and take the first stage on them."""
    context, batches, region = task.pickled.open(), task.read(given), task.region
    plan = context.plan
    picks = choice.select(
        plan, ranked.during(region.origins), _totals_during(choice_totals, region)
    )
    tiles = tiles_of(task, batches, NoCache({}, 0), weighed, weight_totals).values()
    each = [tile.parts([it[:, tile.region.origins] for it in picks]) for tile in tiles]
    progress: list[State] = [{} for _ in range(len(plan.runs) + len(plan.stacks))]
    for at, first in each[0].items():
        progress[at] = under("made", {n: np.hstack([it[at][n] for it in each]) for n in first})
    return Learned.of(context, *stacking.advance(plan, 0, task.labels, batches, progress))


def advance_stacks(
    stage: int, task: TaskSpec, given: Given, stacked: Learned, totals: HeldTotals | None
) -> Learned:
    """Finish the stage before, and take this one."""
    context, batches = task.pickled.open(), task.read(given)
    progress = finished(task, stage - 1, batches, stacked, totals)
    return Learned.of(
        context, *stacking.advance(context.plan, stage, task.labels, batches, progress)
    )


def finished(
    task: TaskSpec,
    stage: int,
    batches: Sequence[Batch],
    stacked: Learned | None,
    totals: HeldTotals | None,
) -> stacking.Progress:
    """The stacks' progress over the task's origins, once that stage's totals are in."""
    if stacked is None:
        return []
    plan, region = task.pickled.open().plan, task.region
    progress = stacked.during(region.origins)
    return stacking.finish(plan, stage, batches, progress, _totals_during(totals, region))


def tiles_of(
    task: TaskSpec,
    batches: Sequence[Batch],
    cache: ResultCache,
    weighed: Learned | None,
    totals: HeldTotals | None,
) -> dict[tuple[int, int], Tile]:
    """The task's tiles by position. Their states are learned here if no other task did that."""
    context, region, tiles = task.pickled.open(), task.region, {}
    plan, tiling = context.plan, context.tiling
    alone = (
        weighed.during(region.origins)
        if weighed
        else states.at_every_origin(plan, task.past(batches))
    )
    pooled = states.pooled(plan, alone, _totals_during(totals, region))
    for part in region.cut(tiling.tile):
        position = tiling.position(part)
        inside = [batch for batch in batches if tiling.position(batch.region) == position]
        found = _during(pooled, part.within(region))
        tiles[position] = Tile(plan, cache, context.variables, part, inside, found)
    return tiles


def _within(origins: slice, array: np.ndarray) -> np.ndarray:
    return array[:, origins]


def _during(each: Sequence[State], origins: slice) -> list[State]:
    return [{name: array[:, origins] for name, array in state.items()} for state in each]


def _totals_during(totals: HeldTotals | None, region: Region) -> Totals:
    return {at: total[:, region.origins] for at, total in fetch(totals or {}).items()}
