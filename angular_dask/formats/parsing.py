"""Options' values, from what a user may type or pass."""

import codecs
import math
import re
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats.horizons import step_called
from angular_dask.formats.time_steps import Step
from angular_dask.formats.times.notation import (
    DATE,
    NUMBER,
    TEMPLATES,
    Notation,
    UnclearPeriods,
    notation_of,
)
from angular_dask.formats.times.spelling import Spelling
from angular_dask.formats.times.zones import zone_called
from angular_dask.tables import dates, limits
from angular_dask.tables.text import clean

Date = str | date | np.datetime64

_SECONDS = {"w": dates.WEEK, "d": dates.DAY, "h": 3600, "min": 60, "s": 1}
_LAG = re.compile(r"(\d{1,6}) ?(?:(w)(?:eeks?)?|(d)(?:ays?)?|(h)(?:ours?)?|(min)|(s))")
_COUNT = re.compile(r"[-+]?\d{1,9}")
_HORIZONS = re.compile(r"(-?\d{1,9}(?:\.\d+)?)(?: *: *(-?\d{1,9}(?:\.\d+)?))?")
_LONGEST_LAG = 3660 * dates.DAY


def text(given: str) -> str:
    return clean(str(given))


def names(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(clean(str(name)) for name in ([given] if isinstance(given, str) else given))


def horizons(given: str | float | Iterable[float], scale: int | None = None) -> tuple[int, ...]:
    """In a store's steps, of which `scale` make 1. Without it, fractions are rounded."""
    wrong = InputError(f"Cannot read the horizons {given!r}. Give a range as 1:4, or 1,2,4.")
    found: set[int] = set()
    parts = given.split(",") if isinstance(given, str) else given
    for part in parts if isinstance(parts, Iterable) else [parts]:
        if not (match := _HORIZONS.fullmatch(str(part).strip())):
            raise wrong
        ends = [float(it) * (scale or 1) for it in (match[1], match[2] or match[1])]
        is_whole = all(abs(it - round(it)) < 1e-3 for it in ends)
        if (scale and not is_whole) or not (span := range(round(ends[0]), round(ends[1]) + 1)):
            raise wrong
        limits.check_count(
            len(found) + len(span), limits.HORIZONS * (scale or 1), "horizons", "Ask for fewer."
        )
        found.update(span)
    if not found:
        raise wrong
    return tuple(sorted(found))


def day(given: Date | int, flag: str, spelling: Spelling | None = None) -> int | None:
    """The first instant that --from names, or the last that --to does.

    Without the source's `spelling`, it is None for what only that can make sense of.
    """
    text, is_last = clean(str(given)), flag == "--to"
    notation = spelling.origins if spelling else Notation()
    place = notation.read(text)
    if place is None and notation.kind != NUMBER:
        try:
            notation = notation_of("", [text])
        except UnclearPeriods:
            notation = Notation.usual(NUMBER)
        if notation.kind != DATE and not spelling:
            return None
        place = notation.read(text) if notation.is_period else None
    if place is None or place == dates.NO_DATE:
        example = (spelling or Spelling()).origins.example
        raise InputError(f"Cannot read {flag} {text!r} as one date. Write it as {example}.")
    if notation.kind == NUMBER:
        return place
    if not is_last and dates.readings(text).day_first is None:
        place = int(notation.beginning(np.array(place)))
    # A bare date stands for all of its day.
    place += dates.DAY - 1 if is_last and not place % dates.DAY else 0
    return spelling.instant(place, dates.utc_offset(text)) if spelling else place


def time_format(given: str) -> str:
    if given not in TEMPLATES:
        raise unknown_name("time format", str(given), list(TEMPLATES))
    return given


def horizon_unit(given: str | int) -> Step:
    if step := step_called(text(str(given))):
        return step
    raise InputError(f"Cannot use --horizon-unit {given!r}. Give one such as day, month or 15min.")


def time_zone(given: object) -> str:
    zone_called(name := text(str(given)))
    return name


def check_unit(given: object, flag: str) -> None:
    """Refuse a bare number as a duration, which has a meaning only where time is numbers."""
    if _COUNT.fullmatch(str(given).strip()) and int(str(given)):
        raise InputError(f"Cannot use {flag} {given!r}. Give it a unit, as 7D, 2W or 12h.")


def _duration(given: str | timedelta | np.timedelta64) -> int | None:
    if isinstance(given, timedelta | np.timedelta64):
        return int(np.timedelta64(given, "s").astype(np.int64))
    text = str(given).strip().lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text.removeprefix("+"))
    if _COUNT.fullmatch(text):
        return sign * int(text)
    match = _LAG.fullmatch(text)
    return sign * int(match[1]) * _SECONDS[match[match.lastindex or 0]] if match else None


def lag(given: str | timedelta | np.timedelta64) -> int:
    seconds = _duration(given)
    if seconds is None or not 0 <= seconds <= _LONGEST_LAG:
        raise InputError(
            f"Cannot use the lag {given!r}. Give 0, or up to ten years with a unit: 7D, 2W or 12h."
        )
    return seconds


def offset(given: str | timedelta | np.timedelta64, flag: str) -> int:
    seconds = _duration(given)
    if seconds is None or abs(seconds) > _LONGEST_LAG:
        raise InputError(
            f"Cannot use {flag} {given!r}. Give the time from the origin, with a unit: "
            f"{flag}=6D, {flag}=-3D or {flag}=12h."
        )
    return seconds


def upper_bound(given: float) -> float:
    try:
        bound = float(given)
    except (TypeError, ValueError):
        bound = math.nan
    if not bound > -math.inf:
        raise InputError(f"The upper bound {given!r} must be a number, or inf for none.")
    return bound


def lower_bound(given: float) -> float:
    try:
        bound = float(given)
    except (TypeError, ValueError):
        bound = math.nan
    if not bound < math.inf:
        raise InputError(f"The lower bound {given!r} must be a number, or -inf for none.")
    return bound


def categories(given: str | Iterable[str]) -> tuple[str, ...]:
    labels = names(given.split(",") if isinstance(given, str) else given)
    if len(labels) < 2 or not all(labels) or len(set(map(str.casefold, labels))) < len(labels):
        raise InputError(
            f"Cannot use the categories {given!r}. Give two or more, each once, as low,mid,high."
        )
    return labels


def encoding(given: str) -> str:
    try:
        b"a".decode(given, errors="ignore")
    except LookupError:
        raise InputError(f"Unknown encoding {given!r}. Name one such as cp1250 or gbk.") from None
    return codecs.lookup(given).name
