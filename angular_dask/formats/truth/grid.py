"""A truth's rows laid on the forecasts' series and target dates."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.formats import account, series_names
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.time_steps import MONTH_STARTS, Step
from angular_dask.formats.truth.reading import Truth
from angular_dask.formats.truth.units import Units
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.tables.dates import DAY, spelt

# How many steps truth may trail forecasts that are merely too new to have been observed.
_TRAILING_STEPS = 3
_TO_SATURDAY = {"Sunday": 6, "Monday": 5}
_RULES = {
    "sum": ("is summed over the seven days to each target date", "the target counts new events"),
    "last": ("is taken on each target date itself", "the target is cumulative"),
}


class Days(NamedTuple):
    """For each target date, the last day of truth that goes into it, and how many do."""

    last: np.ndarray
    length: np.ndarray
    rule: str | None


@dataclass(frozen=True)
class TruthGrid:
    """The tally gets what is mended, guessed and missing."""

    truth: Truth
    wanted: WantedCells
    tally: Tally = field(default_factory=Tally)

    @cached_property
    def units(self) -> Units:
        return Units(self.truth, self.wanted, self.tally)

    @cached_property
    def values(self) -> np.ndarray:
        """The latest truth by series and date; NaN where there is none."""
        latest, units, days = self.truth.latest, self.units.of_latest, self.days
        dates, values = (latest[column].to_numpy()[units >= 0] for column in ("date", "value"))
        units = units[units >= 0]
        totals = np.zeros((len(self.units.codes) + 1, len(days.last)))
        reported = np.zeros(totals.shape, dtype=np.int16)
        for back in range(days.length.max()):
            at = self.places(dates, back)
            found = at >= 0
            totals[units[found], at[found]] += values[found]
            reported[units[found], at[found]] += 1
        totals, reported = totals[self.units.of_series], reported[self.units.of_series]
        if not reported.any():
            self._refuse_dates(dates)
        self._note_gaps(reported)
        totals = totals / days.length if days.rule == "mean" else totals
        return np.where(reported == days.length, totals, np.nan)

    @cached_property
    def days(self) -> Days:
        dates, step, rule = self.wanted.dates, self.wanted.step, self.wanted.daily_rule
        found = self.units.of_latest >= 0
        truth_dates = self.truth.latest["date"].to_numpy()[found]
        if not (step.exceeds_a_day and _is_daily(truth_dates, self.units.of_latest[found])):
            return Days(dates, np.ones(len(dates), dtype=int), None)
        if rule is None:
            raise NotTheTruth(
                f"{self.truth.name}: is daily, but the forecasts' step is {step}, which could mean "
                "the days' sum, their mean or the last of them. Give --daily-truth sum, "
                "--daily-truth mean or --daily-truth last."
            )
        last, count = _periods(dates, step)
        if not self.wanted.options.daily_truth:
            what, why = _RULES[rule]
            flag = "--daily-truth sum, mean or last"
            self.tally.guesses.append(
                Guess(what=f"Daily truth {what}", why=why, flag=flag, choice={"daily_truth": rule})
            )
        self._note_unstated_weeks()
        return Days(last, np.ones_like(count) if rule == "last" else count, rule)

    def _note_unstated_weeks(self) -> None:
        """Daily truth fits weeks that end on any day, so it cannot show which the hub means."""
        wanted = self.wanted
        day = pd.Timestamp(wanted.dates[0], unit="s").day_name()
        is_stated = wanted.is_dated or wanted.options.target_offset is not None
        if wanted.step.is_weekly and not is_stated and day in _TO_SATURDAY:
            self.tally.notices.append(
                f"The forecasts give no target dates, so weeks are taken to end on {day}, as the "
                f"origins do. If they end on Saturday, give --target-offset={_TO_SATURDAY[day]}D."
            )

    def places(self, dates: np.ndarray, back: int) -> np.ndarray:
        """For each date, the target date whose days end `back` days after it; or -1."""
        if self._is_by_month:
            return np.asarray(pd.Index(_months(self.wanted.dates)).get_indexer(_months(dates)))
        at = pd.Index(self.days.last - back * DAY).get_indexer(dates)
        return np.where(back < self.days.length[at], at, -1)

    @cached_property
    def _is_by_month(self) -> bool:
        """Whether the truth dates a month by another of its days than the forecasts do."""
        ours, theirs = self.wanted.dates, self.truth.latest["date"].unique()
        if not self.wanted.step.is_monthly or np.isin(ours, theirs).any():
            return False
        by_month = all(len(np.unique(_months(it))) == len(it) for it in (ours, theirs))
        if by_month and np.isin(_months(ours), _months(theirs)).any():
            self.tally.notices.append(
                f"The truth dates a month as {spelt(theirs.max())} and the forecasts as "
                f"{spelt(ours[-1])}, so they were matched by month."
            )
        return by_month

    def _note_gaps(self, reported: np.ndarray) -> None:
        has_later = np.logical_or.accumulate(reported[:, ::-1] > 0, axis=1)[:, ::-1]
        period = "week" if self.wanted.step.is_weekly else "period"
        for lacking, noun, cause in (
            ((reported > 0) & (reported < self.days.length), period, "only partly reported"),
            ((reported == 0) & has_later, "value", "missing though later ones are known"),
        ):
            lacking &= np.isin(self.wanted.dates, self.wanted.forecast_dates)
            if lacking.any():
                series, date = np.argwhere(lacking)[0]
                shown = series_names.shown(self.wanted.series[series])
                self.tally.notices.append(
                    f"Left unobserved: {account.counted(int(lacking.sum()), noun)} of truth, "
                    f"{cause} (as for {shown}, {self.wanted.spelt(self.wanted.dates[date])})."
                )

    def _refuse_dates(self, dates: np.ndarray) -> None:
        wanted, step, last = self.wanted.dates, self.wanted.step, dates.max()
        if any(step.after(last, n + 1) == wanted[0] for n in range(_TRAILING_STEPS)):
            self.tally.notices.append(
                f"Nothing is observed yet: the truth ends on {self.wanted.spelt(last)}, before "
                "every target date."
            )
            return
        raise OtherDates(self.truth.name, dates, self.wanted)


class OtherDates(NotTheTruth):
    """The truth has none of the target dates. `offsets` for horizon 1 would each meet its dates."""

    def __init__(self, name: str, dates: np.ndarray, wanted: WantedCells) -> None:
        step, first, last = wanted.step, wanted.dates[0], wanted.dates[-1]
        self.offsets = step.offsets_meeting(wanted.dates, dates)
        cure = "Give truth for that time, with each period dated as the forecasts do."
        if self.offsets:
            flags = " or ".join(f"--target-offset={it // DAY}D" for it in self.offsets)
            cure = f"Say how long after the origin the truth dates horizon 1: {flags}."
        super().__init__(
            f"{name}: has none of the forecasts' target dates. Its dates run from "
            f"{_span(dates.min(), dates.max(), wanted)}; theirs from {_span(first, last, wanted)}, "
            f"in steps of {wanted.hub.layout.spelling.step(step)}. {cure}"
        )


def _months(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _span(first: int, last: int, wanted: WantedCells) -> str:
    if wanted.spelt(first) != spelt(first):
        return f"{wanted.spelt(first)} to {wanted.spelt(last)}"
    return f"{spelt(first)} (a {pd.Timestamp(first, unit='s').day_name()}) to {spelt(last)}"


def _periods(dates: np.ndarray, step: Step) -> tuple[np.ndarray, np.ndarray]:
    """The last day of each date's period, and its days. A month's first day begins its period."""
    firsts = (pd.to_datetime(dates, unit="s").day == 1).all()
    if step.unit == MONTH_STARTS or (step.is_monthly and firsts):
        return step.after(dates) - DAY, (step.after(dates) - dates) // DAY
    return dates, (dates - step.after(dates, -1)) // DAY


def _is_daily(dates: np.ndarray, series: np.ndarray) -> bool:
    order = np.lexsort([dates, series])
    gaps = np.diff(dates[order])[np.diff(series[order]) == 0]
    return bool(2 * np.sum(gaps == DAY) > len(gaps))
