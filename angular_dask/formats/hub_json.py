"""A hub's JSON files, read leniently, and their parts with errors that say where they lie."""

import json
import re
from dataclasses import dataclass
from datetime import date

from angular_dask.errors import InputError
from angular_dask.formats.hub_config import Json, Scalar, as_date
from angular_dask.store.location import Location
from angular_dask.tables.content import read_content
from angular_dask.tables.text import decode_text

_STRING = r'"(?:[^"\\\n]|\\.)*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?\*/", re.S)
_TRAILING_COMMA = re.compile(rf"({_STRING})|,(?=\s*[\]}}])")
_MOST_REFERENCES = 20


def read_json(file: Location, name: str) -> dict[str, Json]:
    """A JSON object, which may have comments and trailing commas."""
    text = decode_text(read_content(file, name), name)
    # Blanking them keeps the lines' numbers, and json5 takes seconds over a hub's tasks.json.
    for extra in (_COMMENT, _TRAILING_COMMA):
        text = extra.sub(lambda found: found[1] or re.sub(r"[^\n]", " ", found[0]), text)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: is not valid JSON ({error.msg}). Correct it."
        ) from None
    except RecursionError:
        document = None
    if not isinstance(document, dict):
        raise InputError(f"{name}: must hold a JSON object. Restore the hub's own file.")
    return document


@dataclass(frozen=True)
class Part:
    """A value in a document. A part that is absent holds None, as do all parts below it."""

    value: Json
    file: str
    root: Json
    path: str = ""

    @classmethod
    def of(cls, document: Json, file: str) -> "Part":
        return cls(document, file, document)

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> "Part":
        return self._below(self._object().get(key), f".{key}")

    def needed(self, key: str) -> "Part":
        if not (part := self[key]):
            raise part.wrong("is missing")
        return part

    def entries(self) -> dict[str, "Part"]:
        return {key: self[key] for key in self._object()}

    def items(self) -> list["Part"]:
        """An array's items. R writes an array of one item as that item, and of none as {}."""
        if self.value in (None, {}):
            return []
        listed = self.value if isinstance(self.value, list) else [self.value]
        return [self._below(item, f"[{at}]") for at, item in enumerate(listed)]

    def scalars(self) -> tuple[Scalar, ...]:
        return tuple(item._scalar() for item in self.items() if item)

    def texts(self) -> tuple[str, ...]:
        return tuple(map(str, self.scalars()))

    def text(self) -> str | None:
        return next(iter(self.texts()), None)

    def flag(self, default: bool = False) -> bool:
        if self and not isinstance(self.value, bool):
            raise self.wrong("must be true or false")
        return bool(self.value) if self else default

    def number(self) -> float | None:
        try:
            return float(self._scalar()) if self else None
        except (ValueError, OverflowError):
            raise self.wrong("must be a number") from None

    def whole_number(self) -> int | None:
        number = self.number()
        if number is not None and not (number.is_integer() and abs(number) < 2**31):
            raise self.wrong("must be a whole number")
        return None if number is None else int(number)

    def day(self) -> date | None:
        return as_date((self.text() or "")[:10])

    def wrong(self, problem: str) -> InputError:
        return InputError(
            f"{self.file}: does not follow the hubverse schema ({self.path.lstrip('.')} "
            f"{problem}). Validate it with hubAdmin, or restore the hub's own file."
        )

    def _object(self) -> dict[str, Json]:
        if self.value in (None, []):
            return {}
        if not isinstance(self.value, dict):
            raise self.wrong("must be an object")
        return self.value

    def _scalar(self) -> Scalar:
        if self.value is None or isinstance(self.value, dict | list):
            raise self.wrong("must be a text or a number")
        return self.value

    def _below(self, value: Json, step: str) -> "Part":
        """Follows `$ref` within the document."""
        for _ in range(_MOST_REFERENCES):
            if not isinstance(value, dict) or "$ref" not in value:
                return Part(value, self.file, self.root, self.path + step)
            keys, value = str(value["$ref"]).split("/")[1:], self.root
            for key in keys:
                value = value.get(key) if isinstance(value, dict) else None
            if value is None:
                break
        raise Part(None, self.file, None, self.path + step).wrong("has a $ref that leads nowhere")
