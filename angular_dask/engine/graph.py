"""The Dask graph of a backtest.

    read ─► member scores ─► weights ─► sweep ─► choice ─► issue
    per chunk                per group   per chunk  per group  per chunk
                             of series              of series

A step that pools evidence waits for all series. The chunks are read again after such a wait, so
that they need not all be held through it.
"""

from collections.abc import Callable
from typing import Any

from dask.delayed import Delayed
from dask.graph_manipulation import bind
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from angular_dask.engine import choice, shrinkage, tasks, weights
from angular_dask.engine.cells import read_cells
from angular_dask.engine.job import Job
from angular_dask.engine.tasks import Block, Keeper

_FAN_IN = 8

Position = tuple[int, int]


class Graph:
    """Builds the tasks. `outcomes[step][position]` is the task that does a step on a chunk."""

    def __init__(self, job: Job, keeper: Keeper, token: str) -> None:
        self._job, self._token = job, token
        self._tasks: dict[Any, Any] = {}
        self._upstream: list[Any] = []
        self._layers = 0
        self._groups = list(job.blocks())
        self._blocks = [block for group in self._groups for block in group]
        names = ("known_at", "forecast", "member", "observed", "probability")
        self._inputs = [job.input(name) for name in names if name in job.forecasts]
        self._plan, self._keeper = self._share("plan", job.plan), self._share("keeper", keeper)
        self.outcomes: dict[str, dict[Position, TaskRef]] = {}
        self._build()

    def add(
        self, name: str, place: tuple[int, ...], call: Callable[..., Any], *args: Any
    ) -> TaskRef:
        key: Any = (f"{name}-{self._token}", *place)
        self._tasks[key] = Task(key, call, *args)
        return TaskRef(key)

    def delayed(self, task: TaskRef) -> Any:
        """The task as a collection, whose graph holds all tasks so far."""
        self._layers += 1
        name = f"backtest{self._layers}-{self._token}"
        layers = HighLevelGraph.from_collections(name, self._tasks, self._upstream)
        collection = Delayed(task.key, layers, layer=name)
        self._tasks, self._upstream = {}, [collection]
        return collection

    def _share(self, name: str, value: object) -> TaskRef:
        """One copy for all tasks."""
        key = f"{name}-{self._token}"
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def _build(self) -> None:
        plan, usable = self._job.plan, self._usable()
        cells = self._read("read")
        penalties = [self._weigh(group, usable, cells) for group in self._groups]
        if any(weighting.pooling for weighting in plan.weightings):
            total = self._total("weights", weights.subtotals, penalties)
            penalties = [
                self.add("pool-weights", (row,), weights.pooled, own, total)
                for row, own in enumerate(penalties)
            ]
            cells = self._read("reread-weighted", after=total)
        self._step("describe", tasks.describe_step, cells, penalties)
        self._step("sweep", tasks.sweep_step, cells, penalties)
        judged = [self._judge(group, usable) for group in self._groups]
        totals: Any = {}
        if any(run.combiner.rule.pooling and run.columns is not None for run in plan.runs):
            totals = self._total("choice", choice.subtotals, judged)
            cells = self._read("reread-chosen", after=totals)
        picks = [
            self.add("pick", (row,), choice.settle, self._plan, own, totals)
            for row, own in enumerate(judged)
        ]
        self._step("issue", tasks.issue_step, cells, penalties, picks)

    def _usable(self) -> list[TaskRef]:
        usable = self._job.clock.usable_from
        return [
            self._share(f"usable-{row}", usable[group[0].series] if usable.ndim == 3 else usable)
            for row, group in enumerate(self._groups)
        ]

    def _read(self, name: str, after: TaskRef | None = None) -> dict[Position, TaskRef]:
        arrays = self._inputs
        if after is not None:
            arrays = bind(arrays, self.delayed(after), seed=f"{name}-{self._token}")
        self._upstream += arrays
        return {
            block.position: self.add(
                name,
                block.position,
                read_cells,
                self._job.plan.score,
                self._job.labels(block),
                *(_chunk(array, block) for array in arrays),
            )
            for block in self._blocks
        }

    def _weigh(
        self, group: list[Block], usable: list[TaskRef], cells: dict[Position, TaskRef]
    ) -> TaskRef:
        row, own = group[0].position[0], {block.position: cells[block.position] for block in group}
        scores = [self.add("member-scores", at, weights.member_scores, own[at]) for at in own]
        fits = any(weighting.kind == "optimized" for weighting in self._job.plan.weightings)
        chunks = List(*own.values()) if fits else ()
        return self.add(
            "weigh", (row,), weights.weigh, self._plan, usable[row], List(*scores), chunks
        )

    def _judge(self, group: list[Block], usable: list[TaskRef]) -> TaskRef:
        row = group[0].position[0]
        swept = List(*(self.outcomes["sweep"][block.position] for block in group))
        return self.add("judge", (row,), _judge, self._plan, usable[row], group, swept)

    def _step(
        self,
        name: str,
        call: Callable[..., Any],
        cells: dict[Position, TaskRef],
        *by_group: list[TaskRef],
    ) -> None:
        self.outcomes[name] = {}
        for block in self._blocks:
            at = block.position
            own = (cells[at], *(tasks[at[0]] for tasks in by_group))
            self.outcomes[name][at] = self.add(
                name, at, call, self._plan, self._keeper, block, *own
            )

    def _total(self, name: str, subtotal: Callable[..., Any], parts: list[TaskRef]) -> TaskRef:
        level = [self.add(f"subtotal-{name}", (i,), subtotal, part) for i, part in enumerate(parts)]
        while len(level) > 1:
            level = [
                self.add(f"total-{name}", (len(level), i), shrinkage.add, *level[i : i + _FAN_IN])
                for i in range(0, len(level), _FAN_IN)
            ]
        return level[0]


def _chunk(array: Any, block: Block) -> TaskRef:
    """The block's chunk of an input. Only `known_at`, over (origin, horizon), may lack series."""
    position = block.position[1:] if array.ndim == 2 else block.position
    return TaskRef((array.name, *position, *[0] * (array.ndim - len(position))))


def _judge(plan: Any, usable: Any, group: list[Block], swept: list[tasks.Outcome]) -> Any:
    tables = [tasks.candidate_table(plan, *pair) for pair in zip(group, swept, strict=True)]
    return choice.judge(plan, usable, tables)
