"""Horizons that are not plain numbers: those that carry a unit, and those counted from dates."""

import re

import numpy as np

from angular_dask.formats.time_steps import MONTHS, SECONDS, TIME_UNITS, WEEKDAYS, WEEKLY, Step
from angular_dask.tables.dates import DAY, NO_DATE
from angular_dask.tables.table import Table

DAILY = Step(SECONDS, DAY)

# With fewer target dates, none might fall on a weekend by chance.
_WEEKDAYS_TO_TELL = 6
_UNITS = {**TIME_UNITS, "wk": WEEKLY, "hour": Step(SECONDS, 3600), "quarter": Step(MONTHS, 3)}
_WITH_UNIT = re.compile(rf"\s*(-?\d{{1,9}})\s*({'|'.join(_UNITS)})s?( ahead)?\s*", re.I)


def unit_of(cell: str) -> Step | None:
    """A week, for `2 wk`."""
    match = _WITH_UNIT.fullmatch(cell)
    return _UNITS[match[2].lower()] if match else None


def steps_in(table: Table, column: str, unit: Step | None) -> tuple[np.ndarray, np.ndarray]:
    """As `Table.distinct_numbers`, but the cells may carry this unit."""
    if unit is None or not any(map(unit_of, (cells := table.raw(column)).used())):
        return table.distinct_numbers(column)
    cure = f"is not in steps of {unit}, as the other horizons are. Give them all in one unit."
    table.refuse(cells.where(lambda cell: unit_of(cell) != unit), column, cure)
    matches = map(_WITH_UNIT.fullmatch, cells.texts)
    return np.array([float(match[1]) if match else np.nan for match in matches]), cells.codes


def step_of(origins: np.ndarray, target_dates: np.ndarray) -> Step | None:
    """The longest step that leads from any of the target dates to any other, if there are dates."""
    dated = (origins != NO_DATE) & (target_dates != NO_DATE)
    origins, ends = origins[dated], np.unique(target_dates[dated])
    if len(ends) == 1:
        ends = np.unique(np.append(origins, ends))
    if len(ends) < 2:
        return None
    days = _as(ends, "D")
    into_month = days - _as(ends, "M")
    if (into_month == into_month[0]).all() or (_as(ends + DAY, "M") > _as(ends, "M")).all():
        months = np.diff(_as(ends, "M")).astype(np.int64)
        if months.all():
            return Step(MONTHS, int(np.gcd.reduce(months)))
    seconds = int(np.gcd.reduce(np.diff(ends)))
    if seconds == DAY and len(days) >= _WEEKDAYS_TO_TELL and _skips_weekends(origins, days):
        return Step(WEEKDAYS, 1)
    return Step(SECONDS, seconds)


def _skips_weekends(origins: np.ndarray, days: np.ndarray) -> bool:
    """Whether Monday follows Friday, as in a calendar of working days."""
    if not (np.is_busday(days).all() and np.is_busday(_as(origins, "D")).all()):
        return False
    return bool((np.diff(days).astype(np.int64) == 3).any())


def between(origins: np.ndarray, target_dates: np.ndarray, step: Step) -> np.ndarray:
    """The steps from each origin to its target date, a part counting as one; NaN without dates."""
    dated = (origins != NO_DATE) & (target_dates != NO_DATE)
    start, end = np.where(dated, origins, 0), np.where(dated, target_dates, 0)
    if step.unit == SECONDS:
        span = end - start
    elif step.unit == WEEKDAYS:
        span = np.busday_count(_as(start, "D"), _as(end, "D"))
    else:
        span = (_as(end, "M") - _as(start, "M")).astype(np.int64)
    return np.where(dated, -(-span // step.count), np.nan)


def _as(seconds: np.ndarray, unit: str) -> np.ndarray:
    return seconds.astype("datetime64[s]").astype(f"datetime64[{unit}]")
