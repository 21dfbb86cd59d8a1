"""The flags that say what to read, for every command that ingests."""

import inspect
from collections.abc import Sequence
from typing import Annotated

import typer

from angular_dask.errors import InputError
from angular_dask.formats.choices import COLUMNS, OPTIONS, TRUTH, Option, flag_of

Value = str | float | bool | list[str]


def ingest_flags(**values: Value | None) -> dict[str, Value | dict[str, str]]:
    """The flags that were given, as `ingest`'s arguments. A group for `with_flags`."""
    return {
        name: _columns_by_role(value, flag_of(name))
        if OPTIONS[name].kind is COLUMNS and isinstance(value, list)
        else value
        for name, value in values.items()
        if value is not None
    }


def truth_flags(**values: Value | None) -> dict[str, Value | dict[str, str]]:
    """As `ingest_flags`, for a command that reads only a hub's truth."""
    return ingest_flags(**values)


def _parameter(name: str, option: Option) -> inspect.Parameter:
    is_repeatable = option.kind.as_flag in (list, dict)
    flag = typer.Option(
        flag_of(name),
        metavar=option.kind.metavar,
        help=option.help + " Repeatable." * is_repeatable,
        show_default=False,
        rich_help_panel=option.panel,
    )
    kind = list[str] if is_repeatable else option.kind.as_flag
    annotation = Annotated[kind | None, flag]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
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
    [_parameter(name, option) for name, option in OPTIONS.items()]
)
vars(truth_flags)["__signature__"] = inspect.Signature(
    [
        _parameter(name, it)
        for name, it in OPTIONS.items()
        if it.panel == TRUTH and name != "outcome"
    ]
)
