"""When each round closed, and when an observation is taken as known."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from angular_dask.formats.account import counted
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import MONTHS, Step, duration, step_between
from angular_dask.formats.times.notation import DATE, MONTH
from angular_dask.formats.times.spelling import Spelling
from angular_dask.tables.dates import DAY, NO_DATE, WEEK

if TYPE_CHECKING:
    from angular_dask.ingestion.reading.reports import Report

_MOST_STEPS = 400


@dataclass(frozen=True)
class Timing:
    """The calendar of a store. Dates are in seconds, and `target_dates` by origin and horizon."""

    hub: Hub
    options: Options
    step: Step
    origins: np.ndarray
    target_dates: np.ndarray
    reports: Mapping[str, Report]
    # Some vintages of the truth, as `Vintages.rows`, if there are any.
    vintages: pd.DataFrame | None = None
    # The store's horizons, where no rule gives their dates.
    uneven_horizons: list[int] | None = None

    @property
    def _spelling(self) -> Spelling:
        return self.hub.layout.spelling

    @cached_property
    def _lag_step(self) -> Step:
        """What a lag counts. A fixed event is known by the next round, not by the next event."""
        if self.uneven_horizons is None or len(self.origins) < 2:
            return self.step
        steps = self.step, step_between(self.origins)
        return min(steps, key=lambda step: int(step.after(self.origins[0])))

    @cached_property
    def _forecasts_the_present(self) -> bool:
        horizons = (report.findings.least_horizon for report in self.reports.values())
        return any(horizon is not None and horizon <= 0 for horizon in horizons)

    @cached_property
    def _first_ahead(self) -> tuple[int, np.ndarray]:
        """Horizon 1 or the next after it, and its date from each origin."""
        if self.uneven_horizons is None:
            return 1, self.step.target_dates(self.origins, np.array(1))
        at = min(int(np.searchsorted(self.uneven_horizons, 1)), len(self.uneven_horizons) - 1)
        return self.uneven_horizons[at], self.target_dates[:, at]

    @property
    def period(self) -> range:
        """The time over which forecasts were made."""
        return range(int(self.origins[0]) - WEEK, int(self.step.after(self.origins[-1])) + 1)

    @cached_property
    def known_at(self) -> np.ndarray:
        """By origin and horizon, when observations are taken as known if vintages do not say."""
        return self.known(self.target_dates)

    def known(self, dates: np.ndarray) -> np.ndarray:
        """When the observation of each date is taken as known."""
        if self.options.lag is not None:
            return np.asarray(dates + self.options.lag)
        # The steps are counted in rounds, so they move with the rounds' deadline.
        later = self._later(dates + self._head_start, self._lag[0])
        return later + (self.options.deadline or 0)

    @cached_property
    def _head_start(self) -> int:
        """How long before the files' own target dates --target-offset puts the truth's."""
        if self.options.target_offset is None:
            return 0
        claims = {
            (group.origin, group.horizon, group.target_date)
            for report in self.reports.values()
            for group in report.groups
            if group.target_date != NO_DATE
        }
        if not claims:
            return 0
        origins, horizons, given = np.array(list(claims)).T
        return max(0, int(np.median(given - self.step.target_dates(origins, horizons))))

    @property
    def lag(self) -> str:
        """As the account gives it."""
        if self.options.lag is not None:
            return duration(self.options.lag)
        steps = self._lag[0]
        return str(self._lag_step._replace(count=self._lag_step.count * steps)) if steps else "0D"

    @cached_property
    def deadlines(self) -> tuple[np.ndarray, str]:
        """Each round's deadline when learning in real time, and where it comes from."""
        origins, hub = self.origins, self.hub
        if self.options.deadline is not None:
            return origins + self.options.deadline, "as --deadline says"
        if (periods := self._spelling.origins).is_period and self._forecasts_the_present:
            opening = np.maximum(periods.beginning(origins), self.step.after(origins, -1) + DAY)
            return np.minimum(
                opening, origins
            ), f"as its {periods.kind} begins (--deadline overrides)"
        if hub.due_offset is None and not hub.due:
            return origins, "as the source gives no --deadline"
        due = np.array([hub.due.get(it, it + (hub.due_offset or 0)) for it in origins.tolist()])
        # A hub may keep a round open for months, to take late files. Few forecasts were made then.
        is_open = due >= np.maximum(self.step.after(origins), origins + WEEK)
        if is_open.all():
            return origins, "since submissions_due lies past the next one (--deadline overrides)"
        return np.where(
            is_open, origins, due
        ), "by the hub's submissions_due (--deadline overrides)"

    def line(self, vintages: str | None) -> str:
        """The calendar in words. `vintages` names them, when learning in real time."""
        origin = int(self.origins[-1])
        meaning = self._meaning()
        if vintages:
            deadlines, why = self.deadlines
            closes = self._from(int(deadlines[-1]) - origin, "its origin")
            return (
                f"{meaning}. An observation is known once {vintages} have it, "
                f"and a round closes {closes}, {why}."
            )
        if self.options.lag is not None:
            when, why = self._from(self.options.lag, "its date"), "as --lag says"
        else:
            steps, reason = self._lag
            date = "the files' target date" if self._head_start else "its date"
            span = self._lag_step.in_words(steps)
            span = str(steps * self._lag_step.count) if self._spelling.counts else span
            when = f"{span} after {date}" if steps else f"on {date}"
            why = f"because {reason} (--lag overrides)"
            if self.options.deadline:
                when = f"by the deadline of a round dated {when}"
        closing = self.options.deadline
        closes = f" A round closes {self._from(closing, 'its origin')}." if closing else ""
        return f"{meaning}. An observation is taken as known {when}, {why}.{closes}"

    def _meaning(self) -> str:
        spelling, (horizon, dates) = self._spelling, self._first_ahead
        origin, date = int(self.origins[-1]), int(dates[-1])
        if self.uneven_horizons is None and spelling.horizon_scale > 1:
            horizon = spelling.horizon_scale
            date = int(self.step.target_dates(np.array(origin), np.array(horizon)))
        start, end = spelling.origin(origin), spelling.target(date)
        if spelling.origins.kind == spelling.targets.kind == DATE:
            start, end = (f"{pd.Timestamp(it).day_name()} {it}" for it in (start, end))
        stated = "" if self.uneven_horizons is None else "Target dates are the files' own. "
        return f"{stated}Horizon {horizon / spelling.horizon_scale:g} from {start} is {end}"

    def _from(self, seconds: int, what: str) -> str:
        if not seconds:
            return f"on {what}"
        span = duration(abs(seconds)) if seconds % DAY else counted(abs(seconds) // DAY, "day")
        span = str(abs(seconds)) if self._spelling.counts else span
        return f"{span} {'after' if seconds > 0 else 'before'} {what}"

    @cached_property
    def _lag(self) -> tuple[int, str]:
        """The most steps that any sign calls for, and that sign."""
        signs = [(0, "nothing shows that it comes later")]
        if self.hub.horizon_0_is_unobserved and self._forecasts_the_present:
            signs.append((1, "horizon 0 is still forecast"))
        if self.hub.lag_steps:
            signs.append((self.hub.lag_steps, self.hub.lag_reason))
        if (early := -(self.options.deadline or 0)) > 0:
            steps = self._steps_past(self.origins, self.origins + early - 1)
            signs.append((int(steps.max()), "rounds close before their origin"))
        if self._first_ahead[0] > 0:
            steps = self._steps_past(self._first_ahead[1], self.origins)
            signs.append((int(steps.max()), "horizon 1 is still forecast after it has ended"))
        if self._spelling.targets.kind == MONTH != self._spelling.origins.kind:
            months = np.unique(self.target_dates)
            steps = self._steps_past(months, Step(MONTHS, 1).after(months) - DAY - 1)
            signs.append((int(steps.max()), "a month is dated by its first day"))
        signs.append(self._lag_in_vintages())
        return max(signs, key=lambda sign: sign[0])

    def _lag_in_vintages(self) -> tuple[int, str]:
        """A date that a vintage still lacks was not known then."""
        if self.vintages is None:
            return 0, ""
        period, dates = self.period, np.unique(self.target_dates)
        newest = self.vintages.groupby(["series", "as_of"])["date"].max().groupby("series").cummax()
        as_of, awaited = newest.index.get_level_values("as_of").to_numpy(), newest.to_numpy() + 1
        telling = (as_of >= period.start) & (as_of < period.stop) & (awaited < len(dates))
        if not telling.any():
            return 0, ""
        as_of, awaited = as_of[telling], dates[awaited[telling]]
        steps = self._steps_past(awaited, as_of)
        at = np.argsort(steps, kind="stable")[(len(steps) - 1) // 2]
        then, lacking = self._spelling.origin(as_of[at]), self._spelling.target(awaited[at])
        return int(steps[at]), f"the truth of {then} still lacks {lacking}"

    def _steps_past(self, dates: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """For each date, the fewest steps that take it past its limit."""
        steps = np.zeros(len(dates), dtype=int)
        for count in range(_MOST_STEPS):
            if not (waiting := self._later(dates, count) <= limits).any():
                break
            steps += waiting
        return steps

    def _later(self, dates: np.ndarray, steps: int) -> np.ndarray:
        return self._lag_step.after(dates, steps) if steps else dates
