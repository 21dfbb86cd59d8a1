"""A column as its distinct texts, and what those mean as numbers or dates."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from angular_dask.tables import dates, numbers

Function = TypeVar("Function")

_FEW_TEXTS = 1000


class Labels(NamedTuple):
    """A column as its distinct texts and each row's index into them. Some may be unused."""

    texts: tuple[str, ...]
    codes: np.ndarray

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Labels":
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(tuple(seen), np.array(codes, dtype=np.int32))

    @classmethod
    def constant(cls, text: str, rows: int) -> "Labels":
        return cls((text,), np.zeros(rows, dtype=np.int8))

    def where(self, test: Callable[[str], bool]) -> np.ndarray:
        """For each row, whether its text passes the test."""
        return np.array([test(text) for text in self.texts], dtype=bool).take(self.codes)

    def renamed(self, rename: Callable[[str], str]) -> "Labels":
        """With new texts, which are merged where they are now equal."""
        texts, places = for_column(_renamed, len(self.texts))(self.texts, rename)
        return Labels(texts, self.codes if places is None else places.take(self.codes))

    def places_in(self, known: dict[str, int]) -> np.ndarray:
        """Each row's place among the `known` texts, which gain those that are new."""
        places = np.zeros(len(self.texts), dtype=np.int32)
        for at in np.bincount(self.codes).nonzero()[0].tolist():
            places[at] = known.setdefault(self.texts[at], len(known))
        return places.take(self.codes)

    def used(self) -> list[str]:
        counts = np.bincount(self.codes, minlength=len(self.texts))
        return [text for text, count in zip(self.texts, counts.tolist(), strict=True) if count]


def for_column(cached: Function, distinct: int) -> Function:
    """Files of one hub repeat the same few names, levels and dates, so short columns are cached."""
    return cached if distinct < _FEW_TEXTS else vars(cached)["__wrapped__"]


@lru_cache(maxsize=256)
def _renamed(
    texts: tuple[str, ...], rename: Callable[[str], str]
) -> tuple[tuple[str, ...], np.ndarray | None]:
    merged = Labels.of([rename(text) for text in texts])
    return merged.texts, merged.codes if len(merged.texts) < len(texts) else None


@lru_cache(maxsize=256)
def as_numbers(
    texts: tuple[str, ...], mark: str
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """The values; which texts are not numbers; and which depend on the decimal mark."""
    found = [numbers.readings(text) for text in texts]
    values = [cell.given(mark) for cell in found]
    return (
        np.array(values, dtype=float),
        _if_any([value is None for value in values]),
        _if_any([c.is_ambiguous or (c.point is None and c.comma is not None) for c in found]),
    )


@lru_cache(maxsize=256)
def as_dates(
    columns: tuple[tuple[str, ...], ...], named: int | None, times: bool
) -> list[list[tuple[np.ndarray, np.ndarray | None]]]:
    """For each possible order and each column: the dates, and which texts are not dates."""
    plain = [it for texts in columns if (it := dates.iso_seconds(texts)) is not None]
    if len(plain) == len(columns):
        return [[(values if times else dates.whole_days(values), None) for values in plain]]
    found = [[dates.readings(text) for text in texts] for texts in columns]

    def read(cells: list[dates.DateReadings], order: int) -> tuple[np.ndarray, np.ndarray | None]:
        values = np.array([cell[order] or 0 for cell in cells], dtype=np.int64)
        wrong = _if_any([cell[order] is None for cell in cells])
        return values if times else dates.whole_days(values), wrong

    orders = dates.possible_orders(found, named)
    return [[read(cells, order) for cells in found] for order in orders]


def _if_any(flags: list[bool]) -> np.ndarray | None:
    return np.array(flags) if any(flags) else None
