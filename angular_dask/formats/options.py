"""What `ingest` is asked to read, checked and put into one form."""

import codecs
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location
from angular_dask.tables import dates, limits
from angular_dask.tables.text import clean, column_key

Place = str | os.PathLike[str] | Location
Date = str | date | np.datetime64

OUTPUT_TYPES = ("quantile", "sample", "cdf")
ROLES = (
    *("series", "origin", "horizon", "forecaster", "quantile", "value"),
    *("target", "target_date", "observed"),
)
# Enough for any level in use, and coarse enough to undo float32's error.
LEVEL_DECIMALS = 7

_SECONDS = {"w": dates.WEEK, "d": dates.DAY, "h": 3600, "min": 60, "s": 1}
_LAG = re.compile(r"(\d{1,6}) ?(?:(w)(?:eeks?)?|(d)(?:ays?)?|(h)(?:ours?)?|(min)|(s))")
_LONGEST_LAG = 3660 * dates.DAY


@dataclass(frozen=True)
class Options:
    """The options of `ingest`. Dates and the lag are in seconds; make one with `of`."""

    target: str | None = None
    truth: Location | None = None
    horizons: tuple[int, ...] | None = None
    start: int | None = None
    end: int | None = None
    reference: tuple[str, ...] = ()
    eligibility: Location | None = None
    lag: int | None = None
    lower_bound: float | None = None
    series: tuple[str, ...] | None = None
    output_type: str | None = None
    levels: tuple[float, ...] | None = None
    mixed_levels: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    encoding: str | None = None
    skip_bad_files: bool = False

    @classmethod
    def of(cls, storage_options: Mapping[str, Any] | None = None, **given: Any) -> "Options":
        """Check options given as `ingest` takes them. Reads no file."""
        checks: dict[str, Any] = {
            "target": lambda text: clean(str(text)),
            "truth": lambda place: Location.of(place, storage_options),
            "eligibility": lambda place: Location.of(place, storage_options),
            "horizons": _horizons,
            "start": lambda day: _date(day, "--from"),
            "end": lambda day: _date(day, "--to"),
            "reference": _names,
            "lag": _lag,
            "lower_bound": _lower_bound,
            "series": lambda names: _names(names) or None,
            "output_type": _output_type,
            "levels": _levels,
            "mixed_levels": bool,
            "columns": _columns,
            "encoding": _encoding,
            "skip_bad_files": bool,
        }
        options = cls(**{key: checks[key](it) for key, it in given.items() if it is not None})
        if options.start is not None and options.end is not None and options.start > options.end:
            raise InputError("--from is after --to, so no origin is left. Swap them.")
        return options

    def keeps_origins(self, origins: np.ndarray) -> np.ndarray:
        """Which of these origins, as seconds or datetime64, lie from `start` to `end`."""
        if origins.dtype.kind == "M":
            origins = origins.astype("datetime64[s]").astype(np.int64)
        kept = np.ones(origins.shape, dtype=bool)
        if self.start is not None:
            kept &= origins >= self.start
        if self.end is not None:
            kept &= origins < self.end + (1 if self.end % dates.DAY else dates.DAY)
        return kept


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return tuple(clean(str(name)) for name in ([names] if isinstance(names, str) else names))


def _horizons(given: str | int | Iterable[int]) -> tuple[int, ...]:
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


def _date(given: Date, flag: str) -> int:
    found = set(dates.readings(str(given))) - {None}
    if len(found) != 1 or (seconds := found.pop()) in (None, dates.NO_DATE):
        raise InputError(f"Cannot read {flag} {str(given)!r} as one date. Write it as 2024-01-06.")
    return int(seconds or 0)


def _lag(given: str | timedelta | np.timedelta64) -> int:
    seconds = -1
    if isinstance(given, timedelta | np.timedelta64):
        seconds = int(np.timedelta64(given, "s").astype(np.int64))
    elif str(given).strip() == "0":
        seconds = 0
    elif match := _LAG.fullmatch(str(given).strip().lower()):
        seconds = int(match[1]) * _SECONDS[match[match.lastindex or 0]]
    if not 0 <= seconds <= _LONGEST_LAG:
        raise InputError(
            f"Cannot use the lag {given!r}. Give 0, or up to ten years with a unit: 7D, 2W or 12h."
        )
    return seconds


def _lower_bound(given: float) -> float:
    try:
        bound = float(given)
    except (TypeError, ValueError):
        bound = math.nan
    if not bound < math.inf:
        raise InputError(f"The lower bound {given!r} must be a number, or -inf for none.")
    return bound


def _output_type(given: str) -> str:
    if given not in OUTPUT_TYPES:
        raise unknown_name("output type", str(given), OUTPUT_TYPES)
    return given


def _levels(given: str | Iterable[float]) -> tuple[float, ...]:
    try:
        parts = given.split(",") if isinstance(given, str) else given
        levels = sorted({float(np.round(float(part), LEVEL_DECIMALS)) for part in parts})
    except (TypeError, ValueError):
        levels = []
    if len(levels) < 2 or not all(0 < level < 1 for level in levels):
        raise InputError(
            f"Cannot use the levels {given!r}. Give two or more inside (0, 1), as 0.1,0.5,0.9."
        )
    return tuple(levels)


def _columns(given: Mapping[str, str | Sequence[str]]) -> dict[str, tuple[str, ...]]:
    columns = {}
    for role, names in sorted(given.items()):
        if role not in ROLES:
            raise unknown_name("column role", role, ROLES)
        listed = names.split(",") if isinstance(names, str) and role == "series" else _names(names)
        columns[role] = tuple(map(column_key, listed))
        if not all(columns[role]) or not listed or (role != "series" and len(listed) > 1):
            raise InputError(f"Name one column for `{role}`, as --column {role}=NAME.")
    return columns


def _encoding(given: str) -> str:
    try:
        b"a".decode(given, errors="ignore")
    except LookupError:
        raise InputError(f"Unknown encoding {given!r}. Name one such as cp1250 or gbk.") from None
    return codecs.lookup(given).name
