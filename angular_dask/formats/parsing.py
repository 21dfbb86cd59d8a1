"""Options' values, from what a user may type or pass."""

import codecs
import math
import re
from collections.abc import Iterable
from datetime import date, timedelta

import numpy as np

from angular_dask.errors import InputError
from angular_dask.tables import dates, limits
from angular_dask.tables.text import clean

Date = str | date | np.datetime64

_SECONDS = {"w": dates.WEEK, "d": dates.DAY, "h": 3600, "min": 60, "s": 1}
_LAG = re.compile(r"(\d{1,6}) ?(?:(w)(?:eeks?)?|(d)(?:ays?)?|(h)(?:ours?)?|(min)|(s))")
_LONGEST_LAG = 3660 * dates.DAY


def text(given: str) -> str:
    return clean(str(given))


def names(given: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(clean(str(name)) for name in ([given] if isinstance(given, str) else given))


def horizons(given: str | int | Iterable[int]) -> tuple[int, ...]:
    wrong = InputError(f"Cannot read the horizons {given!r}. Give a range as 1:4, or 1,2,4.")
    found: set[int] = set()
    parts = given.split(",") if isinstance(given, str) else given
    for part in parts if isinstance(parts, Iterable) else [parts]:
        match = re.fullmatch(r"(-?\d{1,9})(?:\.0)?(?: *: *(-?\d{1,9}))?", str(part).strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise wrong
        limits.check_count(len(found) + len(span), limits.HORIZONS, "horizons", "Ask for fewer.")
        found.update(span)
    if not found:
        raise wrong
    return tuple(sorted(found))


def day(given: Date, flag: str) -> int:
    found = set(dates.readings(str(given))) - {None}
    if len(found) != 1 or (seconds := found.pop()) in (None, dates.NO_DATE):
        raise InputError(f"Cannot read {flag} {str(given)!r} as one date. Write it as 2024-01-06.")
    return int(seconds or 0)


def _duration(given: str | timedelta | np.timedelta64) -> int | None:
    if isinstance(given, timedelta | np.timedelta64):
        return int(np.timedelta64(given, "s").astype(np.int64))
    text = str(given).strip().lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text.removeprefix("+"))
    if text == "0":
        return 0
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
