"""Rows whose horizon is part of their target, as in `2 wk ahead inc death`."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from angular_dask.formats.layout import Layout
from angular_dask.tables.dates import DAY, NO_DATE, WEEK
from angular_dask.tables.labels import for_column
from angular_dask.tables.table import Labels, Table

DAY_AHEAD = "day ahead "

_TARGET = re.compile(r"(-?\d{1,4})\s+(wk|week|day)s?\s+ahead\s+(.*)", re.I | re.S)
_SATURDAY = 2 * DAY
# The origin is the Saturday before the forecast date or, from a Tuesday on, may be the next.
_EARLIEST, _LATEST = -6 * DAY, 4 * DAY


@lru_cache(maxsize=1024)
def _parsed(target: str) -> tuple[float, str]:
    """The number of weeks or days ahead, if there is one, and the name."""
    match = _TARGET.fullmatch(target)
    if not match:
        return np.nan, " ".join(target.split())
    unit = DAY_AHEAD if match[2].lower() == "day" else ""
    return int(match[1]), unit + " ".join(match[3].split())


@lru_cache(maxsize=256)
def _steps(targets: tuple[str, ...], daily: bool) -> np.ndarray:
    parsed = map(_parsed, targets)
    return np.array(
        [n if name.startswith(DAY_AHEAD) == daily else np.nan for n, name in parsed], dtype=float
    )


def is_step_ahead(target: str) -> bool:
    return "ahead" in target.casefold()


def name_of(target: str) -> str:
    """`inc death` for `2 wk ahead inc death`, and `day ahead inc hosp` for a daily target."""
    return _parsed(target)[1]


@dataclass(frozen=True)
class LegacyLayout(Layout):
    """What weekly and daily targets share. `weekday` is the origins', in seconds into the week."""

    weekday: int | None = _SATURDAY

    def check(self, table: Table) -> None:
        super().check(table)
        for role in ("target", "target_date", "output_type"):
            self.column(table, role)

    def targets(self, table: Table) -> Labels:
        return table.labels(self.column(table, "target")).renamed(name_of)

    def steps_ahead(self, table: Table, daily: bool) -> np.ndarray:
        texts, codes = table.labels(self.column(table, "target"))
        return for_column(_steps, len(texts))(texts, daily).take(codes)

    def both_dates(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """The forecast date and the target date, neither of which may be missing."""
        made, target_dates = super().dates(table)
        column = self.column(table, "target_date")
        table.refuse(target_dates == NO_DATE, column, "needs a date. Fill it in.")
        return made, target_dates


@dataclass(frozen=True)
class WeeklyLayout(LegacyLayout):
    """The origin follows from the target date."""

    def horizons(self, table: Table) -> np.ndarray:
        return self.steps_ahead(table, daily=False)

    def dates(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        _, target_dates = self.both_dates(table)
        return target_dates - WEEK * self.horizons(table).astype(np.int64), target_dates

    def misdated(self, table: Table, origins: np.ndarray) -> np.ndarray | None:
        named = self.named_origin(table.name)
        if named is not None and (origins == origins[0]).all():
            return None if self._fits(origins[0], named) else np.ones(len(origins), dtype=bool)
        made = self.both_dates(table)[0] if named is None else np.full(len(origins), named)
        wrong = ~self._fits(origins, made)
        # Two Saturdays can fit one forecast date; the one that most rows give counts.
        for day in np.unique(made[~wrong]):
            rows = (made == day) & ~wrong
            saturdays, counts = np.unique(origins[rows], return_counts=True)
            wrong |= rows & (origins != saturdays[counts.argmax()])
        return wrong

    def _fits(self, origins: np.ndarray, made: np.ndarray | int) -> np.ndarray:
        gap = origins - made
        return np.asarray((origins % WEEK == self.weekday) & (gap >= _EARLIEST) & (gap <= _LATEST))


@dataclass(frozen=True)
class DailyLayout(LegacyLayout):
    """The origin is the forecast date or, where rounds are weekly, the round's day after it."""

    def horizons(self, table: Table) -> np.ndarray:
        made = self.both_dates(table)[0]
        return np.asarray(self.steps_ahead(table, daily=True) - self._wait(made) // DAY)

    def dates(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        made, target_dates = self.both_dates(table)
        return made + self._wait(made), target_dates

    def misdated(self, table: Table, origins: np.ndarray) -> np.ndarray | None:
        made, target_dates = self.both_dates(table)
        super().misdated(table, made)
        return np.asarray(target_dates - made != DAY * self.steps_ahead(table, daily=True))

    def _wait(self, made: np.ndarray) -> np.ndarray:
        return made * 0 if self.weekday is None else (self.weekday - made) % WEEK
