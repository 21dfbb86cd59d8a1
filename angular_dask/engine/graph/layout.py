"""The Dask graph of a backtest, which docs/engine.md draws.

With many series, one task takes a block from reading to writing. A step that pools evidence waits
for sums over all blocks, and the block is then read again rather than held. With a few long series,
tasks take tiles, and meet once a block to weigh and once to rank.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import ParamSpec, TypeVar

import dask.array as da
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.typing import Key

from angular_dask.engine.graph import tasks
from angular_dask.engine.graph.tasks import PickledContext, RunContext, TaskSpec
from angular_dask.engine.inputs.batches import BY_BATCH
from angular_dask.engine.job import Job
from angular_dask.engine.learning import states
from angular_dask.engine.tiling import Region

_FAN_IN = 32

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Position = tuple[int, int]
# A task's result: still to come, or in hand.
Node = TaskRef | DataNode
# A block's findings, and the totals over all blocks, for the weights, the choice and the stacks.
Known = tuple[Node | None, ...]


def layered(
    name: str, tasks: Mapping[Key, Task], below: Sequence[da.Array | Delayed]
) -> HighLevelGraph:
    """These tasks as a layer on top of the graphs of some collections."""
    lower = HighLevelGraph.merge(*(collection.__dask_graph__() for collection in below))
    needs = {layer for collection in below for layer in collection.__dask_layers__()}
    return HighLevelGraph({**lower.layers, name: tasks}, {**lower.dependencies, name: needs})


class Graph(ABC):
    """Lays out the tasks. `results[step][position]` tells of a step on a tile."""

    def __init__(self, job: Job, context: RunContext, token: str, by_block: bool) -> None:
        self._job, self._tiling, self._token = job, job.tiling, token
        self._context, self._by_block = PickledContext(context), by_block
        self._tasks: dict[Key, Task] = {}
        self._inputs = dict(job.unstored)
        self._blocks = job.tiling.blocks()
        self.results: dict[str, dict[Position, Node]] = {}

    @abstractmethod
    def _wait(self, name: str, nodes: Sequence[Node], pools: bool) -> Sequence[Node]:
        """The end of a pass, whose results these are. If it `pools`, all that follows needs all."""

    def _after_total(self, name: str, total: Node) -> None:  # noqa: B027
        """Called before the tasks that wait for a total are laid out."""

    def _lay_out(self, describe_apart: bool) -> None:
        plan = self._job.plan
        pools = any(weighting.pools for weighting in plan.weightings)
        waits = any(run.pools for run in plan.runs) or bool(plan.stacks)
        in_one = self._by_block and not (pools or waits or describe_apart)
        learned: list[Known] = [(None, None)] * len(self._blocks)
        if not in_one and any(weighting.learns for weighting in plan.weightings):
            learned = self._with_total("weights", self._weigh(), pools)
        first = ("sweep",) if describe_apart else ("describe", "sweep")
        if describe_apart:
            self._steps("describe", ("describe",), learned)
        last = tuple(it for it in ("predict", "share", "draw") if it in self._job.variables)
        if self._by_block and not waits:
            self._steps("backtest", (*first, *last), learned)
            return
        known = self._with_choice(first, learned)
        if plan.stacks:
            known = [a + b for a, b in zip(known, self._stack(known), strict=True)]
        self._steps("predict", last, known)

    def _with_choice(self, first: tuple[str, ...], learned: Sequence[Known]) -> list[Known]:
        pools = any(run.pools for run in self._job.plan.runs)
        ranked = self._with_total("choice", self._rank(first, learned), pools)
        return [a + b for a, b in zip(learned, ranked, strict=True)]

    def _stack(self, known: Sequence[Known]) -> Sequence[Known]:
        """Each block's findings at the last stage of the stacks."""
        for number, stage in enumerate(self._job.plan.stages):
            name = f"stack-{number}"
            call = partial(tasks.advance_stacks, number) if number else tasks.start_stacks
            nodes = [
                self._on(name, block, call, self._given(block), *found)
                for block, found in zip(self._blocks, known, strict=True)
            ]
            known = self._with_total(name, nodes, stage.pools)
        return known

    def _weigh(self) -> list[Node]:
        if self._by_block or states.needs_cells(self._job.plan):
            return [self._on("weigh", b, tasks.weigh, self._given(b), ()) for b in self._blocks]
        tiles = [tile for block in self._blocks for tile in self._parts(block)]
        measures = [self._on("measure", tile, tasks.measure, self._given(tile)) for tile in tiles]
        return [
            self._on("weigh", block, tasks.weigh, Task(None, dict), found)
            for block, found in self._by_blocks(self._wait("members", measures, False))
        ]

    def _rank(self, first: tuple[str, ...], learned: Sequence[Known]) -> list[Node]:
        if self._by_block:
            return self._steps("sweep", (*first, "rank"), learned, leaves="ranked")
        histories = self._steps("sweep", first, learned, leaves="history")
        return [
            self._on("rank", block, tasks.rank, found)
            for block, found in self._by_blocks(self._wait("candidates", histories, False))
        ]

    def _steps(
        self, name: str, steps: tuple[str, ...], learned: Sequence[Known], leaves: str = ""
    ) -> list[Node]:
        """Add the tasks that take these steps. Gives that part of what each `leaves`."""
        tiling, left = self._tiling, list[Node]()
        for block, found in zip(self._blocks, learned, strict=True):
            for region in self._parts(block):
                at, given = tiling.position(region), self._given(region)
                call = tasks.take_steps if leaves else tasks.take_last_steps
                result = done = self._on(name, region, call, given, steps, *found)
                if leaves:
                    # Apart, so that what the sweep found need not be held until the end.
                    result = self._add("result", at, attrgetter("result"), done)
                    left.append(self._add(leaves, at, attrgetter(leaves), done))
                places = dict.fromkeys(map(tiling.position, region.cut(tiling.tile)), result)
                for step in steps:
                    self.results.setdefault(step, {}).update(places)
        return left

    def _with_total(self, name: str, findings: Sequence[Node], pools: bool) -> list[Known]:
        findings = self._wait(name, findings, pools)
        if not pools:
            return [(found, None) for found in findings]
        level = [self._subtotals(name, at, found) for at, found in enumerate(findings)]
        while len(level) > 1:
            groups = [List(*level[at : at + _FAN_IN]) for at in range(0, len(level), _FAN_IN)]
            level = [
                self._add(f"total-{name}", (len(level), at), tasks.add_up, self._context, group)
                for at, group in enumerate(groups)
            ]
        (total,) = self._wait(f"total of the {name}", level, True)
        self._after_total(name, total)
        return [(found, total) for found in findings]

    def _subtotals(self, name: str, at: int, learned: Node) -> Node:
        if isinstance(learned, DataNode):
            return DataNode(None, learned.value.subtotals)
        return self._add(f"subtotal-{name}", (at,), attrgetter("subtotals"), learned)

    def _parts(self, block: Region) -> list[Region]:
        return [block] if self._by_block else block.cut(self._tiling.tile)

    def _by_blocks(self, by_tile: Sequence[Node]) -> list[tuple[Region, List]]:
        count = len(by_tile) // len(self._blocks)
        return [
            (block, List(*by_tile[at * count : (at + 1) * count]))
            for at, block in enumerate(self._blocks)
        ]

    def _on(
        self,
        name: str,
        region: Region,
        call: Callable[Arguments, Result],
        *args: Node | Task | tuple[str, ...] | None,
    ) -> Node:
        task = TaskSpec(self._context, region, self._job.series_names[region.series])
        return self._add(name, self._tiling.position(region), call, task, *args)

    def _add(
        self,
        name: str,
        place: tuple[int, ...],
        call: Callable[Arguments, Result],
        *args: Node | Task | TaskSpec | PickledContext | tuple[str, ...] | None,
    ) -> Node:
        key: tuple[str | int, ...] = (f"{name}-{self._token}", *place)
        self._tasks[key] = Task(key, call, *args)
        return TaskRef(key)

    def _given(self, region: Region) -> Task:
        """The region's chunks of the variables that a task cannot read from a store."""
        tiling, given = self._tiling, []
        for name, array in self._inputs.items():
            places = [(tiling.position(region)[0], 0)]
            if name in BY_BATCH:
                places = [tiling.position(part, tiling.batch) for part in region.cut(tiling.batch)]
            elif array.ndim == 2:
                places = [(0, 0)]
            rest = [0] * (array.ndim - 2)
            given.append(List(name, List(*(TaskRef((array.name, *at, *rest)) for at in places))))
        return Task(None, dict, List(*given))
