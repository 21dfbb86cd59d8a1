"""The forecast that one combiner issued at one origin, found in the results."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import parsing
from angular_dask.formats.account import some
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import OutputType, output_of
from angular_dask.submission.source import SourceDescription, round_id
from angular_dask.submission.thin_cells import cells_in_words

logger = logging.getLogger(__name__)

_PREFERRED_COMBINERS = ("auto", "angular")


@dataclass(frozen=True, eq=False)
class IssuedForecast:
    results: xr.Dataset
    combiner: str
    window: str
    origin: pd.Timestamp
    # The round's cell in task columns that the results do not keep.
    derived: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def forecast(self) -> xr.DataArray:
        """By series, horizon, and quantile or category."""
        labels = {"combiner": self.combiner, "window": self.window, "origin": self.origin}
        found = self.results["forecast"].sel(labels).transpose("series", "horizon", ...).compute()
        # Without a horizon, the date only says when the truth is known.
        undated = self.source.get("no_horizon", False)
        return found.drop_vars("target_date", errors="ignore") if undated else found

    @property
    def is_empty(self) -> bool:
        return bool(self.forecast.isnull().all())

    @property
    def output(self) -> OutputType:
        return output_of(self.forecast)

    @property
    def source(self) -> SourceDescription:
        return self.results.attrs.get("source", SourceDescription())

    @cached_property
    def spelling(self) -> Spelling:
        return Spelling.in_source(self.source)

    @property
    def round_id(self) -> str:
        return round_id(self.origin, self.source)

    @cached_property
    def submitted(self) -> xr.DataArray | None:
        """The forecasters' own forecasts, unless they were not kept."""
        kept = self.results.get("forecaster_forecast")
        return None if kept is None else kept.sel(origin=self.origin).compute()

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The series, horizon and any target date of each cell that has a forecast."""
        cells = self.forecast.notnull().any(self.forecast.dims[-1:]).to_dataframe("is_issued")
        return cells[cells["is_issued"]].reset_index()

    @property
    def values(self) -> np.ndarray:
        """A row for each of the `cells`. NaN is a category that the round lacks."""
        rows = self.forecast.values.reshape(-1, self.forecast.shape[-1])
        return rows[~np.isnan(rows).all(axis=1)]

    @cached_property
    def paths(self) -> np.ndarray | None:
        """A row of samples for each of the `cells`, if the results have paths."""
        if "path" not in self.results:
            return None
        labels = {"combiner": self.combiner, "window": self.window, "origin": self.origin}
        found = self.results["path"].sel(labels).transpose("series", "horizon", ...).values
        return np.asarray(found[~np.isnan(self.forecast.values).all(axis=-1)])

    def log_thin_series(self) -> None:
        """Name the series that had no member, or only one."""
        target = self.source.get("target")
        of = f" of {target!r}" if target else ""
        series = self.forecast["series"].values
        absent = np.isnan(self.forecast.values).all(axis=(1, 2))
        if absent.any():
            count, listed = absent.sum(), some(series[absent])
            logger.warning("Left out %d series%s with no member then: %s.", count, of, listed)
        if "member" not in self.results:
            return
        members = self.results["member"].sel(origin=self.origin).compute()
        if self.submitted is not None:
            members = members & self.submitted.notnull().any(self.forecast.dims[-1:])
        alone = members.sum("forecaster") == 1
        if alone.any():
            used = (members & alone).any([dim for dim in members.dims if dim != "forecaster"])
            alone = alone.broadcast_like(self.forecast.isel({self.forecast.dims[-1]: 0}, drop=True))
            cells = alone.transpose("series", "horizon").to_series().loc[lambda it: it].index
            pairs = ((name, "" if self.source.get("no_horizon") else at) for name, at in cells)
            logger.warning(
                "Only one member was combined for %s, so this is no ensemble there, but the "
                "forecast of %s.",
                *(cells_in_words(pairs, target), some(used["forecaster"].values[used.values])),
            )


def find_issued(
    results: xr.Dataset, combiner: str | None, window: str | None, asked: pd.Timestamp | None
) -> IssuedForecast:
    """At the origin asked for, or else at the last that has a forecast."""
    combiner = choose_label("combiner", combiner, results["combiner"].values.tolist())
    window = choose_label("window", window, results["window"].values.tolist())
    origins, spelt = pd.DatetimeIndex(results["origin"].values), Spelling.of(results).origin
    if asked is not None and asked not in origins:
        nearest = origins[np.abs(origins.as_unit("s") - asked).argmin()]
        raise InputError(
            f"The results have no origin {spelt(asked)}. The nearest is {spelt(nearest)}; "
            f"they run from {spelt(origins[0])} to {spelt(origins[-1])}."
        )
    for origin in origins[::-1] if asked is None else [asked]:
        issued = IssuedForecast(results, combiner, window, origin)
        if not issued.is_empty:
            if asked is None and origin != origins[-1]:
                logger.warning("No origin after %s has a member to combine.", spelt(origin))
            return issued
    where = "any origin" if asked is None else f"the origin {spelt(asked)}"
    raise InputError(f"There was no member to combine at {where}, so there is nothing to export.")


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


def read_origin(
    origin: str | int | date | np.datetime64, spelling: Spelling
) -> pd.Timestamp | None:
    """The origin that was asked for; None for the latest."""
    return None if str(origin) == "latest" else pd.Timestamp(spelling.read_origin(origin), unit="s")


def check_origin(origin: str | int | date) -> None:
    """Refuse what could be no source's origin."""
    if str(origin) != "latest":
        parsing.day(origin, "the origin")
