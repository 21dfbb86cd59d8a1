"""What `ingest` is asked to read, checked and put into one form."""

import codecs
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, Literal, TypedDict

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import Location
from angular_dask.store.s3 import StorageOptions
from angular_dask.tables import dates, limits
from angular_dask.tables.text import clean, column_key

Place = str | os.PathLike[str] | Location
Date = str | date | np.datetime64

OUTPUT_TYPES = ("quantile", "sample", "cdf", "pmf")
ROLES = (
    *("series", "origin", "horizon", "forecaster", "quantile", "value"),
    *("target", "target_date", "observed", "output_type"),
)
TRUTH_ROLES = ("date", "value", "series", "target", "as_of")
DAILY_RULES = ("sum", "mean", "last")
# Enough for any level in use, and coarse enough to undo float32's error.
LEVEL_DECIMALS = 7

_SECONDS = {"w": dates.WEEK, "d": dates.DAY, "h": 3600, "min": 60, "s": 1}
_LAG = re.compile(r"(\d{1,6}) ?(?:(w)(?:eeks?)?|(d)(?:ays?)?|(h)(?:ours?)?|(min)|(s))")
_LONGEST_LAG = 3660 * dates.DAY


class CommonChoices(TypedDict, total=False):
    """The arguments of `ingest` that say what to read, as the user gives them, but the target."""

    truth: Place | Sequence[Place] | None
    truth_columns: Mapping[str, str | Sequence[str]] | None
    truth_target: str | None
    daily_truth: str | None
    real_time: bool | Literal["auto"] | None
    deadline: str | timedelta | None
    target_offset: str | timedelta | None
    lag: str | timedelta | None
    horizons: str | Iterable[int] | None
    start: Date | None
    end: Date | None
    series: str | Iterable[str] | None
    reference: str | Iterable[str] | None
    eligibility: Place | None
    designated_only: bool
    names: Place | None
    lower_bound: float | None
    upper_bound: float | None
    output_type: str | None
    levels: str | Iterable[float] | None
    categories: str | Iterable[str] | None
    mixed_levels: bool
    columns: Mapping[str, str | Sequence[str]] | None
    trust_origin_column: bool | None
    encoding: str | None
    skip_bad_files: bool
    append: bool


class Choices(CommonChoices, total=False):
    """With the target."""

    target: str | None


@dataclass(frozen=True)
class Options:
    """The options of `ingest`. Dates and durations are in seconds; make one with `of`."""

    target: str | None = None
    truth: tuple[Location, ...] = ()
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
    categories: tuple[str, ...] | None = None
    mixed_levels: bool = False
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    encoding: str | None = None
    skip_bad_files: bool = False
    # "auto" keeps the vintages if there are any that cover the forecasts.
    real_time: bool | Literal["auto"] = False
    deadline: int | None = None
    target_offset: int | None = None
    truth_columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    truth_target: str | None = None
    daily_truth: str | None = None
    trust_origin_column: bool | None = None
    designated_only: bool = False
    names: Location | None = None
    upper_bound: float | None = None
    append: bool = False
    # Leave out the horizons that were already published, unless `horizons` names them.
    skip_published: bool = False
    guess_references: bool = False
    # Refuse when no truth that fits the forecasts is found.
    needs_truth: bool = False
    # The share of files that may be broken, and skipped, without `skip_bad_files`.
    tolerated_share: float = 0.0

    @classmethod
    def of(cls, storage_options: StorageOptions | None = None, **given: Any) -> "Options":
        """Check options given as `ingest` takes them. Reads no file."""
        checks: dict[str, Callable[..., Any]] = {
            "target": lambda text: clean(str(text)),
            "truth": lambda places: _places(places, storage_options),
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
            "categories": _categories,
            "mixed_levels": bool,
            "columns": _columns,
            "encoding": _encoding,
            "skip_bad_files": bool,
            "real_time": _real_time,
            "deadline": lambda offset: _offset(offset, "--deadline"),
            "target_offset": lambda offset: _offset(offset, "--target-offset"),
            "truth_columns": lambda named: _columns(named, TRUTH_ROLES, "--truth-column"),
            "truth_target": lambda text: clean(str(text)),
            "daily_truth": _daily_rule,
            "trust_origin_column": bool,
            "designated_only": bool,
            "names": lambda place: Location.of(place, storage_options),
            "upper_bound": _upper_bound,
            "append": bool,
            "skip_published": bool,
            "guess_references": bool,
            "tolerated_share": float,
        }
        options = cls(**{key: checks[key](it) for key, it in given.items() if it is not None})
        if options.start is not None and options.end is not None and options.start > options.end:
            raise InputError("--from is after --to, so no origin is left. Swap them.")
        lower, upper = options.lower_bound, options.upper_bound
        if lower is not None and upper is not None and lower >= upper:
            raise InputError("--lower-bound must be below --upper-bound. Correct one of them.")
        return options

    def skips(self, broken: Sized, files: Sized) -> bool:
        """Whether to go on without these broken files."""
        return self.skip_bad_files or len(broken) <= self.tolerated_share * len(files)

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


def _places(
    given: Place | Sequence[Place], storage_options: StorageOptions | None
) -> tuple[Location, ...]:
    places = [given] if isinstance(given, str | os.PathLike | Location) else given
    return tuple(Location.of(place, storage_options) for place in places)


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


def _duration(given: str | timedelta | np.timedelta64) -> int | None:
    if isinstance(given, timedelta | np.timedelta64):
        return int(np.timedelta64(given, "s").astype(np.int64))
    text = str(given).strip().lower()
    sign, text = (-1, text[1:]) if text.startswith("-") else (1, text.removeprefix("+"))
    if text == "0":
        return 0
    match = _LAG.fullmatch(text)
    return sign * int(match[1]) * _SECONDS[match[match.lastindex or 0]] if match else None


def _lag(given: str | timedelta | np.timedelta64) -> int:
    seconds = _duration(given)
    if seconds is None or not 0 <= seconds <= _LONGEST_LAG:
        raise InputError(
            f"Cannot use the lag {given!r}. Give 0, or up to ten years with a unit: 7D, 2W or 12h."
        )
    return seconds


def _offset(given: str | timedelta | np.timedelta64, flag: str) -> int:
    seconds = _duration(given)
    if seconds is None or abs(seconds) > _LONGEST_LAG:
        raise InputError(
            f"Cannot use {flag} {given!r}. Give the time from the origin, with a unit: "
            f"{flag}=6D, {flag}=-3D or {flag}=12h."
        )
    return seconds


def _real_time(given: bool | str) -> bool | Literal["auto"]:
    if given == "auto":
        return "auto"
    if isinstance(given, str):
        raise InputError(f"Cannot use real_time={given!r}. Give true, false or 'auto'.")
    return bool(given)


def _daily_rule(given: str) -> str:
    if given not in DAILY_RULES:
        raise unknown_name("rule for daily truth", str(given), DAILY_RULES)
    return given


def _upper_bound(given: float) -> float:
    try:
        bound = float(given)
    except (TypeError, ValueError):
        bound = math.nan
    if not bound > -math.inf:
        raise InputError(f"The upper bound {given!r} must be a number, or inf for none.")
    return bound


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


def _categories(given: str | Iterable[str]) -> tuple[str, ...]:
    labels = _names(given.split(",") if isinstance(given, str) else given)
    if len(labels) < 2 or not all(labels) or len(set(map(str.casefold, labels))) < len(labels):
        raise InputError(
            f"Cannot use the categories {given!r}. Give two or more, each once, as low,mid,high."
        )
    return labels


def _columns(
    given: Mapping[str, str | Sequence[str]], roles: Sequence[str] = ROLES, flag: str = "--column"
) -> dict[str, tuple[str, ...]]:
    columns = {}
    for role, names in sorted(given.items()):
        if role not in roles:
            raise unknown_name("column role", role, roles)
        takes_several = role in ("series", "quantile")
        listed = names.split(",") if isinstance(names, str) and takes_several else _names(names)
        columns[role] = tuple(map(column_key, listed))
        if not all(columns[role]) or not listed or (not takes_several and len(listed) > 1):
            raise InputError(f"Name one column for `{role}`, as {flag} {role}=NAME.")
    return columns


def _encoding(given: str) -> str:
    try:
        b"a".decode(given, errors="ignore")
    except LookupError:
        raise InputError(f"Unknown encoding {given!r}. Name one such as cp1250 or gbk.") from None
    return codecs.lookup(given).name
