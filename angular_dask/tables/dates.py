"""Dates in the forms that people and spreadsheets write, as seconds since 1970."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from angular_dask.tables.numbers import MISSING
from angular_dask.tables.text import clean

DAY = 86_400
WEEK = 7 * DAY
NO_DATE = int(np.iinfo(np.int64).min)

_EPOCH = date(1970, 1, 1).toordinal()
_YEARS = range(1700, 2200)
# 1970 to 2099. Lower numbers are more likely R's days since 1970 than Excel's since 1900.
_SERIALS = range(25_569, 73_051)
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_TIME = re.compile(
    r"[t ]\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(?:(z|utc|gmt)|([+-])(\d\d):?(\d\d)?\d*)?(?:\[[^]]+\])?$"
)
_ISO = re.compile(
    r"((?:1[7-9]|2[01])\d\d-\d\d-\d\d(?:[T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d)?)?)"
    r"(?:(?<=:\d\d)(?:Z|[+-]\d\d:?\d\d)(?:\[[^]]+\])?)?",
    re.ASCII,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)(?:[-/.](\d\d?))?|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)")
_DAY_THEN_NAME = re.compile(r"(?P<day>\d\d?)[-. ]*(?P<month>[a-z]{3,})[-., ]*(?P<year>\d{4}|\d\d)")
_NAME_THEN_DAY = re.compile(r"(?P<month>[a-z]{3,})[-. ]+(?P<day>\d\d?)[-, ]+(?P<year>\d{4})")
_SERIAL = re.compile(r"(\d{5})(?:[.,](\d+))?")
_IN_NAME = re.compile(r"(?<!\d)(\d{4})-(\d\d)-(\d\d)(?!\d)")
_STAMP_IN_NAME = re.compile(
    r"(?<!\d)(\d{4})[-_]?(\d\d)[-_]?(\d\d)(?:[Tt_]?([01]\d|2[0-3])[-:]?([0-5]\d)?(?:00)?)?(?!\d)"
)
_PERIOD_IN_NAME = re.compile(
    r"(?<![a-z\d])((?:ew)?(?:19|20)\d\d(?:[-_]?(?:ew|[wmq])?\d\d?)?)(?!\d)", re.I
)
_ROUND_IN_NAME = re.compile(r"(?:^|(?:round|origin)[-_ ]?)(\d{1,9})(?![a-z\d])", re.I)


class DateReadings(NamedTuple):
    """A cell's date in each order of its parts; None where that order cannot be it."""

    day_first: int | None
    month_first: int | None
    year_first: int | None


@lru_cache(maxsize=2**14)
def readings(cell: str) -> DateReadings:
    text = clean(cell).lower()
    if is_missing(text):
        return DateReadings(NO_DATE, NO_DATE, NO_DATE)
    time = 0
    if clock := _TIME.search(text):
        hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
        hour = hour % 12 + 12 * (clock[4] == "pm") if clock[4] else hour
        if hour > 23 or minute > 59 or second > 59:
            return DateReadings(None, None, None)
        text, time = text[: clock.start()].rstrip(", "), 3600 * hour + 60 * minute + second
    return DateReadings(*(None if day is None else day + time for day in _days(text)))


def iso_seconds(cells: Sequence[str]) -> np.ndarray | None:
    """The cells as `readings` gives them, many times faster; None unless all are ISO 8601."""
    matches = list(map(_ISO.fullmatch, cells))
    if not all(matches):
        return None
    try:
        return np.array([it[1] for it in matches if it], dtype="datetime64[s]").astype(np.int64)
    except ValueError:
        return None


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or text.lower() == "nat"


@lru_cache(maxsize=2**14)
def utc_offset(cell: str) -> int | None:
    """The seconds by which a timestamp says that its clock is ahead of UTC."""
    clock = _TIME.search(clean(cell).lower())
    if not clock or not (clock[5] or clock[6]):
        return None
    return (-1 if clock[6] == "-" else 1) * (3600 * int(clock[7] or 0) + 60 * int(clock[8] or 0))


def zone_in(cell: str) -> str | None:
    """The zone that a timestamp names, as in 2024-01-06T12:00+01:00[Europe/Oslo]."""
    return cell[cell.rindex("[") + 1 : -1] if cell.endswith("]") and "[" in cell else None


def is_plain(cell: str) -> bool:
    """Whether a cell means the same whatever the others say: it has one reading, and no time."""
    first, *others = readings(cell)
    return others == [first, first] and (first is None or first == NO_DATE or not first % DAY)


def _days(text: str) -> tuple[int | None, ...]:
    if match := _YEAR_LAST.fullmatch(text):
        first, second, last = match.groups()
        may_be_year = len(first) == len(second) == len(last)
        return (
            _seconds(last, second, first),
            _seconds(last, first, second),
            _seconds(first, second, last) if may_be_year else None,
        )
    only = None
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, *day = (part for part in match.groups() if part)
        only = _seconds(year, month, day[0] if day else 1)
    elif match := _DAY_THEN_NAME.fullmatch(text) or _NAME_THEN_DAY.fullmatch(text):
        months = [n for n, name in enumerate(MONTH_NAMES, 1) if name.startswith(match["month"])]
        only = _seconds(match["year"], months[0], match["day"]) if months else None
    elif (match := _SERIAL.fullmatch(text)) and int(match[1]) in _SERIALS:
        only = round((float(f"{match[1]}.{match[2] or 0}") - _SERIALS.start) * DAY)
    return only, only, only


def _seconds(year: str, month: str | int, day: str | int) -> int | None:
    number = int(year)
    if len(year) == 2:
        number += 2000 if number < 69 else 1900
    try:
        found = date(number, int(month), int(day))
    except ValueError:
        return None
    return (found.toordinal() - _EPOCH) * DAY if number in _YEARS else None


@lru_cache(maxsize=2**13)
def date_in_name(name: str) -> int | None:
    """The first date written as 2024-01-06 in a file's own name."""
    match = _IN_NAME.search(name.rpartition("/")[2])
    return _seconds(*match.groups()) if match else None


def time_in_name(name: str) -> str | None:
    """The date, the period or the round's number in a file's own name, as it is written."""
    stem = name.rpartition("/")[2].partition(".")[0]
    if match := _STAMP_IN_NAME.search(stem):
        year, month, day, hour, minute = match.groups()
        if _seconds(year, month, day) is not None:
            return f"{year}-{month}-{day}" + (f"T{hour}:{minute or '00'}" if hour else "")
    match = _PERIOD_IN_NAME.search(stem) or _ROUND_IN_NAME.search(stem)
    return match[1] if match else None


def possible_orders(columns: Sequence[Sequence[DateReadings]], named: int | None) -> list[int]:
    """The orders, as places in DateReadings, that fit all of a file's dates and differ in effect.

    `named` is the date in the file's name, which the first column is expected to hold.
    """
    cells = [cell for column in columns for cell in column if cell != (None, None, None)]
    effects: dict[tuple[int, ...], int] = {}
    for order in range(len(DateReadings._fields)):
        dates = tuple(day for cell in cells if (day := cell[order]) is not None)
        if len(dates) == len(cells):
            effects.setdefault(dates, order)
    if len(effects) > 1 and named is not None:
        fitting = {
            dates: order
            for dates, order in effects.items()
            if any(0 <= (cell[order] or 0) - named < DAY for cell in columns[0])
        }
        # A name such as 2024-01-01 fits both orders; its target dates then lie near it in one.
        near = {
            dates: order
            for dates, order in fitting.items()
            if all(abs(day - named) <= 2 * WEEK for day in dates if day != NO_DATE)
        }
        effects = near or fitting or effects
    return list(effects.values())


def whole_days(seconds: np.ndarray) -> np.ndarray:
    """The dates without their times of day."""
    return np.where(seconds == NO_DATE, NO_DATE, seconds // DAY * DAY)


def spelt(seconds: int) -> str:
    """A date as messages give it."""
    return str(np.datetime64(int(seconds), "s")).removesuffix("T00:00:00")
