"""`save`: computing results into a store, resuming or updating where it can."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import xarray as xr
from dask.base import tokenize

from angular_dask.cluster.client import active_client
from angular_dask.engine.backtest import job_behind
from angular_dask.engine.graph.cores import cores_at_hand
from angular_dask.engine.graph.passes import Passes, carry_over
from angular_dask.engine.graph.tasks import RunContext, TaskResult
from angular_dask.engine.job import Job
from angular_dask.engine.negatives import note_negative_forecasts
from angular_dask.engine.rescoring import with_scores_checked
from angular_dask.engine.reuse.finding import (
    chunks_of,
    input_stamp,
    is_up_to_date,
    old_notes,
    previous_results,
    slot_names,
)
from angular_dask.engine.reuse.narrowing import Narrowing, OldResultLost, narrowed
from angular_dask.engine.reuse.result_cache import ResultCache
from angular_dask.engine.reuse.store_cache import Destination
from angular_dask.engine.size_notice import note_size
from angular_dask.engine.window_notices import note_idle_windows
from angular_dask.kernels.digests import Digests
from angular_dask.outputs import output_of
from angular_dask.store.chunks import Chunk
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.metadata import CACHE, Document
from angular_dask.store.opening import Place, as_results, open_results
from angular_dask.store.transaction import Transaction, write_dataset

logger = logging.getLogger(__name__)

# On threads and up to this size, what passes between the passes of a pooled run stays in memory.
_MOST_HELD_BYTES = 32 * 2**20


def save(
    results: xr.Dataset,
    target: Place,
    *,
    overwrite: bool = False,
    update: bool = False,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Compute results into a store, on the active Dask client or else on threads.

    The store changes only once all the work is done. If the run is stopped, the same call
    resumes it. Results that were changed after `backtest` returned them are written without
    resuming or reuse, and edited forecasts are scored again.

    Args:
        results: What `backtest` returned.
        target: A folder, or an fsspec URL such as `s3://bucket/results.zarr`.
        overwrite: Replace an existing store.
        update: Replace an existing store, reusing whatever in it still holds.
        storage_options: Settings for the URL's file system.

    Returns:
        The saved results, opened from the store.

    Raises:
        InputError: The store exists, another run is writing it, or a forecast is malformed.

    Example:
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners="median")
        >>> ad.save(results, "median.zarr", overwrite=True)["combiner"].values.tolist()
        ['median']
    """
    location = Location.of(target, storage_options)
    results = as_results(results)
    if job := job_behind(results):
        _run(job, results, location, overwrite, update)
    else:
        results = with_scores_checked(results)
        if "input_digest" in results:
            fingerprint = _fingerprint(results, results["input_digest"].values)
            results = results.assign_attrs(input_fingerprint=fingerprint)
        write_dataset(results, location, kind="results", overwrite=overwrite or update)
    saved = open_results(location)
    note_negative_forecasts(saved, job.forecasts["forecast"] if job else None)
    return saved


def _run(job: Job, results: xr.Dataset, location: Location, overwrite: bool, update: bool) -> None:
    results = results.assign_coords({name: c.compute() for name, c in results.coords.items()})
    results["known_at"] = job.known_at.compute().copy(deep=False)
    results["known_at"].encoding = {}
    if job.known_at.chunks:
        note_idle_windows(job.plan, results)
    identity = repr((job.recipe, job.tiling, job.sizes, list(job.stored_variables)))
    stamp, computed = input_stamp(job), 0
    labels = {name: (v.dims, v.attrs) for name, v in results.variables.items()}
    coords = {str(name): results[name].values for name in results.coords}
    made_from = stamp and tokenize(identity, stamp, labels, coords, results.attrs)
    notes = {"input_stamp": stamp, "made_from": made_from, "slots": slot_names(job)}
    with Transaction(
        location, "results", overwrite=overwrite, update=update, identity=identity
    ) as transaction:
        if not is_up_to_date(transaction, made_from):
            note_size(job, location, transaction.previous_chunks)
            computed = _write(job, results, notes, transaction)
    total = job.tiling.series * job.tiling.origins
    logger.info(
        "Computed %d of %d origins of series; reused %d.", computed, total, total - computed
    )


def _write(job: Job, results: xr.Dataset, notes: Document, transaction: Transaction) -> int:
    """Gives the number of rows that were computed. The `notes` are for the next update."""
    root, cache = _templates(job, results)
    writer = transaction.stage(root, cache.assign_attrs(notes))
    previous = previous_results(job, transaction)
    layout = job.tiling, job.variables, job.units, job.common_recipe
    to = Destination(writer, *layout, previous, transaction.is_resuming)
    stamp, done = old_notes(transaction).get("input_stamp"), None
    if previous and stamp and stamp == notes["input_stamp"] and not previous.absent:
        with suppress(OldResultLost):
            done = _run_what_is_new(job, narrowed(job, previous), to, transaction)
    done = done or _run_passes(job, to.cache, transaction)
    kept, computed, digests = _tally(job, done)
    written = [
        chunk for chunk in chunks_of(writer, list(job.stored_variables)) if chunk not in kept
    ]
    fingerprint = transaction.old.attrs.get("input_fingerprint")
    if any(result.digests for result in done):
        fingerprint = _fingerprint(results, digests)
    transaction.commit(written, kept, {"input_fingerprint": fingerprint})
    return computed


def _run_passes(
    job: Job, cache: Callable[[], ResultCache], transaction: Transaction
) -> list[TaskResult]:
    is_large = job.plan.pools and _held_bytes(job) > _MOST_HELD_BYTES
    spill_folder = transaction.scratch if is_large or active_client() else None
    context = RunContext(job.plan, job.tiling, job.reader, job.variables, cache, spill_folder)
    return Passes(job, context, job.tiling.by_block(cores_at_hand())).run()


def _run_what_is_new(
    job: Job, narrow: Job | None, to: Destination, transaction: Transaction
) -> list[TaskResult]:
    """Nothing is done if the job cannot be narrowed."""
    if narrow is job:
        return []
    done, left = [], list(job.variables)
    if narrow:
        narrowing = Narrowing(to, narrow.units, len(narrow.plan.settings.windows))
        done = _run_passes(narrow, narrowing.cache, transaction)
        left = [step for step in left if step not in narrow.variables]
    return done + carry_over(job, to.cache, left)


def _tally(job: Job, results: Sequence[TaskResult]) -> tuple[set[Chunk], int, Digests]:
    """The chunks that were kept, the number of rows computed, and the input's digests."""
    tiling, kept = job.tiling, set[Chunk]()
    tiles = {tiling.position(t): t for block in tiling.blocks() for t in block.cut(tiling.tile)}
    computed = np.zeros((tiling.series, tiling.origins), bool)
    digests = np.empty(computed.shape, np.uint64)
    for result in results:
        for (step, position), output in result.outputs.items():
            kept.update(output.kept)
            computed[tiles[position]] |= output.computed & (step in ("sweep", "predict"))
        for position, found in result.digests.items():
            digests[tiles[position]] = found
    return kept, int(computed.sum()), digests


def _held_bytes(job: Job) -> int:
    plan, sizes = job.plan, job.sizes
    evidence = sum(sizes["horizon"] * run.combiner.size for run in plan.runs if run.pools)
    states = len(plan.sources) * sizes["forecaster"]
    predictions = len(plan.part_runs) + len(plan.stacks)
    states += predictions * sizes["horizon"] * (len(plan.score.levels) + sizes["forecaster"])
    return 8 * sizes["series"] * sizes["origin"] * (evidence + states)


def _templates(job: Job, results: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """The store's root and its cache, with arrays that stand only for their shapes."""
    root, cache = results.copy(), xr.Dataset()
    for name, variable in job.stored_variables.items():
        group, label = root, name.removeprefix(f"{CACHE}/")
        if label != name:
            shape = [job.sizes[dim] for dim in variable.dims]
            empty: np.ndarray = np.broadcast_to(np.zeros((), variable.dtype), shape)
            group, cache[label] = cache, xr.Variable(variable.dims, empty, fastpath=True)
        group[label].encoding = {"chunks": job.chunk_shape(variable), "written_by_tasks": True}
    return root, cache


def _fingerprint(results: xr.Dataset, digests: np.ndarray) -> str:
    """A digest of the forecasts, memberships and observations, and of their labels."""
    dims = "series", "horizon", output_of(results).dim
    labels = [results[dim].values.astype(str).tolist() for dim in dims]
    dates = results["origin"].values.astype("datetime64[ns]").tobytes()
    return hashlib.sha256(repr(labels).encode() + dates + digests.tobytes()).hexdigest()
