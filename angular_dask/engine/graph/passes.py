"""Running a backtest into a store, one pass after another.

The client takes each task's small result as it finishes, so a run ends even if no worker lives
through it.
"""

import uuid
from collections.abc import Sequence

from dask.task_spec import DataNode, TaskRef
from dask.typing import Key

from angular_dask.cluster.compute import compute_keys
from angular_dask.engine.graph.layout import Graph, Node, layered
from angular_dask.engine.graph.tasks import RunContext, TaskResult
from angular_dask.engine.job import Job


class Passes(Graph):
    def __init__(self, job: Job, context: RunContext, by_block: bool) -> None:
        super().__init__(job, context, uuid.uuid4().hex, by_block)
        # Forecasts that come through Dask would be made or sent again for each pass.
        self._always_waits = context.spill_folder is not None and "forecast" not in job.unstored
        self._finished: dict[Key, TaskResult] = {}

    def run(self) -> list[TaskResult]:
        self._lay_out(describe_apart=False)
        self._compute("Backtest", [])
        return list(self._finished.values())

    def _wait(self, name: str, nodes: Sequence[Node], pools: bool) -> Sequence[Node]:
        if (pools or self._always_waits) and isinstance(nodes[0], TaskRef):
            return self._compute(f"Backtest ({name})", [node.key for node in nodes])
        return nodes

    def _compute(self, label: str, keys: list[Key]) -> list[Node]:
        """These keys' values. Receipts are gathered on the way."""
        results = (node.key for step in self.results.values() for node in step.values())
        due = [key for key in dict.fromkeys(results) if key not in self._finished]
        layers = layered(self._token, self._tasks, [*self._inputs.values()])
        graph = dict(layers.cull({*keys, *due}))
        values = compute_keys(graph, [*keys, *due], label=label)
        self._finished |= dict(zip(due, values[len(keys) :], strict=True))
        return [DataNode(None, value) for value in values[: len(keys)]]
