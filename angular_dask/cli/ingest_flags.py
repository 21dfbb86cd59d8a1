"""The flags that say what to read, for every command that ingests."""

import inspect
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import typer

from angular_dask.errors import InputError

Value = str | float | bool | list[str]

_ROWS, _TRUTH, _MEMBERS, _FILES = "What to keep", "Truth and calendar", "Members", "Reading files"


class Flag(NamedTuple):
    """The flag for one of `ingest`'s arguments. One of the kind `dict` is given as ROLE=NAME."""

    argument: str
    kind: type
    metavar: str | None
    help: str
    spelling: str | None = None

    @property
    def name(self) -> str:
        return self.spelling or "--" + self.argument.replace("_", "-")


_PANELS = {
    _ROWS: (
        Flag("target", str, "NAME", "The target, if there are several."),
        Flag("horizons", str, "1:4", "The horizons to keep. By default, all from 0 up."),
        Flag("start", str, "DATE", "The first origin to keep.", "--from"),
        Flag("end", str, "DATE", "The last origin to keep.", "--to"),
        Flag("series", list, "NAME", "A series to keep. Repeatable."),
        Flag("names", str, "FILE", "A table of the series' codes and names."),
        Flag("output_type", str, "TYPE", "quantile, sample, cdf or pmf."),
        Flag("levels", str, "0.1,0.5,0.9", "The quantile levels to keep. By default, the hub's."),
        Flag("categories", str, "A,B,C", "For pmf output: every category, in rising order."),
        Flag("mixed_levels", bool, None, "Keep each forecast at its own levels."),
        Flag("lower_bound", float, "NUMBER", "The least possible value; -inf for none."),
        Flag("upper_bound", float, "NUMBER", "The greatest possible value; inf for none."),
        Flag("append", bool, None, "Update, and keep forecasts whose files have left the source."),
    ),
    _TRUTH: (
        Flag("truth", list, "FILE", "Observations, in place of the hub's. Repeatable."),
        Flag(
            "truth_columns",
            dict,
            "ROLE=NAME",
            "The truth's column for date, value, series, target or as_of. Repeatable.",
            "--truth-column",
        ),
        Flag("truth_target", str, "NAME", "The truth's name for the target, if it differs."),
        Flag("daily_truth", str, "RULE", "How days of truth make one step: sum, mean or last."),
        Flag(
            "real_time",
            bool,
            None,
            "Learn only from the vintages of truth that were published by each deadline.",
            "--real-time/--no-real-time",
        ),
        Flag("deadline", str, "OFFSET", "When a round closes, from its origin: --deadline=-3D."),
        Flag("lag", str, "7D", "How long after its date an observation can be used."),
        Flag("target_offset", str, "OFFSET", "Horizon 1 ends this long after the origin, as 6D."),
    ),
    _MEMBERS: (
        Flag("reference", list, "GLOB", "Forecasters to score but not combine. Repeatable."),
        Flag("eligibility", str, "PATH", "The hub's weekly lists of its ensemble's members."),
        Flag("designated_only", bool, None, "Combine only the models that the hub designates."),
    ),
    _FILES: (
        Flag(
            "columns",
            dict,
            "ROLE=NAME",
            "The column for a role, as series=region. Repeatable.",
            "--column",
        ),
        Flag(
            "trust_origin_column",
            bool,
            None,
            "Believe the origin's column where a file's name differs.",
            "--trust-origin-column/--no-trust-origin-column",
        ),
        Flag("encoding", str, "NAME", "The code page of files that are not Unicode, as cp1250."),
        Flag(
            "skip_bad_files",
            bool,
            None,
            "Go on without broken files, and record them.",
            "--skip-bad-files/--no-skip-bad-files",
        ),
    ),
}
FLAGS = {flag.argument: flag for flags in _PANELS.values() for flag in flags}


def ingest_flags(**values: Value | None) -> dict[str, Value | dict[str, str]]:
    """The flags that were given, as `ingest`'s arguments. A group for `with_flags`."""
    return {
        name: _columns_by_role(value, FLAGS[name].name)
        if FLAGS[name].kind is dict and isinstance(value, list)
        else value
        for name, value in values.items()
        if value is not None
    }


def _parameter(flag: Flag, panel: str) -> inspect.Parameter:
    option = typer.Option(
        flag.name, metavar=flag.metavar, help=flag.help, show_default=False, rich_help_panel=panel
    )
    kind = list[str] if flag.kind in (list, dict) else flag.kind
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        flag.argument, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _columns_by_role(pairs: Sequence[str], flag: str) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        role, equals, name = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"Cannot read {flag} {pair!r}. Write it as ROLE=NAME: series=region.")
        columns[role] = name
    return columns


vars(ingest_flags)["__signature__"] = inspect.Signature(
    [_parameter(flag, panel) for panel, flags in _PANELS.items() for flag in flags]
)
