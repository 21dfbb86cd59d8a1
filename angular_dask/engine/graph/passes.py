"""Running a backtest into a store, one pass after another.

The client takes each task's small result as it finishes, so a run ends even if no worker lives
through it.
"""

import re
import uuid
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, cast

from dask.task_spec import DataNode, List, Task, TaskRef
from dask.typing import Key

from angular_dask.cluster.client import active_client
from angular_dask.cluster.compute import compute_keys
from angular_dask.engine.graph.cores import cores_at_hand
from angular_dask.engine.graph.layout import Graph, Node, layered
from angular_dask.engine.graph.tasks import PickledContext, RunContext, TaskResult, TaskSpec
from angular_dask.engine.job import Job
from angular_dask.engine.reuse.narrowing import carried
from angular_dask.engine.reuse.store_cache import StoreCache

# Enough that cores finish close together, and few enough that a lost task is soon done again.
_LEAST_TASKS_FOR_A_CORE, _MOST_IN_A_BUNDLE = 32, 8

_PASSES = {
    "members": "scoring the members",
    "weights": "learning weights",
    "candidates": "trying each setting",
    "choice": "choosing settings",
    "stack": "weighing the combiners",
    "total": "adding up over series",
    "forecasts": "combining and scoring",
    "reuse": "copying earlier results",
}


class Passes(Graph):
    def __init__(self, job: Job, context: RunContext, by_block: bool) -> None:
        super().__init__(job, context, uuid.uuid4().hex, by_block)
        # Forecasts that come through Dask would be made or sent again for each pass.
        self._always_waits = context.spill_folder is not None and "forecast" not in job.unstored
        self._finished: dict[Key, TaskResult] = {}

    def run(self) -> list[TaskResult]:
        self._lay_out(describe_apart=False)
        self._compute(_label("forecasts"), [])
        return list(self._finished.values())

    def _wait(self, name: str, nodes: Sequence[Node], pools: bool) -> Sequence[Node]:
        if (pools or self._always_waits) and isinstance(nodes[0], TaskRef):
            return self._compute(_label(name), [node.key for node in nodes])
        return nodes

    def _compute(self, label: str, keys: list[Key]) -> list[Node]:
        """These keys' values. Receipts are gathered on the way."""
        results = (node.key for step in self.results.values() for node in step.values())
        due = [key for key in dict.fromkeys(results) if key not in self._finished]
        layers = layered(self._token, self._tasks, [*self._inputs.values()])
        graph = dict(layers.cull({*keys, *due}))
        values = _compute_in_bundles(graph, [*keys, *due], label)
        self._finished |= dict(zip(due, values[len(keys) :], strict=True))
        return [DataNode(None, value) for value in values[: len(keys)]]


def _label(name: str) -> str:
    """What the progress shown calls a pass, such as `stack-0` or `total of the weights`."""
    return f"Backtesting ({_PASSES.get(re.split('[ -]', name)[0], name)})"


def carry_over(job: Job, cache: Callable[[], StoreCache], steps: Sequence[str]) -> list[TaskResult]:
    """Write these steps' variables from the old store, without reading a forecast."""
    if not steps:
        return []
    context = PickledContext(RunContext(job.plan, job.tiling, job.reader, job.variables, cache))
    name, graph = f"carry-{uuid.uuid4().hex}", dict[Key, Task]()
    for at, block in enumerate(job.tiling.blocks()):
        graph[name, at] = Task((name, at), _carry, TaskSpec(context, block, ()), tuple(steps))
    return _compute_in_bundles(graph, list(graph), _label("reuse"))


def _compute_in_bundles(graph: Mapping[Key, Task], keys: list[Key], label: str) -> list[Any]:
    """On a cluster, independent tasks that far outnumber the cores go several to a task."""
    size = min(len(keys) // (_LEAST_TASKS_FOR_A_CORE * cores_at_hand()), _MOST_IN_A_BUNDLE)
    are_independent = len(graph) == len(keys) and not any(it.dependencies for it in graph.values())
    if size < 2 or not (are_independent and active_client()):
        return compute_keys(graph, keys, label=label)
    bundles: dict[Key, Task] = {
        keys[at]: Task(keys[at], list, List(*(graph[key] for key in keys[at : at + size])))
        for at in range(0, len(keys), size)
    }
    return [value for each in compute_keys(bundles, list(bundles), label=label) for value in each]


def _carry(task: TaskSpec, steps: Sequence[str]) -> TaskResult:
    context, result = task.pickled.open(), TaskResult()
    cache = cast(StoreCache, context.cache())
    for step, tile in product(steps, task.region.cut(context.tiling.tile)):
        result.outputs[step, context.tiling.position(tile)] = carried(cache, step, tile)
    cache.finish()
    return result
