"""The calendar of a target with no horizon, and which season each outcome is of."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.formats import account
from angular_dask.formats.seasons import LONGEST_PAUSE, Seasons
from angular_dask.formats.truth.wanted import NotTheTruth
from angular_dask.ingestion.observing.timing import Timing
from angular_dask.tables.dates import DAY, date_in_name, spelt

_YEAR = 366 * DAY


@dataclass(frozen=True, kw_only=True)
class SeasonTiming(Timing):
    """Each cell's target date is the end of its season."""

    seasons: Seasons

    @classmethod
    def of(cls, usual: Timing, weeks: Iterable[str]) -> "SeasonTiming":
        """`weeks` are the categories, if those are dates.

        Files outside --from and --to count too, so that the seasons do not depend on those.
        """
        hub, origins = usual.hub, usual.origins
        named = () if hub.layout.forecaster else hub.files
        dates = (date_in_name(it) for it in (*named, *weeks))
        seasons = Seasons.of([*origins.tolist(), *(day for day in dates if day is not None)])
        ends = seasons.lasts[seasons.holding(origins), None]
        return cls(hub, usual.options, usual.step, origins, ends, usual.reports, seasons=seasons)

    def line(self, vintages: str | None) -> str:
        ends = account.some(map(spelt, np.unique(self.target_dates).tolist()))
        return (
            f"The target has no horizon. Its outcome is taken as known {self.lag} after its "
            f"season's end ({ends}), so nothing is learned from it within the season. A pause of "
            f"over {LONGEST_PAUSE // DAY} days ends a season."
        )

    def by_season(self, rows: pd.DataFrame, name: str) -> tuple[pd.DataFrame, list[str]]:
        """The outcomes, dated by their season's end, and the columns that tell their cells."""
        seasons = self.seasons
        if any("season" in column for column in self.hub.layout.series):
            return rows, ["series"]
        if (seasons.lasts - seasons.firsts).max() > _YEAR:
            raise NotTheTruth(
                f"The rounds run for over a year with no pause, so {name} needs the columns "
                "`target` and `origin` to say which forecasts each outcome is of."
            )
        if "date" in rows:
            rows = rows.dropna(subset="date")
            at = seasons.holding(rows["date"].to_numpy())
            return rows.assign(date=np.where(at < 0, np.nan, seasons.lasts[at])), ["series", "date"]
        if len(seasons) > 1:
            raise NotTheTruth(
                f"{name} has no dates to say which of {len(seasons)} seasons it is of."
            )
        if "as_of" in rows and (rows := rows[~(rows["as_of"] < seasons.firsts[0])]).empty:
            raise NotTheTruth(
                f"{name} was published before the first round, {spelt(seasons.firsts[0])}, so it "
                "is of an earlier season."
            )
        return rows, ["series"]

    @cached_property
    def _lag(self) -> tuple[int, str]:
        return 1, "a season's last week is published late"


def refuse_time_series(rows: pd.DataFrame, name: str) -> None:
    """A revision may move a peak, so only the values of one vintage are compared."""
    keys = ["series", "as_of"] if "as_of" in rows and rows["is_named"].all() else ["series"]
    rows = rows.sort_values([*keys, "date"])
    before = rows.groupby(keys, dropna=False)[["date", "value"]].shift()
    gaps = rows["date"] - before["date"]
    if (gaps.between(1, LONGEST_PAUSE) & (rows["value"] != before["value"])).any():
        raise NotTheTruth(
            f"{name} is a time series, with several values in a season, and this target has one "
            "outcome a season. Give a row for each series and season; or, if each round has its "
            "own outcome, call the dates `origin` and add a column `target` with the target's name."
        )
