"""Reading a hub, a long table or a survey into a forecast store."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Literal

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.account import Tally, log_account
from angular_dask.formats.detection import detect
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.locations import find_series_names
from angular_dask.formats.options import Date, Options, Place
from angular_dask.formats.references import find_references
from angular_dask.formats.source import Source
from angular_dask.ingestion.hub_store import write_hub_store
from angular_dask.ingestion.reading.frames import FrameLike, holding, is_frame
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import open_forecasts
from angular_dask.store.transaction import write_dataset

if TYPE_CHECKING:
    import xarray as xr

_FOR_HUBS_ONLY = (
    *("target", "horizons", "eligibility", "output_type", "columns", "mixed_levels", "deadline"),
    *("target_offset", "truth_columns", "truth_target", "daily_truth", "designated_only"),
    *("trust_origin_column", "append", "categories"),
)


def ingest(
    source: Place | FrameLike,
    store: Place,
    *,
    target: str | None = None,
    truth: Place | Sequence[Place] | FrameLike | None = None,
    horizons: str | Iterable[int] | None = None,
    start: Date | None = None,
    end: Date | None = None,
    series: str | Iterable[str] | None = None,
    reference: str | Iterable[str] = (),
    eligibility: Place | None = None,
    lag: str | timedelta | None = None,
    lower_bound: float | None = None,
    output_type: str | None = None,
    levels: Iterable[float] | None = None,
    categories: str | Iterable[str] | None = None,
    mixed_levels: bool = False,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    encoding: str | None = None,
    skip_bad_files: bool = False,
    real_time: bool | Literal["auto"] = False,
    deadline: str | timedelta | None = None,
    target_offset: str | timedelta | None = None,
    truth_columns: Mapping[str, str | Sequence[str]] | None = None,
    truth_target: str | None = None,
    daily_truth: str | None = None,
    trust_origin_column: bool | None = None,
    designated_only: bool = False,
    names: Place | None = None,
    upper_bound: float | None = None,
    append: bool = False,
    overwrite: bool = False,
    update: bool = False,
    storage_options: StorageOptions | None = None,
) -> xr.Dataset:
    """Read forecasts into a store, and return it opened.

    Files are read in parallel, on the active Dask client or else on threads. What was read, left
    out and mended is logged, and kept in the store's `account` attribute.

    Args:
        source: A hubverse or legacy hub, a long table or a folder of them, or a survey's files,
            as a path or an fsspec URL; or a pandas or Polars DataFrame, or an Arrow table. The
            format is detected.
        store: Where to write the Zarr store.
        target: The target to read, such as `"inc death"`. Needed if there are several.
        truth: The observations, in place of the hub's own: a file, a folder, a list of them, or
            a DataFrame.
        horizons: The horizons to keep, as numbers or as `"1:4"`. By default, all from 0 up.
        start: The first origin to keep.
        end: The last origin to keep.
        series: The series to keep.
        reference: Globs for the forecasters that are scored but never combined.
        eligibility: The hub's folder of weekly lists of its ensemble's members.
        lag: How long after its date an observation could first be used, such as `"7D"`.
        lower_bound: The least possible value, in place of the hub's; `-inf` for none.
        output_type: `"quantile"`, `"sample"`, `"cdf"` or `"pmf"`. By default, the first of those
            that the hub takes.
        levels: The quantile levels to keep. By default, those that the hub requires, or else the
            commonest set. For samples, CDFs and mixed levels: the levels of the results.
        categories: For `pmf` output, every category in rising order, in place of the hub's.
        mixed_levels: Keep each forecast at its own levels, instead of leaving out incomplete sets.
        columns: The column for a role, such as `{"series": "region", "value": "prediction"}`.
        encoding: The code page of any file that is not Unicode, such as `"cp1250"`.
        skip_bad_files: Go on without files that cannot be read, and record them in the account.
        real_time: Keep the truth's vintages, so that a backtest learns only from what had been
            published. `"auto"` keeps them if there are any that cover the forecasts.
        deadline: When a round closes, from its origin, such as `"-3D"`.
        target_offset: Horizon 1 ends this long after the origin, such as `"6D"`.
        truth_columns: The truth's column for `date`, `value`, `series`, `target` or `as_of`.
        truth_target: The truth's name for the target, where it differs from the forecasts'.
        daily_truth: How days of truth make one step: `"sum"`, `"mean"` or `"last"`.
        trust_origin_column: Take the origin from its column where a file's name differs.
        designated_only: Combine only the models that the hub's metadata designates.
        names: A table of the series' codes and the names to show for them.
        upper_bound: The greatest possible value, in place of the hub's; `inf` for none.
        append: As `update`, but keep the forecasts, observations and vintages that have left the
            source, or that `start` and `end` now exclude.
        overwrite: Replace an existing store.
        update: Bring an existing store up to date, reading only the files that changed.
        storage_options: Settings for the file system of every URL, such as `{"anon": True}`.

    Returns:
        The store, opened lazily.

    Raises:
        InputError: The input or an option is wrong. The store is then as it was before.

    Example:
        >>> forecasts = ad.ingest("angular-dask-demo/hub", "near.zarr", horizons="1:2")
        >>> forecasts["horizon"].values.tolist()
        [1, 2]
    """
    check_mode(append, overwrite)
    location = Location.of(store, storage_options)
    with ExitStack() as stack:
        if is_frame(source) or is_frame(truth):
            holder = stack.enter_context(holding(location))
            source = holder.hold(source, "forecasts") if is_frame(source) else source
            truth = holder.hold(truth, "truth") if is_frame(truth) else truth
        options = Options.of(
            storage_options,
            target=target,
            truth=truth,
            horizons=horizons,
            start=start,
            end=end,
            series=series,
            reference=reference,
            eligibility=eligibility,
            lag=lag,
            lower_bound=lower_bound,
            output_type=output_type,
            levels=levels,
            categories=categories,
            mixed_levels=mixed_levels,
            columns=columns,
            encoding=encoding,
            skip_bad_files=skip_bad_files,
            real_time=real_time,
            deadline=deadline,
            target_offset=target_offset,
            truth_columns=truth_columns,
            truth_target=truth_target,
            daily_truth=daily_truth,
            trust_origin_column=trust_origin_column,
            designated_only=designated_only,
            names=names,
            upper_bound=upper_bound,
            append=append,
        )
        place = Location.of(source, storage_options)
        log_account(write_store(place, location, options, overwrite, update).attrs["account"])
    return open_forecasts(location)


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
) -> xr.Dataset:
    """As `ingest`, but returns only the labels and attributes, without logging them.

    `narrow` may cut a hub down before its files are read.
    """
    source = Source.at(place)
    if absent := [file for file in options.truth if not file.exists()]:
        raise InputError(f"{absent[0]} does not exist. Correct --truth.")
    options = replace(options, append=False) if overwrite else options
    update = update or options.append
    reader = detect(source)
    if isinstance(reader, RowFormat):
        hub = reader.describe(source, options)
        hub = narrow(hub) if narrow else hub
        source.fetched.clear()
        dataset = write_hub_store(source, hub, options, store, overwrite, update)
    else:
        _refuse_for_surveys(options)
        dataset = _with_options(reader.build(source, options), source, options)
        write_dataset(dataset, store, kind="forecasts", overwrite=overwrite or update)
    return dataset


def _refuse_for_surveys(options: Options) -> None:
    if options.real_time is True:
        raise InputError(
            "--real-time does not apply to a survey, which has one outcome for each year and "
            "learns from it only once it was published. Leave it out."
        )
    for name in _FOR_HUBS_ONLY:
        if (given := getattr(options, name)) or type(given) is int:
            flag = "--" + name.replace("_", "-").replace("columns", "column")
            raise InputError(f"{flag} does not apply to a survey. Leave it out.")


def _with_options(dataset: xr.Dataset, source: Source, options: Options) -> xr.Dataset:
    if options.names:
        series = list(dataset["series"].values)
        if (names := find_series_names(source, series, ("series",), options, Tally())) is not None:
            dataset = dataset.assign_coords(series_name=("series", names))
    if options.reference:
        references = find_references(list(dataset["forecaster"].values), options.reference)
        dataset = dataset.assign_coords(reference=("forecaster", references))
        dims = ("series", "origin", "forecaster")
        everyone = dims, np.ones([dataset.sizes[dim] for dim in dims], dtype=bool)
        dataset["member"] = dataset.get("member", everyone)
        dataset["member"] = dataset["member"] & ~dataset["reference"]
    if options.lower_bound is not None:
        dataset.attrs["lower_bound"] = (
            None if options.lower_bound == -math.inf else options.lower_bound
        )
    if options.upper_bound is not None and options.upper_bound < math.inf:
        dataset.attrs["upper_bound"] = options.upper_bound
    if options.levels:
        dataset.attrs["levels"] = list(options.levels)
    return dataset
