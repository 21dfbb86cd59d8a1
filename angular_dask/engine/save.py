"""`save`: computing results into a store, resuming or updating where it can."""

import hashlib
import logging
import uuid
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import List

from angular_dask.cluster.compute import compute
from angular_dask.engine.backtest import job_behind
from angular_dask.engine.cells import text_digest
from angular_dask.engine.graph import Graph
from angular_dask.engine.job import Job
from angular_dask.engine.reuse import KEYS, Previous, Reuse, keys_name
from angular_dask.engine.tasks import Outcome
from angular_dask.engine.variables import Variable, variables_by_step
from angular_dask.store.location import Location
from angular_dask.store.metadata import CACHE
from angular_dask.store.opening import Place, as_results, open_results
from angular_dask.store.transaction import Transaction, write_dataset

logger = logging.getLogger(__name__)

VariablesByStep = dict[str, dict[str, Variable]]


def save(
    results: xr.Dataset,
    target: Place,
    *,
    overwrite: bool = False,
    update: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Compute results into a store, on the active Dask client or else on threads.

    The store changes only once all the work is done. If the run is stopped, the same call
    resumes it. Results that were changed after `backtest` returned them are written as they are,
    without resuming or reuse.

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
    """
    location = Location.of(target, storage_options)
    results = as_results(results)
    if job := job_behind(results):
        _run(job, results, location, overwrite, update)
    else:
        if "input_digest" in results:
            fingerprint = _fingerprint(results, results["input_digest"].values)
            results = results.assign_attrs(input_fingerprint=fingerprint)
        write_dataset(results, location, kind="results", overwrite=overwrite or update)
    return open_results(location)


def _run(job: Job, results: xr.Dataset, location: Location, overwrite: bool, update: bool) -> None:
    variables = variables_by_step(job.plan)
    layout = {step: {**own, keys_name(step): KEYS} for step, own in variables.items()}
    identity = repr((job.recipe, job.chunks, job.sizes))
    with Transaction(
        location, "results", overwrite=overwrite, update=update, identity=identity
    ) as transaction:
        writer = transaction.stage(*_templates(job, results, layout))
        previous = _previous(job, transaction, layout)
        graph = Graph(
            job, Reuse(writer, variables, text_digest(job.recipe), previous), uuid.uuid4().hex
        )
        blocks = [block for group in job.blocks() for block in group]
        receipts = [
            graph.add(f"receipt-{step}", at, _receipt, outcome)
            for step in layout
            for at, outcome in graph.outcomes[step].items()
        ]
        final = graph.delayed(graph.add("receipts", (0,), list, List(*receipts)))
        found = iter(compute(final, label="Backtest")[0])

        chunks: dict[bool, list[Any]] = {False: [], True: []}
        computed = np.zeros((job.sizes["series"], job.sizes["origin"]), bool)
        digests = np.empty(computed.shape, np.uint64)
        for step, own in layout.items():
            for block in blocks:
                outcome = next(found)
                chunks[outcome.kept] += [(n, v.chunk_index(block.position)) for n, v in own.items()]
                if step == "describe":
                    digests[block.series, block.origins] = outcome.arrays["input_digest"].reshape(
                        block.shape
                    )
                else:
                    computed[block.series, block.origins] |= outcome.computed.reshape(block.shape)
        attrs = {"input_fingerprint": _fingerprint(results, digests)}
        transaction.commit(written=chunks[False], kept=chunks[True], attrs=attrs)
    done, total = int(computed.sum()), computed.size
    logger.info("Computed %d of %d origins of series; reused %d.", done, total, total - done)


def _receipt(outcome: Outcome) -> Outcome:
    """The outcome without what is large."""
    return outcome._replace(arrays={n: a for n, a in outcome.arrays.items() if n == "input_digest"})


def _chunk_shape(job: Job, variable: Variable) -> tuple[int, ...]:
    return tuple(job.chunks.get(dim, job.sizes[dim]) for dim in variable.dims)


def _templates(
    job: Job, results: xr.Dataset, layout: VariablesByStep
) -> tuple[xr.Dataset, xr.Dataset]:
    """The store's root and its cache, with arrays that stand only for their shapes."""
    root, cache = results.copy(), xr.Dataset()
    for own in layout.values():
        for name, variable in own.items():
            group, label = root, name.removeprefix(f"{CACHE}/")
            if label != name:
                shape = [job.sizes[dim] for dim in variable.dims]
                group, cache[label] = cache, (variable.dims, da.empty(shape, dtype=variable.dtype))
            group[label].encoding = {"chunks": _chunk_shape(job, variable)}
    return root.assign_coords({name: c.compute() for name, c in root.coords.items()}), cache


def _previous(job: Job, transaction: Transaction, layout: VariablesByStep) -> Previous | None:
    old, chunks = transaction.previous, transaction.previous_chunks
    if old is None or chunks is None or not {"series", "origin"} <= set(old.indexes):
        return None
    keepable = frozenset(
        (step, block.position)
        for step, own in layout.items()
        if all(
            n in chunks and chunks.chunk_shape(n) == _chunk_shape(job, v) for n, v in own.items()
        )
        for group in job.blocks()
        for block in group
        if all(transaction.can_keep(n, v.chunk_index(block.position)) for n, v in own.items())
    )
    series, origins = (
        old.indexes[dim].get_indexer(job.forecasts.indexes[dim]) for dim in ("series", "origin")
    )
    return Previous(chunks, series, origins, keepable)


def _fingerprint(results: xr.Dataset, digests: np.ndarray) -> str:
    """A digest of the forecasts, memberships and observations, and of their labels."""
    labels = [results[dim].values.astype(str).tolist() for dim in ("series", "horizon", "quantile")]
    dates = results["origin"].values.astype("datetime64[ns]").tobytes()
    return hashlib.sha256(repr(labels).encode() + dates + digests.tobytes()).hexdigest()
