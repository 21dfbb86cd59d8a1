"""The truth's whole history, as it had been published by each round's deadline."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.formats.account import Tally
from angular_dask.formats.source import Source
from angular_dask.formats.time_steps import Step
from angular_dask.formats.truth.search import Found
from angular_dask.formats.truth.vintages import find_vintages
from angular_dask.ingestion.observing.timing import Timing

# Over 20 years of weeks, or 3 of days.
LONGEST_HISTORY = 1200

_EARLIEST = np.datetime64("1700-01-01", "s").astype(np.int64)


def dates_up_to(step: Step, origin: int, horizon: int, count: int) -> np.ndarray:
    """The target dates of so many horizons, rising to this one."""
    dates = step.target_dates(np.array(origin), np.arange(horizon - count + 1, horizon + 1))
    return dates[dates >= _EARLIEST]


def steps_up_to(step: Step, target_dates: np.ndarray) -> Iterator[np.ndarray]:
    """Runs of dates a step apart, which end in these and hold them all. Most often just one."""
    while len(target_dates):
        dates = step._replace(shift=0).target_dates(
            target_dates.max(), np.arange(1 - LONGEST_HISTORY, 1)
        )
        dates[-1] = target_dates.max()
        yield dates[dates >= _EARLIEST]
        target_dates = target_dates[~np.isin(target_dates, dates)]


@dataclass(frozen=True)
class PublishedTruth:
    """Observations by series and by `dates`, which are seconds.

    Attributes:
        latest: The newest value of each.
        vintages: As `Vintages.rows`, if they are to be used.
        timing: The rounds' calendar.
    """

    dates: np.ndarray
    latest: np.ndarray
    vintages: pd.DataFrame | None
    timing: Timing

    @classmethod
    def of(
        cls, source: Source, found: Found, timing: Timing, during: range | None = None
    ) -> "PublishedTruth":
        """On the dates that were wanted of it. With `during`, only snapshots of then are read."""
        reading = found.reading
        vintages = timing.options.real_time and find_vintages(source, found, Tally(), during)
        rows = vintages.changes() if vintages else None
        return cls(reading.wanted.dates, reading.grid.values, rows, timing)

    def has_vintage_by(self, origin: int) -> bool:
        """Whether vintages say what was known in a round. If not, the lag does."""
        return self.vintages is not None and bool((self._as_of <= self.deadline(origin)).any())

    def deadline(self, origin: int) -> int:
        return int(self.timing.deadlines[0][origin])

    def by_deadline(self, origin: int) -> np.ndarray:
        """By series and date, for the origin at this place. NaN for what was not yet known."""
        timing = self.timing
        closing = timing.origins[origin] + (timing.options.deadline or 0)
        known = np.where(self._known_at <= closing, self.latest, np.nan)
        if self.vintages is None or not self.has_vintage_by(origin):
            return known
        known[self.vintages["series"], self.vintages["date"]] = np.nan
        rows = self.vintages[self._as_of <= self.deadline(origin)]
        rows = rows.drop_duplicates(["series", "date"], keep="last")
        known[rows["series"], rows["date"]] = rows["value"]
        return known

    def before_targets(self, origin: int) -> np.ndarray:
        """As `by_deadline`. Without vintages to show it, no date that is forecast is known."""
        known = self.by_deadline(origin)
        if not self.has_vintage_by(origin):
            known[:, self.dates >= self.timing.target_dates[origin].min()] = np.nan
        return known

    @cached_property
    def _as_of(self) -> np.ndarray:
        """No value is known before its own date, or before --lag has passed."""
        assert self.vintages is not None
        earliest = self.dates[self.vintages["date"]] + (self.timing.options.lag or 0)
        return np.asarray(np.maximum(self.vintages["as_of"].to_numpy(), earliest))

    @cached_property
    def _known_at(self) -> np.ndarray:
        return self.timing.known(self.dates)
