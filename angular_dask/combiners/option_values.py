"""Reading an option's value, which may have come as text; and the options of a class."""

import inspect
import math
import reprlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, SupportsFloat, TypeVar, cast

from angular_dask.combiners.axis import Option
from angular_dask.errors import InputError, unknown_name

Configurable = TypeVar("Configurable")


def options_of(source: object) -> dict[str, Any]:
    """The parameters of a class's `__init__` with their defaults, or with an object's values."""
    is_class = isinstance(source, type)
    parameters = inspect.signature(source if is_class else type(source)).parameters  # type: ignore[arg-type]
    named = [p for p in parameters.values() if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    if is_class:
        return {parameter.name: parameter.default for parameter in named}
    return {p.name: getattr(source, p.name) for p in named if hasattr(source, p.name)}


def with_options(
    source: Configurable | type[Configurable], asked: Mapping[str, Option]
) -> Configurable:
    """An object of that class with those options that it has, each read as its default's type."""
    kind = source if isinstance(source, type) else type(source)
    usual, limits = options_of(source), getattr(source, "limits", {})
    given = {
        name: _read_like(usual[name], name, value, limits.get(name, (-math.inf, math.inf)))
        for name, value in asked.items()
        if name in usual
    }
    if not isinstance(source, type) and not given:
        return source
    try:
        return cast(Configurable, kind(**(given if source is kind else usual | given)))
    except Exception as error:
        raise InputError(f"{kind.__name__} cannot be made: {error}") from error


def changed_options(source: object) -> dict[str, str | float]:
    """An object's options that are words or numbers, and differ from their defaults."""
    usual = options_of(type(source))
    return {
        name: value
        for name, value in options_of(source).items()
        if isinstance(value, str | int | float) and not _is_same(value, usual[name])
    }


def _is_same(value: str | float, default: object) -> bool:
    return isinstance(default, str | int | float) and value == default


def _read_like(default: object, name: str, given: Option, limits: tuple[float, float]) -> object:
    if isinstance(default, bool):
        return read_flag(name, given)
    if isinstance(default, int | float):
        number = read_number(name, given, *limits)
        if isinstance(default, int) and (number.is_integer() or limits[0] > -math.inf):
            return read_count(name, given, *limits)
        return number
    for kind in (int, float) if isinstance(given, str) and not isinstance(default, str) else ():
        with suppress(ValueError):
            return kind(str(given))
    return given


def read_word(name: str, given: Option, words: Sequence[str]) -> str:
    if not isinstance(given, str) or given not in words:
        raise unknown_name(name, str(given), words)
    return given


def read_number(name: str, given: Option, least: float, most: float) -> float:
    try:
        number = math.nan if isinstance(given, bool) else float(cast(SupportsFloat, given))
    except (TypeError, ValueError):
        number = math.nan
    if not least <= number <= most:
        bounds = "above 0" if 0 < least < 1 else f"of at least {least:g}"
        bounds = bounds if most >= 1e300 else f"from {least:g} to {most:g}"
        wanted = f"a number {bounds}" if least > -math.inf else "a number"
        raise InputError(f"{name} must be {wanted}, not {reprlib.repr(given)}.")
    return number


def read_count(name: str, given: Option, least: float = 1, most: float = 100) -> int:
    number = read_number(name, given, least, most)
    if not number.is_integer():
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(given)}.")
    return int(number)


def read_flag(name: str, given: Option) -> bool:
    return read_word(name, str(given).lower(), ("true", "false")) == "true"
