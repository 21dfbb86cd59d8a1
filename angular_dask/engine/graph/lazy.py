"""The whole backtest as one graph, behind lazy results."""

from collections.abc import Sequence
from functools import partial

import dask.array as da
from dask.delayed import Delayed
from dask.graph_manipulation import bind

from angular_dask.engine.graph.layout import Graph, Node, layered
from angular_dask.engine.graph.tasks import RunContext
from angular_dask.engine.inputs.batches import BY_BATCH
from angular_dask.engine.job import Job
from angular_dask.engine.reuse.result_cache import NoCache


class LazyGraph(Graph):
    """`collection` holds every task. Describing is apart, so that weights come without a sweep."""

    def __init__(self, job: Job, token: str, by_block: bool) -> None:
        cache = partial(NoCache, job.variables, job.tiling.batch)
        context = RunContext(job.plan, job.tiling, job.reader, job.variables, cache)
        super().__init__(job, context, token, by_block)
        self._upstream: list[da.Array | Delayed] = list(self._inputs.values())
        self._lay_out(describe_apart=True)
        self.collection = self._layer("last", self.results["predict"][0, 0])

    def _wait(self, name: str, nodes: Sequence[Node], pools: bool) -> Sequence[Node]:
        return nodes

    def _after_total(self, name: str, total: Node) -> None:
        """Make lazy forecasts anew after a wait, so that they are not all held through it."""
        large = [n for n in BY_BATCH if n in self._inputs and self._job.forecasts[n].chunks]
        if large:
            arrays = [self._job.unstored[n] for n in large]
            arrays = bind(arrays, self._layer(name, total), seed=f"{name}-{self._token}")
            self._inputs |= dict(zip(large, arrays, strict=True))
            self._upstream += arrays

    def _layer(self, name: str, task: Node) -> Delayed:
        """The task as a collection, whose graph holds all tasks so far."""
        layer = f"backtest-{name}-{self._token}"
        layers = layered(layer, self._tasks, self._upstream)
        collection = Delayed(task.key, layers, layer=layer)
        self._tasks, self._upstream = {}, [collection]
        return collection
