"""What was known at each round's deadline.

Weights, choices, notices and tests of significance all ask here. A past cell is usable at an
origin if its observation was published by that origin's deadline, and if it is for an earlier
date than any that the origin forecasts. The second rule holds whatever `known_at` claims, so no
forecast is ever tuned on the observation that it is scored against.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Dates = NDArray[np.datetime64]
Numbers = NDArray[np.int64]

# Above the number that an `OpenClock` gives to any date.
NEVER = 2**62

_CELL_DIMS = ("series", "origin", "horizon")
_SECOND = np.timedelta64(1, "s")
_LAG = re.compile(r"(\d+(?:\.\d+)?)(D|h|min|s|B|MS|ME|M)")
_LAG_SECONDS = {"D": 86_400, "h": 3_600, "min": 60, "s": 1}


@dataclass(frozen=True, eq=False)
class Clock:
    """The calendar of some cells. Origins are numbered from 0, and `len(origins)` means never.

    Attributes:
        origins: Rising dates.
        horizons: Rising whole numbers.
        known_at: (origin, horizon) or (series, origin, horizon); NaT if never published.
        deadlines: (origin), if they are not the origins themselves.
        target_dates: Shaped like `known_at` either way, if known.
    """

    origins: Dates
    horizons: Numbers
    known_at: Dates
    deadlines: Dates | None = None
    target_dates: Dates | None = None

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Clock:
        """The clock of forecasts or results, of any format version. Loads `known_at`."""
        origins, horizons = (np.atleast_1d(dataset[dim].values) for dim in _CELL_DIMS[1:])
        targets, known_at = _by_cell(dataset, "target_date"), _by_cell(dataset, "known_at")
        if known_at is None and targets is not None:
            known_at = _after(targets, (dataset.attrs.get("account") or {}).get("lag"))
        elif known_at is None:
            # A forecast for horizon 0 or less means that observations come a step late.
            ahead = np.arange(len(origins))[:, None] + horizons + 1 - min(1, horizons.min())
            known_at = np.append(origins, np.datetime64("NaT"))[np.minimum(ahead, len(origins))]
        deadlines = np.atleast_1d(dataset["deadline"].values) if "deadline" in dataset else None
        return cls(origins, horizons, known_at, deadlines, targets)

    @property
    def never(self) -> int:
        return len(self.origins)

    @property
    def last_deadline(self) -> np.datetime64:
        return np.datetime64(self._deadlines[-1], "ns")

    def first_origin_after(self, published: Dates) -> Numbers:
        """The first origin from which every deadline is at or after each date."""
        return np.where(
            np.isnat(published), len(self.origins), np.searchsorted(self._closing, published)
        )

    @cached_property
    def released_from(self) -> Numbers:
        """By cell, the first origin that forecasts only later dates than the cell's."""
        following = np.arange(1, len(self.origins) + 1)[:, None]
        dated = self.target_dates
        if dated is not None and not np.isnat(dated).any():
            return np.maximum(following, _passed(dated))
        guessed = _each_series(self.known_at, lambda known: _passed(self._guess_targets(known)))
        return np.maximum(following, guessed if dated is None else self._patch(dated, guessed))

    @cached_property
    def target_numbers(self) -> NDArray[np.float64]:
        """By cell, equal where two are for one date. Without dates, a horizon is one origin."""
        if self.target_dates is None:
            return np.arange(float(len(self.origins)))[:, None] + self.horizons
        return (self.target_dates - np.datetime64(0, "s")) / _SECOND

    @cached_property
    def usable_from(self) -> Numbers:
        """By cell, the first origin whose weights and choices may use it."""
        return np.maximum(self.first_origin_after(self.known_at), self.released_from)

    @cached_property
    def overlap(self) -> int:
        """How many origins in a row await one observation, so that their errors go together."""
        count, positions = len(self.origins), np.arange(len(self.origins))[:, None]
        shared = int((self.released_from - positions).max())
        usable = self.usable_from.reshape(-1, count, len(self.horizons))
        waits = (usable - positions).max(axis=2)
        ended = usable.max(axis=2) < count
        if not ended.any():
            dated = ~np.isnat(np.broadcast_to(self.known_at, usable.shape))
            return max(shared, int(np.where(dated, usable - positions, 1).max()))
        # One release that came very late should not set the lag for all.
        return max(shared, int(np.quantile(waits[ended], 0.9, method="higher")))

    @cached_property
    def published_horizons(self) -> list[int]:
        """The horizons whose observation was, at most origins, published by the deadline."""
        known_at = self.known_at.reshape(-1, len(self.origins), len(self.horizons))
        early = (known_at <= self._deadlines[:, None]).sum(axis=(0, 1))
        dated = (~np.isnat(known_at)).sum(axis=(0, 1))
        return [int(horizon) for horizon in self.horizons[2 * early > dated]]

    @cached_property
    def least_wait(self) -> int | None:
        """The fewest origins after its own at which any cell is usable; None if none ever is."""
        waits = self.usable_from - np.arange(len(self.origins))[:, None]
        waits = waits[self.usable_from < len(self.origins)]
        return int(waits.min()) if waits.size else None

    def can_fill(self, span: int) -> bool:
        """Whether a window of the last `span` origins ever holds a usable cell."""
        return self.least_wait is not None and self.least_wait <= span

    @cached_property
    def _deadlines(self) -> Dates:
        if self.deadlines is None:
            return self.origins
        return np.where(np.isnat(self.deadlines), self.origins, self.deadlines)

    @cached_property
    def _closing(self) -> Dates:
        return np.minimum.accumulate(self._deadlines[::-1])[::-1]

    def _patch(self, dated: Dates, guessed: Numbers) -> Numbers:
        """Where only some cells have a target date, both the dates and the guess must agree."""
        latest = np.datetime64("2262-01-01")
        by_date = _passed(np.where(np.isnat(dated), latest, dated))
        return np.where(np.isnat(dated), guessed, np.maximum(by_date, guessed))

    def _guess_targets(self, known_at: Dates) -> NDArray[np.float64]:
        """Numbers that stand in for target dates: cells that may share an observation tie."""
        gaps = np.diff(self.origins) / _SECOND
        if not gaps.size:
            return np.zeros(known_at.shape)
        spacing = float(np.quantile(gaps, 0.5, method="lower"))
        ahead = (known_at - self.origins[:, None]) / _SECOND
        slopes = np.diff(ahead, axis=1) / np.diff(self.horizons)
        slopes = slopes[~np.isnan(slopes)]
        step = float(np.median(slopes)) if slopes.size else spacing
        late = not (known_at <= self._deadlines[:, None]).any()
        if late and 0 < step < spacing and (slopes == step).all():
            # Horizons finer than origins, such as days in a weekly hub, and no sign of a fault.
            return (self.origins - self.origins[0])[:, None] / _SECOND + self.horizons * step
        # A gap in the origins is taken as time gone by only if `known_at` looks right.
        steps = np.maximum(np.floor(gaps / spacing + 0.25), 1) if late and step > 0 else gaps > 0
        places = np.append(0.0, np.cumsum(steps))
        return places[:, None] + self.horizons * max(1, round(step / spacing))


class OpenClock(Clock):
    """A clock to which more origins will come. What is usable only at those is not yet dropped.

    A date after the last deadline gets a number above `len(origins)` that rises with the date. So
    the number of a later origin's deadline says which of them that origin knows.
    """

    @property
    def never(self) -> int:
        return NEVER

    def first_origin_after(self, published: Dates) -> Numbers:
        since = (published - self.last_deadline).astype("timedelta64[us]").astype(np.int64)
        numbers = np.where(
            since > 0, len(self.origins) + since, self._closing.searchsorted(published)
        )
        return np.where(np.isnat(published), NEVER, numbers)

    def extended(self, longer: Clock) -> tuple[int, NDArray[np.bool_]] | None:
        """For one more origin: its deadline's number, and which cells of this clock it releases.

        None if that origin changes what earlier ones could use, as an earlier deadline would.
        """
        now, deadline = len(self.origins), longer._deadlines[-1:]
        released = longer.released_from[..., :now, :]
        before = self.released_from
        known = released[: len(before)] if before.ndim == released.ndim == 3 else released
        if deadline[0] < self.last_deadline or (np.minimum(known, now) != before).any():
            return None
        number = max(int(self.first_origin_after(deadline)[0]), now)
        return number, (released <= now).reshape(-1, now, len(self.horizons))


def _passed(targets: Dates | NDArray[np.float64]) -> Numbers:
    """By cell, the first origin from which all targets are later than the cell's."""
    if targets.ndim == 3:
        return np.stack([_passed(of_series) for of_series in targets])
    earliest = np.minimum.accumulate(targets.min(axis=1)[::-1])[::-1]
    return np.searchsorted(earliest, targets, side="right")


def _each_series(known_at: Dates, answer: Callable[[Dates], Numbers]) -> Numbers:
    """Series are judged apart, so that the answer does not depend on which are together."""
    return (
        answer(known_at)
        if known_at.ndim == 2
        else np.stack([answer(of_series) for of_series in known_at])
    )


def _by_cell(dataset: xr.Dataset, name: str) -> Dates | None:
    if name not in dataset.variables or dataset[name].dtype.kind != "M":
        return None
    variable = dataset[name].variable
    dims = _CELL_DIMS if "series" in variable.dims else _CELL_DIMS[1:]
    return np.asarray(variable.set_dims({dim: dataset.sizes.get(dim, 1) for dim in dims}).values)


def _after(targets: Dates, lag: str | None) -> Dates:
    """Results of format version 1 give the lag in words, in place of `known_at`."""
    if not (match := _LAG.fullmatch(str(lag))):
        return targets
    count, unit = float(match[1]), match[2]
    if unit in _LAG_SECONDS:
        return targets + round(count * _LAG_SECONDS[unit]) * _SECOND
    days = targets.astype("datetime64[D]")
    if unit == "B":
        return targets + (np.busday_offset(days, int(count), roll="forward") - days)
    months = days.astype("datetime64[M]")
    last_day = (months + int(count) + 1).astype("datetime64[D]") - 1
    same_day = (months + int(count)).astype("datetime64[D]") + (days - months)
    return targets + ((last_day if unit == "ME" else np.minimum(same_day, last_day)) - days)
