"""Reading a pipeline file, and saying by key what is wrong with it."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from typing import get_args

from pydantic import ValidationError

from angular_dask.errors import InputError
from angular_dask.pipeline.schema import PLACES, Keys, Pipeline, Section, Value
from angular_dask.store.location import Location
from angular_dask.tables.content import read_content
from angular_dask.tables.text import decode_text

# A path that the user sets wins over the file's preference. Another source voids all of it.
_OVERRULED = {f"ingest.{key}": f"preferred.{key}" for key in PLACES}
_OVERRULED |= dict.fromkeys(("ingest", "ingest.source"), "preferred")
_EXPECTED = {
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "float_type": "a number",
    "bool_type": "true or false",
    "list_type": "a list",
    "dict_type": "a table",
    "model_type": "a table",
    "date_type": "a date",
}
_SYNTAX_HINTS = {
    "“": "Use straight quotes, not curly ones.",
    "\u00a0": "Replace its non-breaking spaces with plain ones.",
    "```": "Remove the lines that start with ```.",
    "\\": "Write paths with /, or in 'single quotes'.",
}


def read_pipeline(file: Location, settings: Mapping[str, Value | None]) -> Pipeline:
    """The file's pipeline, with `settings` such as `{"ingest.to": …}` in place of its keys."""
    name = str(file)
    return parse_pipeline(decode_text(read_content(file, name), name), name, settings)


def parse_pipeline(text: str, file: str, settings: Mapping[str, Value | None]) -> Pipeline:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hints = "".join(f" {hint}" for mark, hint in _SYNTAX_HINTS.items() if mark in text)
        raise InputError(f"{file} is not valid TOML: {error}.{hints}") from None
    for key, value in settings.items():
        _put(document, key, value)
        if key in _OVERRULED and "preferred" in document:
            _put(document, _OVERRULED[key], None)
    try:
        return Pipeline.model_validate(document)
    except ValidationError as error:
        raise InputError(f"{file}: " + "\n  ".join(_complaints(document, error))) from None


def parse_setting(words: str) -> tuple[str, Value]:
    """`KEY=VALUE` from the command line. A value that is not TOML is taken as text."""
    key, equals, value = (part.strip() for part in words.partition("="))
    if not (key and equals):
        raise InputError(f"Cannot read --set {words!r}. Write it like --set backtest.burn_in=4.")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _put(document: Keys, key: str, value: Value | None) -> None:
    *tables, last = key.split(".")
    for name in tables:
        table = document.setdefault(name, {})
        if not isinstance(table, dict):
            raise InputError(f"Cannot set `{key}`: `{name}` is not a table.")
        document = table
    if value is None:
        document.pop(last, None)
    else:
        document[last] = value


def _complaints(document: Keys, error: ValidationError) -> list[str]:
    """A sentence for each wrong key. Values are not quoted, since they may be secrets."""
    complaints: dict[str, str] = {}
    expected: dict[str, list[str]] = {}
    for problem in error.errors():
        key, kind, place = _key_at(document, problem["loc"]), problem["type"], problem["loc"]
        if kind == "extra_forbidden":
            complaints[key] = f"Unknown key `{key}`. {_known_keys(place)}"
        elif kind == "missing":
            key = ".".join(map(str, place))
            complaints[key] = f"The key `{key}` is missing. Add it."
        elif kind in _EXPECTED:
            expected.setdefault(key, []).append(_EXPECTED[kind])
            complaints.setdefault(key, "")
        elif kind == "literal_error":
            complaints[key] = f"`{key}` must be {problem['ctx']['expected']}."
        elif kind.endswith("too_short"):
            complaints[key] = f"`{key}` is empty. Give it a value, or remove it."
        else:
            reason = problem["msg"].removeprefix("Value error, ")
            complaints[key] = f"`{key}` {reason}." if key else f"{reason}."
    # A key with several possible types fails as each; a wrong item inside it says the most.
    return [
        complaint or f"`{key}` must be {' or '.join(dict.fromkeys(expected[key]))}."
        for key, complaint in complaints.items()
        if not any(other.startswith((f"{key}.", f"{key}[")) for other in complaints)
    ]


def _key_at(value: Value, place: tuple[int | str, ...]) -> str:
    """The dotted key of an error's place, without the names of types that pydantic puts in."""
    key = ""
    for part in place:
        if isinstance(value, dict) and part in value:
            key, value = f"{key}.{part}", value[part]
        elif isinstance(value, list) and isinstance(part, int):
            key, value = f"{key}[{part}]", value[part]
    return key.removeprefix(".")


def _known_keys(place: tuple[int | str, ...]) -> str:
    tables: dict[str, type[Section]] = {"": Pipeline}
    for name, field in Pipeline.model_fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if type(kind) is type(Section):
                tables[name] = kind
    keys = {
        name: [field.alias or key for key, field in table.model_fields.items()]
        for name, table in tables.items()
    }
    wrong, known = str(place[-1]), keys[str(place[0]) if len(place) > 1 else ""]
    homes = [f"under [{name}]" if name else "at the top" for name in keys if wrong in keys[name]]
    if nearest := get_close_matches(wrong.lower(), known, n=1, cutoff=0.85 if homes else 0.6):
        return f"Did you mean `{nearest[0]}`?"
    if homes:
        return f"It belongs {' or '.join(homes)}."
    return f"The keys there are {', '.join(known)}."
