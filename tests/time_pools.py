"""Small pools on every kind of calendar, each with what could truly be known at each round."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

TEAMS, LEVELS, ROUNDS = ("ash", "birch", "cedar"), (0.25, 0.5, 0.75), 9


@dataclass
class Pool:
    """`cells` has each round's number, `origin`, `horizon` and `target_date` as they are written,
    and `known`: the first round that may learn the target's outcome.
    """

    cells: pd.DataFrame
    # The files' name for each role, or None to leave it out.
    names: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    # The truth's column of times. Without one, the forecasts have a column `observed`.
    truth_column: str | None = None
    ending: str = "csv"
    # Gives the path of each row's file, and the rows as that has them.
    arrange: object = None

    @cached_property
    def outcomes(self):
        """Each target's outcome, by which it can be told from the others."""
        first = self.cells.drop_duplicates("target_date")
        values = 50 + 7 * np.sin(np.arange(len(first)) * 2.4) + np.arange(len(first)) / 1000
        return first[["target_date", "known"]].assign(observed=values.round(5))

    @cached_property
    def rows(self):
        rows = self.cells.merge(self.outcomes.drop(columns="known"))
        rows = rows.merge(pd.DataFrame({"forecaster": TEAMS}), "cross")
        rows["value"] = np.random.default_rng(0).normal(50, 4, len(rows)).round(3)
        rows = rows.merge(pd.DataFrame({"quantile": LEVELS}), "cross")
        return rows.assign(series="x", value=rows["value"] + 8 * (rows["quantile"] - 0.5))

    def write(self, folder):
        """The source, and the options that it needs."""
        rows = self.rows.assign(path=f"table.{self.ending}")
        rows = self.arrange(rows) if self.arrange else rows
        unwritten = [role for role, name in self.names.items() if name is None]
        unwritten += ["round", "known", *["observed"] * bool(self.truth_column)]
        for path, own in rows.drop(columns=unwritten).rename(columns=self.names).groupby("path"):
            _save(own.drop(columns="path"), Path(folder, "pool", path))
        options = dict(self.options)
        if self.truth_column:
            truth = self.outcomes.drop(columns="known").set_axis(
                [self.truth_column, "value"], axis=1
            )
            options["truth"] = _save(truth.assign(series="x"), Path(folder, f"truth.{self.ending}"))
        alone = rows["path"].nunique() == 1
        return Path(folder, "pool", rows["path"].iloc[0] if alone else ""), options


def _save(frame, path):
    for pair in [name for name in frame if "," in name]:
        frame = frame.assign(
            **dict(zip(pair.split(","), zip(*frame[pair], strict=True), strict=True))
        )
        frame = frame.drop(columns=pair)
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.to_parquet(path) if path.suffix == ".parquet" else frame.to_csv(path, index=False)
    return path


def cells(rows):
    return pd.DataFrame(rows, columns=["round", "origin", "horizon", "target_date", "known"])


def stepping(times, ahead=(1, 2), spelt=lambda horizon: horizon):
    """Rounds at successive times. A time that is still forecast is known only at the next."""
    late = min(ahead) <= 0
    return cells(
        (at, times[at], spelt(step), times[at + step], at + step + late)
        for at in range(ROUNDS)
        for step in ahead
    )


def hours(start, every="h"):
    return list(pd.date_range(start, periods=ROUNDS + 2, freq=every, tz="Europe/Oslo"))


def fixed_events(origins, events, horizon=lambda origin, event: 0):
    """Each round forecasts the next two events, and knows those that are over."""
    return cells(
        (at, origin, horizon(origin, event), event, sum(it < event for it in origins))
        for at, origin in enumerate(origins)
        for event in [it for it in events if it > origin][:2]
    )


def by_team_and_week(rows):
    return rows.assign(path=rows["forecaster"] + "/" + rows["origin"] + ".csv")


def with_teams_own_dates(rows):
    early = pd.to_timedelta(rows["forecaster"].map({"ash": 0, "birch": 1, "cedar": 5}), "D")
    own = pd.to_datetime(rows["origin"]) - early * np.sign(rows["round"] % 3)
    return rows.assign(path=rows["origin"].astype(str) + "-round.csv", origin=own.dt.date)


SPRING, AUTUMN = "2024-03-30 22:00", "2024-10-26 22:00"
# ISO's 2020 has 53 weeks, and so has MMWR's 2025; each is short in the other calendar or year.
ISO = [(2020, week) for week in range(48, 54)] + [(2021, week) for week in range(1, 6)]
MMWR = [(2025, week) for week in range(48, 54)] + [(2026, week) for week in range(1, 6)]
DAYS = [date(2024, 2, 24) + timedelta(day) for day in range(ROUNDS + 2)]
MONDAYS = [date(2024, 1, 8) + timedelta(weeks=week) for week in range(ROUNDS)]
HALF_YEARS = [date(2015 + at // 2, 4 + 6 * (at % 2), 15) for at in range(ROUNDS)]
YEAR_ENDS = [date(year, 12, 31) for year in range(2015, 2022)]
MEETINGS = [date(2024, 1, 10) + timedelta(day) for day in (0, 9, 23, 29, 47, 58, 61, 80, 93)]
QUARTERS = [(2019 + at // 4, at % 4 + 1) for at in range(ROUNDS + 2)]
UNDATED, UNCOUNTED = {"target_date": None}, {"horizon": None}

POOLS = {
    "whole numbers": Pool(stepping(range(ROUNDS + 2)), UNDATED, truth_column="t"),
    "whole numbers from horizon 0": Pool(stepping(range(-3, ROUNDS), (0, 1)), UNCOUNTED),
    "zoned hours in spring": Pool(stepping(hours(SPRING)), ending="parquet"),
    "zoned hours in autumn": Pool(
        stepping(hours(AUTUMN)), UNCOUNTED, truth_column="time", ending="parquet"
    ),
    "quarter hours with offsets": Pool(
        stepping([it.isoformat() for it in hours("2024-10-27 01:45", "15min")]),
        UNDATED,
        truth_column="time",
    ),
    "clock times in a named zone": Pool(
        stepping([it.isoformat() for it in hours(AUTUMN)]),
        options={"time_zone": "Europe/Oslo"},
        arrange=lambda rows: rows.assign(
            origin=rows["origin"].str[:19], target_date=rows["target_date"].str[:19]
        ),
    ),
    "ISO weeks": Pool(stepping([f"{year}-W{week:02}" for year, week in ISO]), truth_column="week"),
    "MMWR weeks": Pool(
        stepping([100 * year + week for year, week in MMWR], (0, 1)),
        {"origin": "epiweek", **UNDATED},
        truth_column="epiweek",
    ),
    "years beside weeks": Pool(
        stepping(ISO), {"origin": "anno,settimana", **UNDATED}, truth_column="anno,settimana"
    ),
    "weeks in file names": Pool(
        stepping([f"{year}_{week:02}" for year, week in MMWR]),
        {"origin": None, "forecaster": None, **UNDATED},
        truth_column="week",
        arrange=by_team_and_week,
    ),
    "months": Pool(
        stepping([f"2023M{month:02}" for month in range(1, 12)]), UNDATED, truth_column="month"
    ),
    "next month, from within a month": Pool(
        cells((at, date(2023, at + 1, 20), 1, f"2023-{at + 2:02}", at + 2) for at in range(ROUNDS)),
        UNCOUNTED,
    ),
    "quarters": Pool(stepping([f"Q{part} {year}" for year, part in QUARTERS], (0, 1))),
    "years": Pool(stepping(range(2001, 2012)), UNDATED, truth_column="year"),
    "days with a unit": Pool(stepping(DAYS, spelt={1: "1 day", 2: "2 days"}.get), UNDATED),
    "two units": Pool(
        stepping(
            list(pd.date_range("2024-01-01", periods=ROUNDS + 2, freq="12h")),
            spelt={1: "12 hour", 2: "1 day"}.get,
        ),
        UNDATED,
    ),
    "time differences": Pool(stepping(DAYS, spelt=lambda it: str(timedelta(it))), UNDATED),
    "fixed events": Pool(fixed_events(HALF_YEARS, YEAR_ENDS), UNCOUNTED, truth_column="date"),
    "fixed events, this year and next": Pool(
        fixed_events(HALF_YEARS, YEAR_ENDS, lambda origin, event: event.year - origin.year)
    ),
    "fixed events at uneven fractions": Pool(
        fixed_events(HALF_YEARS, YEAR_ENDS, lambda start, end: round((end - start).days / 365, 1))
    ),
    "fixed events with blank horizons": Pool(
        fixed_events(HALF_YEARS, YEAR_ENDS, lambda *_: None), {"horizon": "horizon"}
    ),
    "fixed events at exact fractions": Pool(
        fixed_events(HALF_YEARS, YEAR_ENDS, lambda start, end: (end - start).days / 365.25),
        {"horizon": "horizon"},
    ),
    "pandas periods": Pool(
        stepping(list(pd.period_range("2019Q3", periods=ROUNDS + 2, freq="Q"))), ending="parquet"
    ),
    "uneven events": Pool(fixed_events(MONDAYS, MEETINGS), UNCOUNTED),
    "years from quarters": Pool(
        cells(
            (at, f"{year}Q{part}", ahead, year + ahead, 4 * (year + ahead - 2018))
            for at, (year, part) in enumerate(QUARTERS[:ROUNDS])
            for ahead in (0, 1)
        ),
        {"target_date": "target_year", **UNCOUNTED},
        truth_column="year",
    ),
    "half years with no origin": Pool(
        cells(
            (at, None, ahead + (at + 1) % 2 / 2, 2013 + at // 2 + ahead, 2 * (at // 2 + ahead + 1))
            for at in range(ROUNDS)
            for ahead in (0, 1)
        ),
        {"origin": None, "target_date": "target_year"},
        truth_column="year",
    ),
    "a file for each round": Pool(
        cells(
            (at, day, ahead, day + timedelta(7 * ahead - 2), at + ahead)
            for at, day in enumerate(MONDAYS)
            for ahead in (1, 2)
        ),
        arrange=with_teams_own_dates,
    ),
}
