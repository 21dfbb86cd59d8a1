"""The reading options, each declared once for Python, the command line and pipeline files.

To add one, give it an entry here and a field of the same name, with its parser, in `Options`.
Nothing heavy is imported, since `--help` needs this module.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Annotated, Literal, Protocol, TypedDict, TypeVar, get_type_hints

from angular_dask.errors import unknown_name

if TYPE_CHECKING:
    import numpy as np

    from angular_dask.store.location import Location

    Place = str | os.PathLike[str] | Location
    Date = str | date | np.datetime64
else:
    Place, Date = str | os.PathLike, str | date

Function = TypeVar("Function", bound=Callable[..., object])
Columns = Mapping[str, str | Sequence[str]]


class FrameLike(Protocol):
    """A pandas or Polars DataFrame, or an Arrow table."""

    def __arrow_c_stream__(self) -> object: ...


# One frame, several with the same columns, or those by forecaster.
Frames = FrameLike | Sequence[FrameLike] | Mapping[str, FrameLike | Sequence[FrameLike]]


@dataclass(frozen=True, eq=False)
class ValueKind:
    """An option's type as a flag and in a pipeline file. A `dict` flag is given as ROLE=NAME."""

    as_flag: type
    in_file: object
    metavar: str | None = None


TEXT = ValueKind(str, str, "NAME")
NAMES = ValueKind(list, list[str], "NAME")
NUMBER = ValueKind(float, float, "NUMBER")
SWITCH = ValueKind(bool, bool)
DATE = ValueKind(str, date | str | int, "DATE")
DURATION = ValueKind(str, str | int, "DURATION")
PATH = ValueKind(str, str, "PATH")
PATHS = ValueKind(list, str | list[str], "FILE")
COLUMNS = ValueKind(dict, dict[str, str | list[str]], "ROLE=NAME")

ROWS, TRUTH, MEMBERS, FILES = "What to keep", "Truth and calendar", "Members", "Reading files"


@dataclass(frozen=True)
class Option:
    """How an option is offered.

    Attributes:
        flag: If it is not the name with hyphens. `--x/--no-x` gives a switch that can be off.
        key: In a pipeline file, if it is not the name.
    """

    panel: str
    kind: ValueKind
    help: str
    flag: str | None = None
    key: str | None = None


class CommonChoices(TypedDict, total=False):
    """The options as the user gives them, but for the target. None leaves one unset."""

    horizons: Annotated[
        str | Iterable[float] | None,
        Option(
            ROWS,
            ValueKind(str, str | int | list[int] | list[float], "1:4"),
            "The horizons to keep, as 1:4 or 1,2,4. By default, all from 0 up.",
        ),
    ]
    start: Annotated[
        Date | int | None, Option(ROWS, DATE, "The first origin to keep.", "--from", "from")
    ]
    end: Annotated[Date | int | None, Option(ROWS, DATE, "The last origin to keep.", "--to", "to")]
    series: Annotated[str | Iterable[str] | None, Option(ROWS, NAMES, "The series to keep.")]
    names: Annotated[Place | None, Option(ROWS, PATH, "A table of the series' codes and names.")]
    output_type: Annotated[
        str | None,
        Option(ROWS, TEXT, "quantile, sample, cdf or pmf. By default, the first that there is."),
    ]
    levels: Annotated[
        str | Iterable[float] | None,
        Option(
            ROWS,
            ValueKind(str, list[float], "0.1,0.5,0.9"),
            "The quantile levels to keep. By default, the hub's, or else the commonest set.",
        ),
    ]
    categories: Annotated[
        str | Iterable[str] | None,
        Option(
            ROWS,
            ValueKind(str, list[str], "A,B,C"),
            "For pmf output: every category, in rising order.",
        ),
    ]
    mixed_levels: Annotated[bool, Option(ROWS, SWITCH, "Keep each forecast at its own levels.")]
    lower_bound: Annotated[
        float | None, Option(ROWS, NUMBER, "The least possible value; -inf for none.")
    ]
    upper_bound: Annotated[
        float | None, Option(ROWS, NUMBER, "The greatest possible value; inf for none.")
    ]
    append: Annotated[
        bool, Option(FILES, SWITCH, "Update, and keep forecasts whose files have left the source.")
    ]
    drop_history: Annotated[
        bool, Option(FILES, SWITCH, "Let an appended store lose what its source cannot rebuild.")
    ]

    truth: Annotated[
        Place | Sequence[Place] | Frames | None,
        Option(TRUTH, PATHS, "The observations, in place of the hub's: tables or folders."),
    ]
    truth_columns: Annotated[
        Columns | None,
        Option(
            TRUTH,
            COLUMNS,
            "The truth's column for date, value, series, target or as_of.",
            "--truth-column",
        ),
    ]
    truth_target: Annotated[
        str | None, Option(TRUTH, TEXT, "The truth's name for the target, if it differs.")
    ]
    daily_truth: Annotated[
        str | None, Option(TRUTH, TEXT, "How days of truth make one step: sum, mean or last.")
    ]
    outcome: Annotated[
        str | None,
        Option(
            TRUTH,
            TEXT,
            "A survey's yearly changes: annual-average (the default), fourth-quarter or year-end.",
        ),
    ]
    real_time: Annotated[
        bool | Literal["auto"] | None,
        Option(
            TRUTH,
            ValueKind(bool, bool | Literal["auto"]),
            "Learn only from the vintages of truth that were published by each deadline.",
            "--real-time/--no-real-time",
        ),
    ]
    deadline: Annotated[
        str | timedelta | None,
        Option(TRUTH, DURATION, "When a round closes, from its origin, as 2D or -3D."),
    ]
    lag: Annotated[
        str | timedelta | None,
        Option(TRUTH, DURATION, "How long after its date an observation can be used, as 7D."),
    ]
    target_offset: Annotated[
        str | timedelta | None,
        Option(TRUTH, DURATION, "Horizon 1 ends this long after the origin, as 6D."),
    ]

    reference: Annotated[
        str | Iterable[str] | None,
        Option(MEMBERS, NAMES, "Forecasters to score but not combine, as names or globs."),
    ]
    eligibility: Annotated[
        Place | None, Option(MEMBERS, PATH, "The hub's weekly lists of its ensemble's members.")
    ]
    designated_only: Annotated[
        bool, Option(MEMBERS, SWITCH, "Combine only the models that the hub designates.")
    ]
    add_baseline: Annotated[
        bool, Option(MEMBERS, SWITCH, "Add a flat line from the truth, as a reference.")
    ]

    columns: Annotated[
        Columns | None,
        Option(FILES, COLUMNS, "The column for a role, such as series or value.", "--column"),
    ]
    trust_origin_column: Annotated[
        bool | None,
        Option(
            FILES,
            SWITCH,
            "Believe the origin's column where a file's name differs.",
            "--trust-origin-column/--no-trust-origin-column",
        ),
    ]
    time_format: Annotated[
        str | None,
        Option(
            FILES,
            ValueKind(str, str, "KIND"),
            "What times are, where their form leaves doubt: date, number, iso-week, mmwr-week, "
            "month, quarter or year.",
        ),
    ]
    horizon_unit: Annotated[
        str | int | None,
        Option(
            TRUTH,
            ValueKind(str, str | int, "UNIT"),
            "What a horizon counts, such as month or 15min, if no target date shows it.",
        ),
    ]
    time_zone: Annotated[
        str | None,
        Option(FILES, ValueKind(str, str, "ZONE"), "The zone of the times, such as Europe/Oslo."),
    ]
    encoding: Annotated[
        str | None, Option(FILES, TEXT, "The code page of files that are not Unicode, as cp1250.")
    ]
    skip_bad_files: Annotated[
        bool,
        Option(
            FILES,
            SWITCH,
            "Go on without broken files, and record them.",
            "--skip-bad-files/--no-skip-bad-files",
        ),
    ]
    strict: Annotated[
        bool,
        Option(FILES, SWITCH, "Fail if over 2% of rows, or a member, series or round, is lost."),
    ]


class Choices(CommonChoices, total=False):
    """With those that `evaluate` takes in another form."""

    target: Annotated[str | None, Option(ROWS, TEXT, "The target, if there are several.")]
    paths: Annotated[bool, Option(ROWS, SWITCH, "Keep the members' sample paths too.")]


_HINTS = get_type_hints(Choices, include_extras=True)
OPTIONS: dict[str, Option] = {name: _HINTS[name].__metadata__[0] for name in ("target", *_HINTS)}
PLACES = tuple(name for name, option in OPTIONS.items() if option.kind in (PATH, PATHS))


def flag_of(name: str) -> str:
    """An option's flag, or for a switch that can be off, `--x/--no-x`."""
    return OPTIONS[name].flag or "--" + name.replace("_", "-")


def check_names(choices: Iterable[str]) -> None:
    for name in choices:
        if name not in OPTIONS:
            raise unknown_name("argument", name, OPTIONS)


def spelling_out_choices(function: Function) -> Function:
    """Show each option in place of `**choices`, in the signature and the docstring."""
    signature = inspect.signature(function)
    *declared, _ = signature.parameters.values()
    options = [
        inspect.Parameter(it, inspect.Parameter.KEYWORD_ONLY, default=None) for it in OPTIONS
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*declared, *options])
    before, _, after = inspect.cleandoc(function.__doc__ or "").partition("    **choices:")
    lines = "".join(f"{name}: {option.help}\n" for name, option in OPTIONS.items())
    function.__doc__ = before + textwrap.indent(lines, "    ") + after.partition("\n")[2]
    return function
