"""Errors as a caller in Python should read them: with arguments for flags, and within a screen.

Messages are written once, for the command line. The public functions reword them on the way out.
"""

import inspect
import re
import sys
from collections.abc import Callable, Collection
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from angular_dask.errors import InputError
from angular_dask.formats.choices import COLUMNS, NUMBER, OPTIONS
from angular_dask.formats.flags import OPTION_OF_FLAG, RUN_OF_FLAGS, flags_in

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

MOST_LINES, MOST_CHARACTERS = 24, 2000

_ARGUMENTS = OPTION_OF_FLAG | {
    "--combiner": "combiners",
    "--window": "windows",
    **{f"--{name.replace('_', '-')}": name for name in ("keep", "burn_in", "overwrite", "update")},
}
_SWITCHES = ("overwrite", "update", "dry_run")
# Commands to type stay as they are.
_COMMAND = r"`(?:angular-dask|git) [^`]*`|angular-dask [a-z]+ [^\n]*--[^\n]*"
_RUN_OF_FLAGS = re.compile(rf"{_COMMAND}|(?P<run>{RUN_OF_FLAGS})")


def published(found: object, package: str, name: str) -> object:
    """What a package gives for a public name. Calls from inside the package keep their flags."""
    if inspect.isfunction(found):
        found = in_python_terms(found)
        # So that pickle finds this function, and not the one that it wraps.
        found.__module__ = package
    setattr(sys.modules[package], name, found)
    return found


def in_python_terms(function: Callable[Parameters, Result]) -> Callable[Parameters, Result]:
    """The function, with its errors reworded."""

    @wraps(function)
    def reworded(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except InputError as error:
            error.reword(partial(for_python, parameters=inspect.signature(function).parameters))
            raise

    return reworded


def for_python(message: str, parameters: Collection[str] = ()) -> str:
    """A flag stays one unless it is a reading option, a common argument or a parameter."""
    arguments = _ARGUMENTS | {f"--{name.replace('_', '-')}": name for name in parameters}

    def replace(match: re.Match[str]) -> str:
        flags = flags_in(match["run"] or "")
        if not flags or any(it.name not in arguments for it in flags):
            return match[0]
        values: dict[str, list[str]] = {}
        for it in flags:
            values.setdefault(it.name, []).extend(filter(None, [it.value]))
        return ", ".join(_keyword(arguments[flag], flag, values[flag]) for flag in values)

    return _within_a_screen(_RUN_OF_FLAGS.sub(replace, message))


def _keyword(name: str, flag: str, values: list[str]) -> str:
    # `--paths` is a switch where forecasts are read, and a number where paths are drawn.
    kind = OPTIONS[name].kind if name in OPTIONS and not (name == "paths" and values) else None
    if name in _SWITCHES or (kind and kind.as_flag is bool):
        return " ".join([f"{name}={not flag.startswith('--no-')}", *values])
    if not values:
        return f"`{name}`"
    if kind is COLUMNS:
        return f"{name}={dict(it.partition('=')[::2] for it in values)}"
    if len(values) > 1:
        return f"{name}={values}"
    is_number = kind is NUMBER or (kind is None and values[0].isdigit())
    return f"{name}={values[0] if is_number else repr(values[0])}"


def _within_a_screen(message: str) -> str:
    """The cause comes first and the cure last, so the middle goes."""
    lines = message.split("\n")
    if len(lines) > MOST_LINES:
        head, tail = lines[: MOST_LINES - 7], lines[-6:]
        lines = [*head, f"  … and {len(lines) - len(head) - len(tail):,} more lines", *tail]
    text = "\n".join(lines)
    if len(text) <= MOST_CHARACTERS:
        return text
    return f"{text[: MOST_CHARACTERS * 2 // 3]} … {text[3 - MOST_CHARACTERS // 3 :]}"
