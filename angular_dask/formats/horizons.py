"""Horizons for tables that give only an origin and a target date."""

import numpy as np

from angular_dask.formats.time_steps import MONTHS, SECONDS, WEEKDAYS, Step
from angular_dask.tables.dates import DAY, NO_DATE

DAILY = Step(SECONDS, DAY)

# With fewer target dates, none might fall on a weekend by chance.
_WEEKDAYS_TO_TELL = 6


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
