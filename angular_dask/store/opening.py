"""Opening a store, and refusing one that is incomplete, too new or of the other kind."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING

import dask
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.store.arrays import Document
from angular_dask.store.edition import Edition
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.marks import mark_scored
from angular_dask.store.metadata import DOCUMENT, nodes_of, parse_document, read_document
from angular_dask.store.output_folder import results_within
from angular_dask.store.publishing import Publication, pending_plan
from angular_dask.store.schema import check_forecasts, check_results, check_version

if TYPE_CHECKING:
    import dask.array as da

Place = str | os.PathLike[str] | Location

WRITTEN_BY = {"forecasts": "ingest", "results": "backtest", "ensemble": "FittedEnsemble.save"}


def open_forecasts(path: Place, *, storage_options: StorageOptions | None = None) -> xr.Dataset:
    """Open a forecast store as a Dask-backed dataset.

    Args:
        path: A folder, or an fsspec URL such as `s3://bucket/forecasts.zarr`.
        storage_options: Settings for the URL's file system, such as `{"anon": True}`.

    Returns:
        The forecasts. Only their labels are read until values are asked for.

    Raises:
        InputError: There is no complete forecast store there, or its format is too new.

    Example:
        >>> forecasts = ad.open_forecasts("angular-dask-demo/forecasts.zarr")
        >>> forecasts["forecast"].dims
        ('series', 'origin', 'horizon', 'forecaster', 'quantile')
    """
    return check_forecasts(open_store(Location.of(path, storage_options), "forecasts"))


def open_results(path: Place, *, storage_options: StorageOptions | None = None) -> xr.Dataset:
    """Open a results store as a Dask-backed dataset.

    Args:
        path: A folder, or an fsspec URL such as `s3://bucket/results.zarr`. The output of
            `evaluate` or `run` for one target stands for its results.
        storage_options: Settings for the URL's file system, such as `{"anon": True}`.

    Returns:
        The results. Only their labels are read until values are asked for.

    Raises:
        InputError: There is no complete results store there, or its format is too new.

    Example:
        >>> results = ad.open_results("angular-dask-demo/results.zarr")
        >>> results["score"].dims
        ('window', 'combiner', 'series', 'origin', 'horizon')
    """
    return mark_scored(check_results(open_store(Location.of(path, storage_options), "results")))


def as_forecasts(
    source: xr.Dataset | Place, storage_options: StorageOptions | None = None
) -> xr.Dataset:
    """Checked forecasts, from a dataset or a store."""
    if isinstance(source, xr.Dataset):
        _check_attrs(source.attrs, "The dataset", "forecasts")
        return check_forecasts(source)
    return open_forecasts(source, storage_options=storage_options)


def as_results(
    source: xr.Dataset | Place, storage_options: StorageOptions | None = None
) -> xr.Dataset:
    """Checked results, from a dataset or a store."""
    if isinstance(source, xr.Dataset):
        _check_complete(source.attrs, "The dataset", "results")
        return check_results(source)
    return open_results(source, storage_options=storage_options)


def open_group(
    location: Location,
    root: Document | None,
    plan: Publication | None = None,
    *,
    group: str | None = None,
    chunks: dict[str, int] | None = None,
    published_at: float = math.nan,
) -> xr.Dataset:
    """A group of the store that `root` describes, lazily indexed unless `chunks` is given."""
    # Imported here because zarr is slow to import, and writing a store does not need it.
    from angular_dask.store.snapshot import StoreSnapshot

    snapshot = StoreSnapshot(Edition.of(location, root, plan, published_at), root)
    with snapshot.labels_fetched(nodes_of(root or {}), group):
        dataset = xr.open_dataset(
            snapshot,  # type: ignore[arg-type]
            engine="zarr",
            group=group,
            chunks=chunks,
            cache=False,
            consolidated=bool(root and nodes_of(root)),
            zarr_format=3 if root else 2,
        )
        return _tidied(dataset, snapshot.lazy_array)


def _tidied(dataset: xr.Dataset, lazy_array: Callable[[str], da.Array | None]) -> xr.Dataset:
    # Chunk shapes left in the encoding would be wrong for a selection that is saved elsewhere.
    for name, variable in dataset.variables.items():
        variable.encoding = {}
        array = lazy_array(str(name)) if variable.chunks and name in dataset.data_vars else None
        if array is not None and array.dtype == variable.dtype:
            variable.data = array
    labels = {
        name: label.variable.astype(object) if label.dtype.kind == "T" else label.variable
        for name, label in dataset.coords.items()
    }
    # Coordinates are small, and selecting by one that is Dask-backed is an error.
    loaded = {
        name: label.compute(scheduler=dask.get) if label.chunks else label
        for name, label in labels.items()
    }
    return dataset.assign_coords(loaded)


def open_store(location: Location, kind: str) -> xr.Dataset:
    """The last complete store of this kind, even while its publication is unfinished."""
    content, published_at = (location / DOCUMENT).read_dated()
    root = parse_document(content, location / DOCUMENT)
    plan = None
    if root is not None and "publishing" in root.get("attributes", {}):
        check_version(root["attributes"], str(location))
        plan, published_at = pending_plan(location, root), math.nan
        # With no plan left, the writer finished just now.
        root = plan.root if plan else read_document(location / DOCUMENT)
    if root is None and not (location / ".zgroup").exists():
        if kind == "results" and (inner := results_within(location)):
            return open_store(inner, kind)
        cause = "is not a Zarr store" if location.exists() else "does not exist"
        raise InputError(f"{location} {cause}. Give a store that `{WRITTEN_BY[kind]}` wrote.")
    if root is not None:
        _check_attrs(root.get("attributes", {}), str(location), kind)
        if root.get("node_type") != "group":
            raise InputError(f"{location} is one array of a store. Give the store's own folder.")
    dataset = open_group(location, root, plan, chunks={}, published_at=published_at)
    _check_attrs(dataset.attrs, str(location), kind)
    return dataset


def _check_attrs(attrs: Document, where: str, kind: str) -> None:
    check_version(attrs, where)
    if attrs.get("kind", kind) != kind:
        raise InputError(
            f"{where} holds {attrs['kind']}, not {kind}. "
            f"Give a store that `{WRITTEN_BY[kind]}` wrote."
        )
    _check_complete(attrs, where, kind)


def _check_complete(attrs: Document, where: str, kind: str) -> None:
    if not attrs.get("complete", True):
        raise InputError(
            f"{where} is incomplete: the run that writes it was stopped or is still going. "
            f"Run the same `{WRITTEN_BY[kind]}` again to finish it."
        )
