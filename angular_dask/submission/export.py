"""`export`: one combiner's forecast for one origin, as a file to submit."""

import csv
import gzip
import io
import logging
import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location
from angular_dask.store.opening import Place, as_results
from angular_dask.submission.layouts import lay_out, round_date
from angular_dask.tables import dates

logger = logging.getLogger(__name__)

_ENDINGS = (".csv", ".csv.gz", ".parquet")
_PREFERRED_COMBINERS = ("auto", "angular")


def export(
    results: xr.Dataset | Place,
    file: Place,
    *,
    combiner: str | None = None,
    window: str | None = None,
    origin: str | date | np.datetime64 = "latest",
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> str:
    """Write a combiner's forecast for one origin, in the format that the forecasts came in.

    A hubverse or legacy hub gets a submission with its own columns and types, rounded if it asks
    for integers. Any other source gets a long table. `ingest` reads each of them back.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        file: A path or URL ending in `.csv`, `.csv.gz` or `.parquet`. `{origin}` in it stands for
            the date by which the hub names the round.
        combiner: By default the only one, else `auto`, else `angular`.
        window: By default the first.
        origin: A date, or `"latest"` for the last origin with a forecast.
        overwrite: Replace the file if it exists.
        storage_options: Settings for the URLs' file system.

    Returns:
        Where the file was written.

    Raises:
        InputError: A name or the origin is not in the results, or the file exists.

    Example:
        >>> export("results.zarr", "{origin}-myteam-angular.csv", combiner="angular")
    """
    submission = Submission(as_results(results, storage_options), combiner, window, origin)
    target = Location.of(file, storage_options)
    target = Location.of(submission.named(target.url), target.options)
    check_file_name(target.name)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file in it.")
    if target.exists() and not overwrite:
        raise InputError(
            f"{target} already exists. Use --overwrite to replace it (in Python, overwrite=True)."
        )
    submission.write(target)
    return str(target)


class Submission:
    """The forecast that one combiner issued at one origin."""

    def __init__(
        self,
        results: xr.Dataset,
        combiner: str | None,
        window: str | None,
        origin: str | date | np.datetime64,
    ) -> None:
        self._combiner = choose_label("combiner", combiner, results["combiner"].values.tolist())
        self._window = choose_label("window", window, results["window"].values.tolist())
        self._source = results.attrs.get("source") or {}
        issued = results["forecast"].sel(combiner=self._combiner, window=self._window)
        self._forecast = _at_origin(issued, read_origin(origin))
        self._origin = pd.Timestamp(self._forecast["origin"].values)
        self._round = _spelt(round_date(self._origin, self._source)).replace(":", "")
        self._whole = _wants_integers(self._source, results.sel(origin=self._origin))

    def named(self, pattern: str) -> str:
        return pattern.replace("{origin}", self._round)

    def write(self, target: Location) -> None:
        table = lay_out(self._forecast, self._source, self._combiner, self._whole)
        target.write_bytes(_encoded(table, target.name.lower()))
        logger.info(
            "Wrote the forecast of %s (%s) from %s to %s: %d rows.",
            *(self._combiner, self._window, _spelt(self._origin), target, table.num_rows),
        )
        absent = self._forecast.isnull().all(["horizon", "quantile"])
        if names := self._forecast["series"].values[absent.values].tolist():
            listed = ", ".join(names[:5]) + (", …" if len(names) > 5 else "")
            logger.warning("Left out %d series with no member then: %s.", len(names), listed)
        if re.match(r"\d{4}-\d\d-\d\d", target.name) and self._round[:10] != target.name[:10]:
            logger.warning("A hub would want this file's name to start with %s.", self._round)


def check_file_name(name: str) -> None:
    if not name.lower().endswith(_ENDINGS):
        raise InputError(f"Cannot tell the format of {name}. End it in {' or '.join(_ENDINGS)}.")


def choose_label(what: str, asked: str | None, labels: Sequence[str]) -> str:
    """The combiner or window that was asked for, or the default one."""
    if asked is not None:
        if asked not in labels:
            raise unknown_name(what, asked, labels)
        return asked
    if what == "window" or len(labels) == 1:
        return labels[0]
    for label in _PREFERRED_COMBINERS:
        if label in labels:
            return label
    raise InputError(f"Say which combiner to export, with --combiner: {', '.join(labels)}.")


def read_origin(origin: str | date | np.datetime64) -> pd.Timestamp | None:
    """The origin that was asked for; None for the latest."""
    if str(origin) == "latest":
        return None
    text = pd.Timestamp(origin).isoformat() if isinstance(origin, np.datetime64) else str(origin)
    found = set(dates.readings(text)) - {None, dates.NO_DATE}
    if len(found) != 1:
        raise InputError(f"Cannot read the origin {text!r}. Write it as 2024-01-06, or latest.")
    return pd.Timestamp(found.pop(), unit="s")


def _at_origin(issued: xr.DataArray, asked: pd.Timestamp | None) -> xr.DataArray:
    origins = pd.DatetimeIndex(issued["origin"].values)
    if asked is not None and asked not in origins:
        nearest = origins[np.abs(origins.as_unit("s") - asked).argmin()]
        raise InputError(
            f"The results have no origin {_spelt(asked)}. The nearest is {_spelt(nearest)}; "
            f"they run from {_spelt(origins[0])} to {_spelt(origins[-1])}."
        )
    for origin in origins[::-1] if asked is None else [asked]:
        forecast = issued.sel(origin=origin).compute()
        if forecast.notnull().any():
            if asked is None and origin != origins[-1]:
                logger.warning("No origin after %s has a member to combine.", _spelt(origin))
            return forecast
    where = "any origin" if asked is None else f"the origin {_spelt(asked)}"
    raise InputError(f"There was no member to combine at {where}, so there is nothing to export.")


def _wants_integers(source: Mapping[str, Any], at_origin: xr.Dataset) -> bool:
    if source.get("format") != "legacy":
        return source.get("value_type") == "integer"
    # A legacy hub states its rules nowhere in its data. The European one takes only integers.
    submitted = at_origin.get("forecaster_forecast")
    return submitted is not None and not bool((submitted % 1 > 0).any())


def _spelt(moment: date) -> str:
    return moment.isoformat().removesuffix("T00:00:00")


def _encoded(table: pa.Table, name: str) -> bytes:
    if name.endswith(".parquet"):
        packed = io.BytesIO()
        pyarrow.parquet.write_table(table, packed)
        return packed.getvalue()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.column_names)
    columns = (map(_cell, column.to_pylist()) for column in table.columns)
    writer.writerows(zip(*columns, strict=True))
    content = text.getvalue().encode()
    return gzip.compress(content, mtime=0) if name.endswith(".gz") else content


def _cell(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return "NA" if value is None else value
