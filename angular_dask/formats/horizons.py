"""Horizons that are not plain whole numbers: with a unit, in fractions, or counted from dates."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from angular_dask.formats.time_steps import MONTHS, SECONDS, WEEKDAYS, WEEKLY, Step
from angular_dask.tables import limits
from angular_dask.tables.dates import DAY, NO_DATE
from angular_dask.tables.numbers import parse_number
from angular_dask.tables.table import Table

DAILY = Step(SECONDS, DAY)
LONGEST_HORIZON = 100_000
# With fewer target dates, none might fall on a weekend by chance.
_WEEKDAYS_TO_TELL = 6
_SECOND, _MINUTE, _HOUR = (Step(SECONDS, count) for count in (1, 60, 3600))
_UNITS = {
    name: step
    for names, step in (
        ("s sec second", _SECOND),
        ("min minute", _MINUTE),
        ("h hr hour", _HOUR),
        ("d day", DAILY),
        ("w wk week", WEEKLY),
        ("mo month", Step(MONTHS, 1)),
        ("q quarter", Step(MONTHS, 3)),
        ("y yr year", Step(MONTHS, 12)),
    )
    for name in names.split()
}
_NUMBER = r"-?\d{1,9}(?:\.\d+)?"
_WITH_UNIT = re.compile(rf"({_NUMBER})[-_ ]*({'|'.join(_UNITS)})s?(?:[-_ ]ahead)?", re.I)
_ISO = re.compile(rf"P(T?)({_NUMBER})([YMWDHS])", re.I)
# As Python and pandas print a time difference.
_ON_A_CLOCK = re.compile(r"(?:(-?\d{1,6}) days?,? )?\+?(\d{1,4}):(\d\d):(\d\d)")
_SCALES = (1, 2, 3, 4, 5, 6, 8, 10, 12, 20, 100, 1000, 10_000)
# How far from a whole number of steps a horizon may be, as thirds written to four places are.
ROUNDING = 1e-3
# A unit or a fraction in fewer of the rows than this is taken for a slip.
_LEAST_SHARE = 0.05
_MONTH_DAYS = 365.25 / 12


@lru_cache(maxsize=1024)
def _length(cell: str) -> tuple[float, Step] | None:
    """2 and a week, for `2 wk`."""
    text = cell.strip()
    if match := _WITH_UNIT.fullmatch(text):
        return float(match[1]), _UNITS[match[2].lower()]
    if match := _ISO.fullmatch(text):
        unit = match[3].lower()
        return float(match[2]), _UNITS[("min" if match[1] else "mo") if unit == "m" else unit]
    if match := _ON_A_CLOCK.fullmatch(text):
        parts = zip(match.groups("0"), (DAY, 3600, 60, 1), strict=True)
        return sum(int(count) * size for count, size in parts), _SECOND
    return None


def step_called(text: str) -> Step | None:
    """For `month`, `15min`, or a bare number where time is numbers."""
    count, unit = _length(text) or _length(f"1 {text}") or _length(f"{text} s") or (0, _SECOND)
    return unit._replace(count=int(count) * unit.count) if count > 0 and not count % 1 else None


def common_cells(tables: Sequence[Table], names: Sequence[str]) -> list[str]:
    """The distinct horizons, but for those of a rare unit and for rare fractions."""
    rows: Counter[str] = Counter()
    for table in tables:
        if column := table.find(*names):
            texts, codes = table.raw(column)
            rows.update(dict(zip(texts, np.bincount(codes).tolist(), strict=False)))
    kinds = {cell: _kind(cell) for cell in +rows}
    shares: Counter[tuple[Step | None, bool]] = Counter()
    for cell, kind in kinds.items():
        shares[kind] += rows[cell]
    return [cell for cell, kind in kinds.items() if shares[kind] >= _LEAST_SHARE * rows.total()]


def _number(cell: str) -> float | None:
    """With either decimal mark. The scan settles which a file has."""
    found = (parse_number(cell, mark) for mark in ".,")
    return next((it for it in found if it is not None and math.isfinite(it)), None)


def _kind(cell: str) -> tuple[Step | None, bool]:
    number, unit = _length(cell) or (_number(cell) or 0.0, None)
    return unit, number % 1 > 0


def common_unit(cells: Sequence[str]) -> Step | None:
    """The longest unit that all of theirs are multiples of; None for plain numbers."""
    if not (lengths := list(filter(None, map(_length, cells)))):
        return None
    unit = lengths[0][1].unit
    counts = [int(n) if it == _SECOND else it.count for n, it in lengths if it.unit == unit]
    return Step(unit, math.gcd(*counts) or 1)


def in_units(cell: str, unit: Step | None) -> float | None:
    """A horizon as a number of this unit; None if it cannot be one."""
    if unit is None:
        return _number(cell)
    length = _length(cell)
    return (
        length[0] * length[1].count / unit.count if length and length[1].unit == unit.unit else None
    )


def scale_of(numbers: Sequence[float]) -> int | None:
    """The fewest parts of a unit in which these horizons are whole, and not too large."""
    exact = np.array(numbers)
    errors = ((it, np.abs(exact * it - (exact * it).round())) for it in _SCALES)
    scale = next((scale for scale, error in errors if (error <= ROUNDING).all()), None)
    is_large = scale and scale > 1 and np.abs(exact).max() * scale > LONGEST_HORIZON
    return None if is_large else scale


def wording(numbers: Mapping[str, float], scale: int) -> tuple[str, tuple[tuple[int, str], ...]]:
    """The template that spells most of these cells, and by horizon the cells that it does not."""
    spellings = {cell.strip(): f"{number:.8g}" for cell, number in numbers.items()}
    fitting = (
        re.sub(_NUMBER, "{}", it) for it in spellings if re.findall(_NUMBER, it) == [spellings[it]]
    )
    template = next(iter(Counter(fitting).most_common(1)), ("{}",))[0]
    others = {
        round(float(n) * scale): it for it, n in spellings.items() if template.format(n) != it
    }
    return template, tuple(sorted(others.items()))


def steps_in(table: Table, column: str, unit: Step | None) -> tuple[np.ndarray, np.ndarray]:
    """As `Table.distinct_numbers`, but the cells may carry this unit or a multiple of it."""
    if unit is None or not any(map(_length, (cells := table.raw(column)).used())):
        return table.distinct_numbers(column)
    numbers = np.array([in_units(cell, unit) for cell in cells.texts], dtype=float)
    is_finer = cells.where(lambda cell: (_length(cell) or (0, unit))[1].count < unit.count)
    cure = f"is not in steps of {unit}, as the other horizons are. Give them all in one unit."
    counts = numbers[cells.codes]
    table.refuse(np.isnan(counts) | (is_finer & (counts % 1 > 0)), column, cure)
    return numbers, cells.codes


def origins_before(ends: np.ndarray, steps: np.ndarray, unit: Step, scale: int) -> np.ndarray:
    """The target dates less so many parts of a unit. A broken month is rounded to days."""
    if part := unit.divided(scale):
        return part.target_dates(ends, -steps)
    whole, parts = np.divmod(steps, scale)
    days = unit.count * {SECONDS: 1 / DAY, WEEKDAYS: 1}.get(unit.unit, _MONTH_DAYS)
    return np.asarray(
        unit.target_dates(ends, -whole) - DAY * (days * parts / scale).round().astype(int)
    )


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


def counting_step(origins: np.ndarray, target_dates: np.ndarray) -> Step | None:
    """As `step_of`; but if that gives too many horizons, the least gap between target dates."""
    step = step_of(origins, target_dates)
    if step is None or step.unit != SECONDS:
        return step
    counts = np.unique(between(origins, target_dates, step))
    if len(counts) <= limits.HORIZONS and np.nanmax(np.abs(counts)) <= LONGEST_HORIZON:
        return step
    gaps = np.diff(np.unique(target_dates[target_dates != NO_DATE]))
    return Step(SECONDS, int(gaps.min() if len(gaps) else np.nanmax(np.abs(counts)) * step.count))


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
