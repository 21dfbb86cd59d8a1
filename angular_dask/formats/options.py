"""What `ingest` is asked to read, checked and put into one form."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Literal, TypedDict

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import parsing
from angular_dask.store.location import Location, StorageOptions
from angular_dask.tables import dates
from angular_dask.tables.text import clean, column_key

Place = str | os.PathLike[str] | Location
Date = parsing.Date

OUTPUT_TYPES = ("quantile", "sample", "cdf", "pmf")
ROLES = (
    *("series", "origin", "horizon", "forecaster", "quantile", "value"),
    *("target", "target_date", "observed", "output_type"),
)
TRUTH_ROLES = ("date", "value", "series", "target", "as_of")
DAILY_RULES = ("sum", "mean", "last")
# Enough for any level in use, and coarse enough to undo float32's error.
LEVEL_DECIMALS = 7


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
    horizons_are_guessed: bool = False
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
            "horizons": parsing.horizons,
            "start": lambda day: parsing.day(day, "--from"),
            "end": lambda day: parsing.day(day, "--to"),
            "reference": parsing.names,
            "lag": parsing.lag,
            "lower_bound": parsing.lower_bound,
            "series": lambda names: parsing.names(names) or None,
            "output_type": _output_type,
            "levels": _levels,
            "categories": parsing.categories,
            "mixed_levels": bool,
            "columns": _columns,
            "encoding": parsing.encoding,
            "skip_bad_files": bool,
            "real_time": _real_time,
            "deadline": lambda offset: parsing.offset(offset, "--deadline"),
            "target_offset": lambda offset: parsing.offset(offset, "--target-offset"),
            "truth_columns": lambda named: _columns(named, TRUTH_ROLES, "--truth-column"),
            "truth_target": lambda text: clean(str(text)),
            "daily_truth": _daily_rule,
            "trust_origin_column": bool,
            "designated_only": bool,
            "names": lambda place: Location.of(place, storage_options),
            "upper_bound": parsing.upper_bound,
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


def _columns(
    given: Mapping[str, str | Sequence[str]], roles: Sequence[str] = ROLES, flag: str = "--column"
) -> dict[str, tuple[str, ...]]:
    columns = {}
    for role, names in sorted(given.items()):
        if role not in roles:
            raise unknown_name("column role", role, roles)
        takes_several = role in ("series", "quantile")
        listed = (
            names.split(",") if isinstance(names, str) and takes_several else parsing.names(names)
        )
        columns[role] = tuple(map(column_key, listed))
        if not all(columns[role]) or not listed or (not takes_several and len(listed) > 1):
            raise InputError(f"Name one column for `{role}`, as {flag} {role}=NAME.")
    return columns
