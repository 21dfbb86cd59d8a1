"""Numbers, with a decimal point or a decimal comma, and marks between thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from angular_dask.tables.text import clean

MISSING = ("", "na", "nan", "n/a", "#n/a", "<na>", "null", "none", "-nan")

_INFINITE = re.compile(r"[+-]?inf(inity)?")


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d){whole}([{decimal}]\d*)?(e[+-]?\d+)?", re.ASCII)


_WITH_POINT, _WITH_COMMA = _spelling(".", ","), _spelling(",", ".")


class NumberReadings(NamedTuple):
    """A cell's value with each decimal mark: None if that cannot be it, NaN if it is missing."""

    point: float | None
    comma: float | None

    @property
    def is_ambiguous(self) -> bool:
        if self.point is None or self.comma is None:
            return False
        return self.point != self.comma and not math.isnan(self.point)

    def given(self, mark: str) -> float | None:
        return self.comma if mark == "," else self.point


@lru_cache(maxsize=2**14)
def readings(cell: str) -> NumberReadings:
    text = clean(cell).lower()
    if not text.isascii():
        # Full-width digits are digits; superscripts and fractions are not.
        wide = (unicodedata.normalize("NFKC", c) if "！" <= c <= "～" else c for c in text)
        text = "".join(wide).replace("−", "-")
    if text in MISSING:
        return NumberReadings(math.nan, math.nan)
    if _INFINITE.fullmatch(text):
        return NumberReadings(float(text), float(text))
    point = float(re.sub("[, '’]", "", text)) if _WITH_POINT.fullmatch(text) else None
    if not _WITH_COMMA.fullmatch(text):
        return NumberReadings(point, None)
    return NumberReadings(point, float(re.sub("[. '’]", "", text).replace(",", ".")))


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use."""
    marks = set()
    for point, comma in map(readings, cells):
        if (point is None) != (comma is None):
            marks.add("." if comma is None else ",")
    return marks


def parse_number(cell: str, mark: str = ".") -> float | None:
    """One cell with a known decimal mark: NaN if it is missing, None if it is not a number."""
    return readings(cell).given(mark)
