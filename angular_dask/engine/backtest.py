"""`backtest`: forecasts in, lazy results out."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

from angular_dask.combiners.naming import Request
from angular_dask.engine.graph import Graph
from angular_dask.engine.job import Job, make_job
from angular_dask.engine.settings import check_settings
from angular_dask.engine.tasks import InMemory, Outcome
from angular_dask.engine.variables import CANDIDATE_SCORE, Variable, variables_by_step
from angular_dask.engine.weights import LEAST_ORIGINS
from angular_dask.store.opening import Place, as_forecasts

logger = logging.getLogger(__name__)

_JOB = "angular_dask_job"


def backtest(
    forecasts: xr.Dataset | Place,
    *,
    combiners: Request | Iterable[Request] | None = None,
    windows: str | Iterable[str] | None = None,
    score: str = "mqs",
    burn_in: int | Mapping[str, int] = 10,
    chunks: Mapping[str, int] | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Combine the forecasts at every origin, using only what was known then, and score them.

    Nothing is computed yet: pass the result to `save`, or call its `compute`.

    Args:
        forecasts: A forecast store, or a dataset laid out like one.
        combiners: Names such as `"angular"`, `"angular:angle=67.5"` or `"paper"`, or mappings
            such as `{"name": "angular", "angle": [30, 60]}`. By default `vertical`, `horizontal`,
            `switching`, `angular`, the same four with `weighted-`, and `median`.
        windows: `"expanding"` (the default), `"rolling:N"` or `"decay:N"`, or a list of them.
        score: `"mqs"` or `"crps"`, to choose by and to report.
        burn_in: The first origins, which summaries leave out. A mapping gives a number for each
            series, counted from that series' first forecast.
        chunks: Series and origins per task, as `{"series": 16, "origin": 16}`. Results do not
            depend on it.
        storage_options: Settings for the store's file system.

    Raises:
        InputError: A name or option is wrong, or these are not forecasts.

    Example:
        >>> results = backtest("flu.zarr", combiners=["angular", "median"], windows="rolling:12")
        >>> results["chosen_angle"].sel(combiner="angular").compute()
    """
    settings = check_settings(combiners=combiners, windows=windows, score=score, burn_in=burn_in)
    job = make_job(as_forecasts(forecasts, storage_options), settings, chunks)
    for window in {source.window for source in job.plan.sources}:
        if window and window.span < LEAST_ORIGINS:
            logger.warning(
                "Note: weights need scores from %d origins, so with %s they stay equal.",
                LEAST_ORIGINS,
                window.label,
            )
    results = xr.Dataset(_lazy_variables(job), job.coords, job.attrs)
    results.encoding[_JOB] = job, _identity(results)
    return results


def job_behind(results: xr.Dataset) -> Job | None:
    """The job that these results stand for, if they are still as `backtest` returned them."""
    job, identity = results.encoding.get(_JOB, (None, None))
    lazy = all(variable.chunks is not None for variable in results.data_vars.values())
    return job if job and lazy and identity == _identity(results) else None


def _identity(results: xr.Dataset) -> str:
    names = {name: (array.dims, array.data.name) for name, array in results.data_vars.items()}
    return tokenize(names, {name: labels.variable for name, labels in results.coords.items()})


def _lazy_variables(job: Job) -> dict[str, Any]:
    token = tokenize(job.forecasts, job.recipe, job.chunks)
    graph = Graph(job, InMemory(), token)
    engine = graph.delayed(graph.outcomes["issue"][0, 0])
    blocks = [block for group in job.blocks() for block in group]
    lazy = {}
    for step, variables in variables_by_step(job.plan).items():
        for name, variable in variables.items():
            if name == CANDIDATE_SCORE:
                continue
            layer = f"{name}-{token}"
            tasks: dict[Any, Task] = {}
            for block in blocks:
                key = (layer, *variable.chunk_index(block.position))
                outcome = graph.outcomes[step][block.position]
                tasks[key] = Task(key, _chunk, outcome, name, variable, block.shape)
            array = da.Array(
                HighLevelGraph.from_collections(layer, tasks, [engine]),
                layer,
                job.dask_chunks(variable.dims),
                meta=np.empty((0,) * len(variable.dims), variable.dtype),
            )
            lazy[name] = variable.dims, array
    return lazy


def _chunk(outcome: Outcome, name: str, variable: Variable, shape: tuple[int, int]) -> np.ndarray:
    return variable.from_rows(outcome.arrays[name], shape)
