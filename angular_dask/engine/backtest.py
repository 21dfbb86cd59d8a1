"""`backtest`: forecasts in, lazy results out."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Unpack

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.task_spec import Task
from dask.typing import Key

from angular_dask.combiners.naming import Request, ScoreRequest
from angular_dask.engine.graph.cores import cores_at_hand
from angular_dask.engine.graph.layout import layered
from angular_dask.engine.graph.lazy import LazyGraph
from angular_dask.engine.graph.tasks import TaskResult
from angular_dask.engine.job import Job, make_job
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.settings import check_settings
from angular_dask.engine.window_notices import note_idle_windows
from angular_dask.store.location import StorageOptions
from angular_dask.store.marks import mark_scored
from angular_dask.store.metadata import CACHE
from angular_dask.store.opening import open_forecasts

if TYPE_CHECKING:
    from angular_dask.formats.choices import CommonChoices
    from angular_dask.ingestion.in_memory import ForecastsLike

_JOB = "angular_dask_job"


def backtest(
    forecasts: ForecastsLike,
    *,
    combiners: Request | Iterable[Request] | None = None,
    windows: str | Iterable[str] | None = None,
    score: ScoreRequest = "mqs",
    burn_in: int | Mapping[str, int] = 10,
    keep: str | Iterable[str] | None = None,
    paths: int | None = None,
    target: str | None = None,
    chunks: Mapping[str, int] | None = None,
    storage_options: StorageOptions | None = None,
    **choices: Unpack[CommonChoices],
) -> xr.Dataset:
    """Combine the forecasts at every origin, using only what was known then, and score them.

    Nothing is computed yet: pass the result to `save`, or call its `compute`.

    Args:
        forecasts: A forecast store, a Dataset or a DataFrame. If it has vintages of the truth,
            each origin learns from the values known at its deadline.
        combiners: Names such as `"angular"`, `"angular:angle=67.5"` or `"paper"`, mappings
            such as `{"name": "angular", "angle": [30, 60]}`, or your own functions and learners. By
            default `vertical`, `horizontal`, `switching`, `angular`, the same four with
            `weighted-`, and `median`.
        windows: `"expanding"` (the default), `"rolling:N"` or `"decay:N"`, or a list of them.
        score: `"mqs"`, `"crps"` or a function of your own, to choose by and to report.
        burn_in: The first origins, which summaries leave out. A mapping gives a number for each
            series, counted from that series' first forecast.
        keep: Which large variables the results hold: `"all"` (the default), `"scores"` for none,
            or any of `"forecast"`, `"forecaster_forecast"`, `"weight"` and `"path"`.
        paths: Also draw this many sample paths of each forecast, and score them jointly.
        target: The target to take, from a DataFrame that has several.
        chunks: Series and origins per task, as `{"series": 16, "origin": 16}`. Results do not
            depend on it.
        storage_options: Settings for the store's file system.
        **choices: How to read a DataFrame, as for `forecasts_from`.

    Returns:
        The results, as a dataset of Dask arrays.

    Raises:
        InputError: A name or option is wrong, or these are not forecasts.

    Example:
        >>> store = "angular-dask-demo/forecasts.zarr"
        >>> results = ad.backtest(store, combiners=["angular", "median"], windows="rolling:12")
        >>> results["chosen_angle"].sel(combiner="angular").compute().dims
        ('window', 'series', 'origin')
    """
    settings = check_settings(
        combiners=combiners, windows=windows, score=score, burn_in=burn_in, keep=keep, paths=paths
    )
    if isinstance(forecasts, str | os.PathLike) and not (target or choices):
        stored = open_forecasts(forecasts, storage_options=storage_options)
        return lazy_results(make_job(stored, settings, chunks))
    # The readers take a twentieth of a short run to import, and a store needs none of them.
    from angular_dask.ingestion.in_memory import forecasts_from

    given = forecasts_from(
        forecasts,
        storage_options=storage_options,
        target=target,
        paths=bool(paths),
        **choices,
    )
    return lazy_results(make_job(given, settings, chunks))


def lazy_results(job: Job) -> xr.Dataset:
    results = xr.Dataset(_lazy_variables(job), job.coords, job.attrs)
    if not job.known_at.chunks:
        note_idle_windows(job.plan, results.assign(known_at=job.known_at))
    results.encoding[_JOB] = job, _identity(results)
    return mark_scored(results)


def job_behind(results: xr.Dataset) -> Job | None:
    """The job that these results stand for, if they are still as `backtest` returned them."""
    job, identity = results.encoding.get(_JOB, (None, None))
    lazy = all(variable.chunks is not None for variable in results.data_vars.values())
    return job if job and lazy and identity == _identity(results) else None


def _identity(results: xr.Dataset) -> str:
    names = {name: (array.dims, array.data.name) for name, array in results.data_vars.items()}
    return tokenize(names, {name: labels.variable for name, labels in results.coords.items()})


def _lazy_variables(job: Job) -> dict[str, xr.Variable]:
    tiling, by_block = job.tiling, job.tiling.by_block(cores_at_hand())
    token = tokenize(job.forecasts, job.recipe, repr((tiling, by_block, job.variables)))
    graph = LazyGraph(job, token, by_block)
    cut = {"series": tiling.block, "origin": tiling.tile}
    lazy = {}
    for step, variables in job.variables.items():
        for name, variable in variables.items():
            if name.startswith(f"{CACHE}/"):
                continue
            layer = f"{name}-{token}"
            tasks: dict[Key, Task] = {}
            for position, result in graph.results[step].items():
                key: tuple[str | int, ...] = (layer, *variable.chunk_index(position))
                tasks[key] = Task(key, _chunk, result, step, position, name, variable)
            shape = tuple(job.sizes[dim] for dim in variable.dims)
            array = da.Array(
                layered(layer, tasks, [graph.collection]),
                layer,
                da.core.normalize_chunks(tuple(cut.get(dim, -1) for dim in variable.dims), shape),
                meta=np.empty((0,) * len(variable.dims), variable.dtype),
            )
            lazy[name] = xr.Variable(variable.dims, array)
    return lazy | {"known_at": job.known_at.chunk()}


def _chunk(
    result: TaskResult, step: str, position: tuple[int, int], name: str, variable: Variable
) -> np.ndarray:
    batches = result.outputs[step, position].arrays[name]
    return variable.as_stored(np.concatenate(batches, axis=1))
