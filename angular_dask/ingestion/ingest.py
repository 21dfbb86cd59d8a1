"""Reading a hub, a long table or a survey into a forecast store."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from contextlib import ExitStack
from dataclasses import replace
from typing import Unpack

import xarray as xr

from angular_dask.errors import InputError
from angular_dask.formats import stored
from angular_dask.formats.account import Tally, log_account
from angular_dask.formats.choices import Choices, Frames, flag_of, spelling_out_choices
from angular_dask.formats.datasets import completed, with_options
from angular_dask.formats.detection import detect
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.locations import find_series_names
from angular_dask.formats.options import Options, Place
from angular_dask.formats.source import Source
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.added_baseline import with_baseline
from angular_dask.ingestion.advising.advice import trying_advice
from angular_dask.ingestion.hub_store import write_hub_store
from angular_dask.ingestion.reading.changing import SourceWatch, of_one_edition
from angular_dask.ingestion.reading.frames import holding, is_frame
from angular_dask.progress import stage
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import open_forecasts
from angular_dask.store.transaction import write_dataset

_FOR_HUBS_ONLY = (
    *("target", "horizons", "eligibility", "output_type", "columns", "mixed_levels", "deadline"),
    *("target_offset", "truth_columns", "truth_target", "daily_truth", "designated_only"),
    *("trust_origin_column", "append", "categories", "paths", "time_format", "time_zone"),
)


@spelling_out_choices
def ingest(
    source: Place | Frames | xr.Dataset,
    store: Place,
    *,
    overwrite: bool = False,
    update: bool = False,
    storage_options: StorageOptions | None = None,
    **choices: Unpack[Choices],
) -> xr.Dataset:
    """Read forecasts into a store, and return it opened.

    Files are read in parallel, on the active Dask client or else on threads. What was read, left
    out and mended is logged, and kept in the store's `account` attribute.

    Args:
        source: A hubverse or legacy hub, a long table or a folder of them, or a survey's files,
            as a path or an fsspec URL; or a DataFrame or a Dataset, as `forecasts_from` takes
            them. The format is detected.
        store: Where to write the Zarr store.
        overwrite: Replace an existing store.
        update: Bring an existing store up to date, reading only the files that changed.
        storage_options: Settings for the file system of every URL, such as `{"anon": True}`.
        **choices: The reading options.

    Returns:
        The store, opened lazily.

    Raises:
        InputError: The input or an option is wrong. The store is then as it was before.

    Example:
        >>> forecasts = ad.ingest("angular-dask-demo/hub", "near.zarr", horizons="1:2")
        >>> forecasts["horizon"].values.tolist()
        [1, 2]
    """
    check_mode(bool(choices.get("append")), overwrite)
    check_source(source)
    location = Location.of(store, storage_options)
    if isinstance(source, xr.Dataset | xr.DataArray):
        options = Options.of(storage_options, **choices)
        _write_whole(completed(source, options), location, options, overwrite or update)
        return open_forecasts(location)
    with ExitStack() as stack:
        if is_frame(source) or is_frame(choices.get("truth")):
            folder = stack.enter_context(holding(location))
            source = folder.hold(source, "forecasts") if is_frame(source) else source
            choices = folder.with_truth_held(choices)
        options = Options.of(storage_options, **choices)
        place = Location.of(source, storage_options)
        log_account(write_store(place, location, options, overwrite, update).attrs["account"])
    return open_forecasts(location)


def check_source(source: object) -> None:
    kinds = str | os.PathLike | Location | xr.Dataset | xr.DataArray
    if not (isinstance(source, kinds) or is_frame(source)):
        raise InputError(
            f"Cannot read forecasts from a {type(source).__name__}. Give a DataFrame, a dict of "
            "them by forecaster, an xarray Dataset, or a path or URL."
        )


def check_mode(append: bool, overwrite: bool) -> None:
    if append and overwrite:
        raise InputError("--append keeps what --overwrite would delete. Give only one of them.")


def write_store(
    place: Location,
    store: Location,
    options: Options,
    overwrite: bool,
    update: bool,
    narrow: Callable[[Hub], Hub] | None = None,
    unseen: Collection[str] = (),
) -> xr.Dataset:
    """As `ingest`, but returns only the labels and attributes, without logging them.

    `narrow` may cut a hub down before its files are read. Nothing is even guessed from the paths
    in `unseen`.
    """

    def attempt(watch: SourceWatch) -> xr.Dataset:
        seen = {path: it for path, it in watch.source.files.items() if path not in unseen}
        watch.source = replace(watch.source, files=seen)
        return _write_store(watch, store, options, overwrite, update, narrow)

    with stage("Ingesting"), trying_advice(place, options):
        return of_one_edition(place, attempt)


def _write_store(
    watch: SourceWatch,
    store: Location,
    options: Options,
    overwrite: bool,
    update: bool,
    narrow: Callable[[Hub], Hub] | None,
) -> xr.Dataset:
    source = watch.source
    if absent := [file for file in options.truth if not file.exists()]:
        raise InputError(f"{absent[0]} does not exist. Correct --truth.")
    options = replace(options, append=False) if overwrite else options
    update = update or options.append
    reader = detect(source)
    if isinstance(reader, RowFormat):
        if options.outcome:
            raise InputError("--outcome applies only to a survey. Leave it out.")
        hub = reader.describe(source, options)
        options = options.spelt_as(hub.layout.spelling)
        hub = narrow(hub) if narrow else hub
        source.fetched.clear()
        dataset = write_hub_store(watch, hub, options, store, overwrite, update)
    else:
        if reader is not stored.FORMAT:
            _refuse_for_surveys(options)
        options = options.spelt_as(Spelling())
        dataset = _with_options(reader.build(source, options), source, options)
        watch.confirm()
        _write_whole(dataset, store, options, overwrite or update)
    return dataset


def _write_whole(dataset: xr.Dataset, store: Location, options: Options, may_replace: bool) -> None:
    drop = options.drop_history
    write_dataset(dataset, store, kind="forecasts", overwrite=may_replace, drop_history=drop)


def _refuse_for_surveys(options: Options) -> None:
    if options.real_time is True:
        raise InputError(
            "--real-time does not apply to a survey, which has one outcome for each year and "
            "learns from it only once it was published. Leave it out."
        )
    for name in _FOR_HUBS_ONLY:
        if (given := getattr(options, name)) or type(given) is int:
            flag = flag_of(name).partition("/")[0]
            raise InputError(f"{flag} does not apply to a survey. Leave it out.")


def _with_options(dataset: xr.Dataset, source: Source, options: Options) -> xr.Dataset:
    if options.names:
        series = list(dataset["series"].values)
        if (names := find_series_names(source, series, ("series",), options, Tally())) is not None:
            dataset = dataset.assign_coords(series_name=("series", names))
    dataset = with_options(dataset, options)
    return with_baseline(dataset) if options.add_baseline else dataset
