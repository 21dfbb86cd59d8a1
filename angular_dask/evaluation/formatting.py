"""Tables as text, in which users' names can act neither as formulas nor as control codes."""

import csv
import io
import json
import math
import re
import sys
import unicodedata

import pandas as pd

from angular_dask.errors import unknown_name

Field = str | int | float | None

FORMATS = ("table", "csv", "json")

_DECIMALS = {"skill": 2, "coverage": 3, "bias": 3, "share": 3}
_DECIMALS |= {"energy_skill": 2, "variogram_skill": 2}
# Beyond these sizes, fixed decimals would be a wall of digits or of zeros.
_VAST, _VAST_SKILL, _TINY = 1e12, 1e7, 1e-6
_FORMULA = re.compile(r"\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def format_summary(frame: pd.DataFrame, format: str = "table") -> str:
    """Any table of this package as aligned text, CSV or JSON, ending in a new line."""
    check_format(format)
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(name) for name in frame.columns]
    columns = [[_plain(value) for value in column.tolist()] for _, column in frame.items()]
    if format == "table":
        return _aligned(header, columns)
    rows = list(zip(*columns, strict=True))
    if format == "json":
        records = [dict(zip(header, map(_finite, row), strict=True)) for row in rows]
        return json.dumps(records, indent=2) + "\n"
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in [header, *rows])
    return text.getvalue()


def check_format(format: str) -> None:
    """Refuse a format that `format_summary` cannot write."""
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)


def visible(text: str) -> str:
    """The text on one line, with control codes spelt out."""
    if text.isprintable():
        return text
    return "".join(
        letter.encode("unicode_escape").decode()
        if unicodedata.category(letter) in ("Cc", "Cs", "Cn", "Zl", "Zp")
        or unicodedata.bidirectional(letter) in _REORDERING
        else letter
        for letter in text
    )


def decimals_for(values: list[float]) -> int:
    """Enough decimals to give the smallest of the values four digits, up to a limit of six."""
    smallest = min((abs(value) for value in values if value and math.isfinite(value)), default=1)
    return min(6, max(0, 3 - math.floor(math.log10(smallest))))


def _finite(value: Field) -> Field:
    """JSON has no infinity; the largest number that it has keeps the order."""
    if isinstance(value, float) and math.isinf(value):
        return math.copysign(sys.float_info.max, value)
    return value


def _plain(value: Field | pd.Timestamp) -> Field:
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    return value


def _inert(value: Field) -> Field:
    if not isinstance(value, str):
        return value
    text = visible(value)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _aligned(header: list[str], columns: list[list[Field]]) -> str:
    padded = []
    for name, values in zip(header, columns, strict=True):
        floats = [value for value in values if isinstance(value, float)]
        decimals = _DECIMALS.get(_kind(name), decimals_for(floats))
        texts = [visible(name), *(_cell(value, name, decimals) for value in values)]
        width = max(map(_width, texts))
        gaps = [" " * (width - _width(text)) for text in texts]
        is_text = any(isinstance(value, str) for value in values)
        pairs = zip(texts, gaps, strict=True)
        padded.append([text + gap if is_text else gap + text for text, gap in pairs])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*padded, strict=True))


def _kind(column: str) -> str:
    return "coverage" if column.startswith("coverage_") else column


def _cell(value: Field, column: str, decimals: int) -> str:
    if not isinstance(value, float):
        return "-" if value is None else visible(str(value))
    is_vast = abs(value) >= (_VAST_SKILL if column == "skill" else _VAST)
    is_tiny = _kind(column) not in _DECIMALS and 0 < abs(value) < _TINY
    return f"{value:.2e}" if is_vast or is_tiny else f"{value:z.{decimals}f}"


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.combining(letter) > 0 for letter in text)
