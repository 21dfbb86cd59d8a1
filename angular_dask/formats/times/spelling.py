"""How a source writes its origins, targets and horizons, so that they can be given back so."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.time_steps import SECONDS, Step
from angular_dask.formats.times import zones
from angular_dask.formats.times.notation import DATE, NUMBER, YEAR, Notation
from angular_dask.tables import dates

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    Moment: TypeAlias = int | np.integer | np.datetime64 | pd.Timestamp


@dataclass(frozen=True)
class Spelling:
    """A store keeps this as `source["time"]`, unless it is plain dates and whole horizons.

    Attributes:
        origins: How origins are written.
        targets: How target dates are written.
        zone: The zone of the source's clocks. With one, times on the axis are in UTC.
        horizon_scale: The store's horizon for the source's 1; 2 if the source counts halves.
        horizon_template: Spells a horizon's number, as `{} day` does.
        horizon_texts: The horizons that the source spells otherwise.
    """

    origins: Notation = Notation()
    targets: Notation = Notation()
    zone: str | None = None
    horizon_scale: int = 1
    horizon_template: str = "{}"
    horizon_texts: tuple[tuple[int, str], ...] = ()

    @classmethod
    def of(cls, dataset: xr.Dataset | xr.DataArray) -> Spelling:
        """That of forecasts or results."""
        return cls.in_source(dataset.attrs.get("source") or {})

    @classmethod
    def in_source(cls, source: Mapping[str, Any]) -> Spelling:
        """From the attribute `source`."""
        stored = dict(source.get("time") or {})
        for role in stored.keys() & {"origins", "targets"}:
            stored[role] = Notation(**stored[role])
        stored["horizon_texts"] = tuple(map(tuple, stored.get("horizon_texts", ())))
        return cls(**stored)

    def as_attribute(self) -> dict[str, Any]:
        return asdict(self) | {"horizon_texts": list(map(list, self.horizon_texts))}

    @property
    def counts(self) -> bool:
        """Whether time is whole numbers, and so has no days or months."""
        return self.origins.kind == NUMBER

    @property
    def has_plain_origins(self) -> bool:
        """Whether the store's origins are the source's own."""
        return self.origins.kind == DATE and self.zone is None

    def shares_axis_with(self, other: Spelling) -> bool:
        """Whether one place on the axis, and one horizon, mean the same in both."""
        is_naive = (None, "UTC")
        one_clock = bool(self.zone and other.zone) or (
            self.zone in is_naive and other.zone in is_naive
        )
        return one_clock and (self.counts, self.horizon_scale) == (
            other.counts,
            other.horizon_scale,
        )

    def origin(self, moment: Moment) -> str:
        return self._text(moment, self.origins)

    def target(self, moment: Moment) -> str:
        return self._text(moment, self.targets)

    def horizon(self, horizon: int) -> str:
        source_text = next((text for it, text in self.horizon_texts if it == horizon), None)
        return source_text or self.horizon_template.format(f"{horizon / self.horizon_scale:.8g}")

    def step(self, step: Step) -> str:
        return str(step.count) if self.counts and step.unit == SECONDS else str(step)

    def typed_origins(self, moments: np.ndarray) -> np.ndarray:
        """An array of datetime64 as the source's integers, texts or zoned timestamps."""
        return self._typed(moments, self.origins)

    def typed_targets(self, moments: np.ndarray) -> np.ndarray:
        return self._typed(moments, self.targets)

    def horizon_numbers(self, horizons: np.ndarray) -> np.ndarray:
        """The source's numbers, without their unit."""
        return horizons if self.horizon_scale == 1 else horizons / self.horizon_scale

    def typed_horizons(self, horizons: np.ndarray) -> np.ndarray:
        if self.horizon_texts or self.horizon_template != "{}":
            distinct, codes = np.unique(horizons, return_inverse=True)
            return np.array(list(map(self.horizon, distinct.tolist())), dtype=object)[codes]
        return self.horizon_numbers(horizons)

    def read_origin(self, given: object, what: str = "the origin") -> int:
        """The place of an origin that the user names, in the source's spelling or as a date.

        A naive timestamp that is not text is taken to come from the store itself.
        """
        if isinstance(given, np.datetime64) or (isinstance(given, datetime) and not given.tzinfo):
            return _seconds(np.datetime64(given))
        text = str(given)
        place = self.origins.read(text)
        if place is None or place == dates.NO_DATE:
            raise InputError(f"Cannot read {what} {text!r}. Write it as {self.origins.example}.")
        return self.instant(place, dates.utc_offset(text))

    def instant(self, clock: int, offset: int | None = None) -> int:
        """The place of a time on the source's clocks: the first, if they show it twice."""
        if self.zone is None:
            return clock
        if offset is not None:
            return clock - offset
        found = zones.instants_of(clock, self.zone)
        return found[0] if found else clock - zones.offset_at(clock - dates.DAY, self.zone)

    def _text(self, moment: Moment, notation: Notation) -> str:
        seconds = _seconds(moment)
        if self.zone and notation.kind == DATE:
            return zones.on_the_clock(seconds, self.zone).isoformat()
        return notation.text(seconds)

    def _typed(self, moments: np.ndarray, notation: Notation) -> np.ndarray:
        import pandas as pd

        if notation.kind == DATE and not self.zone:
            return moments
        seconds = moments.astype("datetime64[s]").astype(np.int64)
        distinct, codes = np.unique(seconds, return_inverse=True)
        values: list[object]
        if notation.kind == DATE:
            zone = zones.zone_called(self.zone or "UTC")
            values = list(
                pd.to_datetime(distinct.astype("datetime64[s]"), utc=True).tz_convert(zone)
            )
        else:
            values = [
                None if it == dates.NO_DATE else notation.text(it) for it in distinct.tolist()
            ]
        are_whole = notation.kind in (NUMBER, YEAR) and all(
            str(it).lstrip("-").isdigit() for it in values
        )
        typed = np.array(values, dtype=object)
        return (typed.astype(np.int64) if are_whole else typed)[codes].reshape(moments.shape)


def with_source_times(dataset: xr.Dataset) -> xr.Dataset:
    """Forecasts or results, labelled with times as their source wrote them.

    A store keeps every kind of time as naive dates, and horizons as whole steps. This puts back
    whole numbers, weeks, quarters, years, time zones, and horizons with fractions or units. It is
    for selecting and showing: give the other functions the dataset as it was.

    Args:
        dataset: Forecasts or results.

    Returns:
        The dataset with other labels for `origin`, `horizon` and `target_date`.

    Example:
        >>> results = ad.open_results("angular-dask-demo/results.zarr")
        >>> scores = ad.with_source_times(results)["score"]
    """
    import pandas as pd

    spelling = Spelling.of(dataset)
    coords: dict[str, Any] = {}
    for name, typed in (
        ("origin", spelling.typed_origins),
        ("horizon", spelling.typed_horizons),
        ("target_date", spelling.typed_targets),
    ):
        if name in dataset.variables:
            values, dims = typed(dataset[name].values), dataset[name].dims
            coords[name] = pd.Index(list(values), name=name) if dims == (name,) else (dims, values)
    return dataset.assign_coords(coords)


def _seconds(moment: Moment) -> int:
    if isinstance(moment, int | np.integer):
        return int(moment)
    return int(np.asarray(moment, dtype="datetime64[s]").astype(np.int64))
