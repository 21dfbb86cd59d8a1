"""Forecasts from a DataFrame, a Dataset or a store, with nothing written to disk."""

from __future__ import annotations

import json
from typing import Unpack

import xarray as xr

from angular_dask.formats.account import NO_TRUTH, log_account
from angular_dask.formats.choices import Choices, Frames
from angular_dask.formats.datasets import completed
from angular_dask.formats.options import Options, Place
from angular_dask.ingestion.added_baseline import with_baseline
from angular_dask.ingestion.ingest import check_source, write_store
from angular_dask.ingestion.reading.frames import FrameFolder, is_frame, scratch_in_memory
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.opening import open_forecasts

ForecastsLike = xr.Dataset | xr.DataArray | Frames | Place


def forecasts_from(
    source: ForecastsLike,
    *,
    storage_options: StorageOptions | None = None,
    **choices: Unpack[Choices],
) -> xr.Dataset:
    """Lay forecasts out as `backtest` takes them, in memory and with no store.

    Observations are optional. Without `known_at`, each is taken as known on its target date, or a
    step later if a horizon is 0 or less. Without `member`, everyone who forecast is combined.

    Args:
        source: A pandas or Polars DataFrame or an Arrow table, in any layout that `ingest` reads;
            a dict of them by forecaster; a Dataset with `forecast`, or that DataArray; or the path
            or URL of a forecast store.
        storage_options: Settings for the file system of every URL.
        **choices: For a DataFrame, any of `ingest`'s reading options, such as `truth` and
            `columns`. Otherwise `reference`, `lower_bound`, `upper_bound` and `lag`.

    Returns:
        The forecasts. A store's and a Dask-backed Dataset's stay lazy.

    Raises:
        InputError: These are not forecasts, or an option is wrong.

    Example:
        >>> import pandas as pd
        >>> keys = {"origin": "2024-01-06", "horizon": 1, "model": ["a", "b"]}
        >>> frame = pd.DataFrame({**keys, "0.1": [4, 6], "0.5": [7, 8], "0.9": [9, 13]})
        >>> ad.forecasts_from(frame)["forecast"].shape
        (1, 1, 1, 2, 3)
    """
    check_source(source)
    if is_frame(source):
        return _read(source, storage_options, choices)
    if is_frame(choices.get("truth")):
        # Refused by name below, and not as a thing that is no path.
        choices["truth"] = "truth"
    if not isinstance(source, xr.Dataset | xr.DataArray):
        source = open_forecasts(source, storage_options=storage_options)
    options = Options.of(storage_options, **choices)
    dataset = completed(source, options)
    return with_baseline(dataset) if options.add_baseline else dataset


def _read(frames: Frames, storage_options: StorageOptions | None, choices: Choices) -> xr.Dataset:
    """By the reader of files, so that a frame means just what its file would."""
    with scratch_in_memory() as scratch, FrameFolder(scratch) as folder:
        source: Location = folder.hold(frames, "forecasts")
        options = Options.of(storage_options, **folder.with_truth_held(choices))
        write_store(source, scratch / "store", options, overwrite=False, update=False)
        forecasts = open_forecasts(scratch / "store").load()
    forecasts.attrs = json.loads(folder.renamed(json.dumps(forecasts.attrs)))
    account = forecasts.attrs["account"]
    # A new round has no truth yet. Whatever needs some says so.
    account["notices"] = [it for it in account["notices"] if not it.startswith(NO_TRUTH)]
    log_account(account)
    return forecasts
