"""`save`: computing results into a store, resuming or updating where it can."""

from __future__ import annotations

import hashlib
import logging
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from dask.base import tokenize

from angular_dask.cluster.client import active_client
from angular_dask.engine.backtest import job_behind
from angular_dask.engine.graph.cores import cores_at_hand
from angular_dask.engine.graph.passes import Passes
from angular_dask.engine.graph.tasks import RunContext, TaskResult
from angular_dask.engine.inputs.cells import text_digest
from angular_dask.engine.job import Job
from angular_dask.engine.negatives import note_negative_forecasts
from angular_dask.engine.rescoring import with_scores_checked
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.reuse.previous_store import Moves, PreviousResults
from angular_dask.engine.reuse.store_cache import KEYS, Destination, keys_name
from angular_dask.engine.window_notices import note_idle_windows
from angular_dask.kernels.digests import Digests
from angular_dask.store.categories import last_dim
from angular_dask.store.chunks import Chunk, ChunkReader
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.metadata import CACHE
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
    layout = {n: v for made in job.variables.values() for n, v in made.items()}
    layout |= {keys_name(step): KEYS for step in job.variables}
    identity = repr((job.recipe, job.tiling, job.sizes, list(layout)))
    made_from, computed = _made_from(job, results, identity), 0
    with Transaction(
        location, "results", overwrite=overwrite, update=update, identity=identity
    ) as transaction:
        if not _is_up_to_date(transaction, made_from):
            computed = _write(job, results, layout, made_from, transaction)
    total = job.tiling.series * job.tiling.origins
    logger.info(
        "Computed %d of %d origins of series; reused %d.", computed, total, total - computed
    )


def _write(
    job: Job,
    results: xr.Dataset,
    layout: dict[str, Variable],
    made_from: str | None,
    transaction: Transaction,
) -> int:
    """Gives the number of rows that were computed."""
    root, cache = _templates(job, results, layout)
    writer = transaction.stage(root, cache.assign_attrs(made_from=made_from))
    previous, recipe = _previous(job, transaction, layout), text_digest(job.recipe)
    to = Destination(writer, job.tiling, job.variables, recipe, previous, transaction.is_resuming)
    by_block = job.tiling.by_block(cores_at_hand())
    is_large = job.plan.pools and _held_bytes(job) > _MOST_HELD_BYTES
    spill_folder = transaction.scratch if is_large or active_client() else None
    context = RunContext(job.plan, job.tiling, job.reader, job.variables, to.cache, spill_folder)
    kept, computed, digests = _tally(job, Passes(job, context, by_block).run())
    written = [chunk for chunk in _chunks(writer, list(layout)) if chunk not in kept]
    transaction.commit(written, kept, {"input_fingerprint": _fingerprint(results, digests)})
    return computed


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


def _made_from(job: Job, results: xr.Dataset, identity: str) -> str | None:
    """A digest of the whole run, if all its input lies in stores: known without reading a chunk."""
    if job.unstored:
        return None
    reader = job.reader
    stamps = [one.stamp() for one in {a.edition: a for a in reader.stored.values()}.values()]
    arrays = {name: (array.edition, array.name) for name, array in reader.stored.items()}
    labels = {name: (v.dims, v.attrs) for name, v in results.variables.items()}
    coords = {str(name): results[name].values for name in (*results.coords, "known_at")}
    return tokenize(identity, stamps, arrays, labels, coords, reader.truth_dates, results.attrs)


def _is_up_to_date(transaction: Transaction, made_from: str | None) -> bool:
    chunks = transaction.previous_chunks
    if not (made_from and chunks) or transaction.is_resuming:
        return False
    cache = transaction.previous_cache
    if cache is None or cache.attrs.get("made_from") != made_from:
        return False
    return all(transaction.can_keep(*chunk) for chunk in _chunks(chunks, list(chunks.layouts)))


def _chunks(store: ChunkReader, names: list[str]) -> Iterator[Chunk]:
    return ((name, index) for name in names for index in store.layouts[name].indices())


def _templates(
    job: Job, results: xr.Dataset, layout: dict[str, Variable]
) -> tuple[xr.Dataset, xr.Dataset]:
    """The store's root and its cache, with arrays that stand only for their shapes."""
    root, cache = results.copy(), xr.Dataset()
    for name, variable in layout.items():
        group, label = root, name.removeprefix(f"{CACHE}/")
        if label != name:
            shape = [job.sizes[dim] for dim in variable.dims]
            empty: np.ndarray = np.broadcast_to(np.zeros((), variable.dtype), shape)
            group, cache[label] = cache, xr.Variable(variable.dims, empty, fastpath=True)
        group[label].encoding = {"chunks": job.chunk_shape(variable), "written_by_tasks": True}
    return root, cache


def _previous(
    job: Job, transaction: Transaction, layout: dict[str, Variable]
) -> PreviousResults | None:
    old, chunks = transaction.previous, transaction.previous_chunks
    if old is None or chunks is None or not {"series", "origin"} <= set(old.indexes):
        return None
    series, origins = (
        Moves.of(old.indexes[dim].get_indexer(job.forecasts.indexes[dim]))
        for dim in ("series", "origin")
    )
    shapes = {name: job.chunk_shape(variable) for name, variable in layout.items()}
    present = [name for name in layout if name in chunks]
    absent = frozenset(c for c in _chunks(chunks, present) if not transaction.can_keep(*c))
    return PreviousResults(chunks, series, origins, shapes, absent)


def _fingerprint(results: xr.Dataset, digests: np.ndarray) -> str:
    """A digest of the forecasts, memberships and observations, and of their labels."""
    dims = "series", "horizon", last_dim(results)
    labels = [results[dim].values.astype(str).tolist() for dim in dims]
    dates = results["origin"].values.astype("datetime64[ns]").tobytes()
    return hashlib.sha256(repr(labels).encode() + dates + digests.tobytes()).hexdigest()
