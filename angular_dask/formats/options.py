"""The reading options of `choices`, checked and put into one form."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal, get_args

import numpy as np

from angular_dask import outputs
from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import parsing
from angular_dask.formats.choices import OPTIONS, PATH, PATHS, SWITCH, check_names
from angular_dask.formats.surveys.definitions import DEFINITIONS
from angular_dask.formats.time_steps import Step
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs.quantiles import LEVEL_DECIMALS as LEVEL_DECIMALS
from angular_dask.store.location import Location, StorageOptions
from angular_dask.tables.text import column_key

Place = str | os.PathLike[str] | Location
Date = parsing.Date

OUTPUT_TYPES = tuple(outputs.BY_NAME)
ROLES = (
    *("series", "origin", "horizon", "forecaster", "quantile", "value"),
    *("target", "target_date", "observed", "output_type"),
)
TRUTH_ROLES = ("date", "value", "series", "target", "as_of")
_DURATIONS = ("lag", "deadline", "target_offset", "horizon_unit")
_TIMES = ("start", "end", "horizons", *_DURATIONS)
DAILY_RULES = ("sum", "mean", "last")


def _real_time(given: bool | str) -> bool | Literal["auto"]:
    if given == "auto":
        return "auto"
    if isinstance(given, str):
        raise InputError(f"Cannot use real_time={given!r}. Give true, false or 'auto'.")
    return bool(given)


def _outcome(given: str) -> str:
    if given not in DEFINITIONS:
        raise unknown_name("definition of the outcome", str(given), DEFINITIONS)
    return given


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


@dataclass(frozen=True)
class Options:
    """Each field with its parser. Dates and durations are in seconds; make one with `of`."""

    target: Annotated[str | None, parsing.text] = None
    truth: tuple[Location, ...] = ()
    horizons: Annotated[tuple[int, ...] | None, parsing.horizons] = None
    start: Annotated[int | None, partial(parsing.day, flag="--from")] = None
    end: Annotated[int | None, partial(parsing.day, flag="--to")] = None
    reference: Annotated[tuple[str, ...], parsing.names] = ()
    eligibility: Location | None = None
    lag: Annotated[int | None, parsing.lag] = None
    lower_bound: Annotated[float | None, parsing.lower_bound] = None
    series: Annotated[tuple[str, ...] | None, lambda names: parsing.names(names) or None] = None
    output_type: Annotated[str | None, _output_type] = None
    levels: Annotated[tuple[float, ...] | None, _levels] = None
    categories: Annotated[tuple[str, ...] | None, parsing.categories] = None
    mixed_levels: bool = False
    columns: Annotated[Mapping[str, tuple[str, ...]], _columns] = field(default_factory=dict)
    encoding: Annotated[str | None, parsing.encoding] = None
    skip_bad_files: bool = False
    # "auto" keeps the vintages if there are any that cover the forecasts.
    real_time: Annotated[bool | Literal["auto"], _real_time] = False
    deadline: Annotated[int | None, partial(parsing.offset, flag="--deadline")] = None
    target_offset: Annotated[int | None, partial(parsing.offset, flag="--target-offset")] = None
    truth_columns: Annotated[
        Mapping[str, tuple[str, ...]], partial(_columns, roles=TRUTH_ROLES, flag="--truth-column")
    ] = field(default_factory=dict)
    truth_target: Annotated[str | None, parsing.text] = None
    daily_truth: Annotated[str | None, _daily_rule] = None
    outcome: Annotated[str | None, _outcome] = None
    trust_origin_column: bool | None = None
    time_format: Annotated[str | None, parsing.time_format] = None
    horizon_unit: Annotated[Step | None, parsing.horizon_unit] = None
    time_zone: Annotated[str | None, parsing.time_zone] = None
    designated_only: bool = False
    add_baseline: bool = False
    names: Location | None = None
    upper_bound: Annotated[float | None, parsing.upper_bound] = None
    append: bool = False
    drop_history: bool = False
    strict: bool = False
    paths: bool = False

    # The rest are not the user's to give.
    # Times and durations as they were given, since their meaning depends on the source.
    given_times: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    # Leave out the horizons that were already published, unless `horizons` names them.
    skip_published: bool = False
    horizons_are_guessed: bool = False
    guess_references: bool = False
    # Refuse a truth that does not fit the forecasts, where `ingest` only doubts it.
    needs_truth: bool = False
    # The share of files that may be broken, and skipped, without `skip_bad_files`.
    tolerated_share: float = 0.0

    @classmethod
    def of(cls, storage_options: StorageOptions | None = None, **given: Any) -> "Options":
        """Check options given as `ingest` takes them. Reads no file."""
        check_names(given)
        given = {name: value for name, value in given.items() if value is not None}
        if isinstance(given.get("horizons"), Iterator):
            given["horizons"] = list(given["horizons"])
        parsed = {name: _parser(name, storage_options)(given[name]) for name in given}
        options = cls(**parsed, given_times={it: given[it] for it in _TIMES if it in given})
        options._check_period()
        lower, upper = options.lower_bound, options.upper_bound
        if lower is not None and upper is not None and lower >= upper:
            raise InputError("--lower-bound must be below --upper-bound. Correct one of them.")
        return options

    def spelt_as(self, spelling: Spelling) -> "Options":
        """With times and horizons read in the way that the source writes its own."""
        given, options = self.given_times, self
        for name in given.keys() & _DURATIONS if not spelling.counts else ():
            parsing.check_unit(given[name], f"--{name.replace('_', '-')}")
        if "start" in given:
            options = replace(options, start=parsing.day(given["start"], "--from", spelling))
        if "end" in given:
            options = replace(options, end=parsing.day(given["end"], "--to", spelling))
        if "horizons" in given:
            options = replace(
                options, horizons=parsing.horizons(given["horizons"], spelling.horizon_scale)
            )
        options._check_period()
        return options

    def _check_period(self) -> None:
        if self.start is not None and self.end is not None and self.start > self.end:
            raise InputError("--from is after --to, so no origin is left. Swap them.")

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
            kept &= origins <= self.end
        return kept


def _parser(name: str, storage_options: StorageOptions | None) -> Callable[..., Any]:
    kind = OPTIONS[name].kind
    if kind in (PATH, PATHS):
        return partial(Location.of if kind is PATH else _places, storage_options=storage_options)
    return bool if kind is SWITCH else get_args(Options.__annotations__[name])[1]


def _places(
    given: Place | Sequence[Place], storage_options: StorageOptions | None
) -> tuple[Location, ...]:
    places = [given] if isinstance(given, str | os.PathLike | Location) else given
    return tuple(Location.of(place, storage_options) for place in places)
