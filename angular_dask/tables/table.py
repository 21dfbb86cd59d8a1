"""A file's columns, read as text, numbers or dates on demand, with errors that name the cell."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from angular_dask.errors import InputError
from angular_dask.tables import dates, numbers
from angular_dask.tables.text import UNREADABLE, clean

_MISSING = pa.array(["", "NA", "NaN", "nan"])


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
        texts, places = _for_column(_renamed, len(self.texts))(self.texts, rename)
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


# A column of measurements has too many distinct texts for Labels, and stays in Arrow.
Column: TypeAlias = Labels | pa.Array | pa.ChunkedArray


@dataclass(slots=True)
class Table:
    """The wanted columns of a file, by `column_key`, and a selection of its rows."""

    name: str
    header: tuple[str, ...]
    columns: dict[str, Column]
    size: int
    first_row: int = 1
    delimiter: str | None = None
    selection: np.ndarray | None = None
    mended: Counter[str] = field(default_factory=Counter)
    # For a piece of a long file: some columns' distinct texts in all of it, at the cost of a pass.
    whole_texts: Callable[[tuple[str, ...]], list[list[str]]] | None = None

    def __len__(self) -> int:
        return self.size if self.selection is None else len(self.selection)

    def __contains__(self, column: str | None) -> bool:
        return column in self.columns

    def find(self, *names: str) -> str | None:
        """The first of these columns that the file has."""
        for name in names:
            if name in self.columns:
                return name
        return None

    def require(self, *names: str, cure: str = "Add it, or correct the header.") -> str:
        if found := self.find(*names):
            return found
        wanted = " or ".join(f"`{name}`" for name in names)
        have = ", ".join(filter(None, self.header))[:200]
        raise InputError(f"{self.name}: has no column {wanted}, only: {have}. {cure}")

    def take(self, rows: np.ndarray) -> "Table":
        """The rows at these indices, or where this mask is true."""
        if rows.dtype == bool:
            if rows.all():
                return self
            rows = rows.nonzero()[0]
        return self._showing(rows if self.selection is None else self.selection[rows])

    def _showing(self, selection: np.ndarray | None) -> "Table":
        shared = self.name, self.header, self.columns, self.size, self.first_row, self.delimiter
        return Table(*shared, selection, self.mended, self.whole_texts)

    def row_number(self, index: int) -> int:
        """A row's number as an editor or spreadsheet shows it."""
        return self.first_row + int(index if self.selection is None else self.selection[index])

    def row_numbers(self) -> np.ndarray:
        return self.first_row + (np.arange(self.size) if self.selection is None else self.selection)

    def error(self, index: int, column: str, problem: str) -> InputError:
        """The error for one cell. `problem` follows the cell's text, and ends with the cure."""
        cell = self.take(np.array([index])).raw(column)
        text = clean(cell.texts[cell.codes[0]])[:60]
        shown = repr(text) if text else "the empty cell"
        where = f"{self.name}, row {self.row_number(index)}, column `{column}`"
        return InputError(f"{where}: {shown} {problem}")

    def refuse(self, wrong: np.ndarray, column: str, problem: str) -> None:
        """Raise the error for the first row that is wrong, if there is one."""
        if wrong.any():
            raise self.error(int(wrong.argmax()), column, problem)

    def labels(self, column: str, *, blank: bool = False) -> Labels:
        """A column as text. `NA` is text here; an empty cell is refused unless `blank`."""
        labels = self.raw(column).renamed(clean)
        if UNREADABLE in "".join(labels.texts):
            cure = "Save the file as UTF-8, or name its code page with --encoding."
            unreadable = labels.where(lambda text: UNREADABLE in text)
            self.refuse(unreadable, column, f"is in an unclear encoding. {cure}")
        if not blank and "" in labels.texts:
            self.refuse(labels.where(lambda text: not text), column, "needs a name. Fill it in.")
        return labels

    def numbers(self, column: str) -> np.ndarray:
        """A column as float64, NaN where missing."""
        cells = self.columns[column]
        if not isinstance(cells, Labels) and (plain := self._plain_numbers(cells)) is not None:
            return plain
        values, codes = self.distinct_numbers(column)
        return values[codes]

    def distinct_numbers(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """A column as a few numbers, perhaps repeated or unused, and each row's index into them."""
        labels = self.raw(column)
        parse = _for_column(_numbers, len(labels.texts))
        values, wrong, doubtful = parse(labels.texts, ".")
        if doubtful is not None and doubtful[labels.codes].any():
            values, wrong, _ = parse(labels.texts, self._decimal_mark(column, labels))
        if wrong is not None:
            cure = "Correct it, and use one decimal mark throughout."
            self.refuse(wrong[labels.codes], column, f"is not a number. {cure}")
        return values, labels.codes

    def dates(self, *columns: str, times: bool = False) -> list[np.ndarray]:
        """Columns of dates as seconds since 1970, NO_DATE where missing.

        Day against month is settled for all of them together, over the whole file.
        """
        whole = self._showing(None)
        texts = whole._date_texts(columns)
        settle = _for_column(_dates, sum(map(len, texts)))
        choices = settle(texts, dates.date_in_name(self.name), times)
        if len(choices) != 1:
            whole._refuse_dates(columns, ambiguous=bool(choices))
        found = []
        for column, (values, wrong) in zip(columns, choices[0], strict=True):
            codes = self.raw(column).codes
            if wrong is not None:
                self.refuse(wrong[codes], column, "is not a date. Write it as 2024-01-06.")
            found.append(values.take(codes))
        return found

    def every_time(self, *columns: str) -> list[np.ndarray]:
        """For a piece of a long file: each column's distinct dates and times in all of the file."""
        if not self.whole_texts:
            return []
        texts = self._showing(None)._date_texts(columns)
        settle = _for_column(_dates, sum(map(len, texts)))
        choices = settle(texts, dates.date_in_name(self.name), True)
        return [values for choice in choices[:1] for values, _ in choice]

    def _date_texts(self, columns: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
        """The columns' texts, and then those of the file's other pieces if they could matter."""
        own = tuple(self.raw(column).texts for column in columns)
        if not self.whole_texts or all(dates.is_plain(text) for texts in own for text in texts):
            return own
        others = self.whole_texts(columns)
        return tuple((*texts, *rest) for texts, rest in zip(own, others, strict=True))

    def raw(self, column: str) -> Labels:
        """A column as the file spells it."""
        cells = self.columns[column]
        if not isinstance(cells, Labels):
            chosen = cells if self.selection is None else cells.take(self.selection)
            return Labels.of([text or "" for text in chosen.cast(pa.string()).to_pylist()])
        return (
            cells
            if self.selection is None
            else Labels(cells.texts, cells.codes.take(self.selection))
        )

    def _plain_numbers(self, cells: pa.Array) -> np.ndarray | None:
        if pa.types.is_string(cells.type):
            # Beside decimal commas, 1.234 is over a thousand.
            if self._marks_elsewhere() == {","} or self.delimiter == ";":
                return None
            if self.selection is not None:
                cells = cells.take(self.selection)
            try:
                cells = cells.cast(pa.float64())
            except pa.ArrowInvalid:
                cells = pc.utf8_trim_whitespace(cells)
                try:
                    cells = pc.if_else(pc.is_in(cells, _MISSING), None, cells).cast(pa.float64())
                except pa.ArrowInvalid:
                    return None
            return np.asarray(cells)
        if self.selection is not None and (cells.null_count or cells.type != pa.float64()):
            return np.asarray(cells.take(self.selection), dtype=np.float64)
        values = np.asarray(cells, dtype=np.float64)
        return values if self.selection is None else values.take(self.selection)

    def _marks_elsewhere(self, thorough: bool = False) -> set[str]:
        if self.delimiter in (",", None) and not thorough:
            return set()
        columns = [cells for cells in self.columns.values() if isinstance(cells, Labels)]
        return numbers.marks_shown(text for cells in columns for text in cells.texts[:200])

    def _decimal_mark(self, column: str, labels: Labels) -> str:
        texts = labels.used()
        if marks := numbers.marks_shown(texts):
            return "," if marks == {","} else "."
        unclear = labels.where(lambda text: numbers.readings(text).is_ambiguous)
        has_comma = any("," in text for text in texts)
        marks = numbers.marks_shown(self._showing(None).raw(column).texts)
        marks = marks or self._marks_elsewhere(thorough=True)
        # R's write.csv2 gives decimal commas beside levels that, being text, keep their points.
        if marks == {","} or (marks == {"."} and not (has_comma and self.delimiter == ";")):
            return marks.pop()
        if has_comma or self.delimiter == ";":
            cure = "Save the numbers with a decimal point and no mark between thousands."
            self.refuse(unclear, column, f"may hold a decimal mark or a thousands mark. {cure}")
        return "."

    def _refuse_dates(self, columns: Sequence[str], ambiguous: bool) -> None:
        problem = (
            "could have its day or its month first, and nothing in the file or its name says which"
            if ambiguous
            else "has its day and month in another order than other dates in the file"
        )

        def is_at_fault(text: str) -> bool:
            found = dates.readings(text)
            if ambiguous:
                return len(set(found) - {None}) > 1
            return found.month_first is None and found != (None, None, None)

        for column in columns:
            wrong = self.raw(column).where(is_at_fault)
            self.refuse(wrong, column, f"{problem}. Write dates as 2024-01-06.")
        raise InputError(f"{self.name}: its dates are in mixed forms. Write them as 2024-01-06.")


def _for_column(cached: Any, distinct: int) -> Any:
    """Files of one hub repeat the same few names, levels and dates, so short columns are cached."""
    return cached if distinct < 1000 else cached.__wrapped__


@lru_cache(maxsize=256)
def _renamed(
    texts: tuple[str, ...], rename: Callable[[str], str]
) -> tuple[tuple[str, ...], np.ndarray | None]:
    merged = Labels.of([rename(text) for text in texts])
    return merged.texts, merged.codes if len(merged.texts) < len(texts) else None


@lru_cache(maxsize=256)
def _numbers(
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
def _dates(
    columns: tuple[tuple[str, ...], ...], named: int | None, times: bool
) -> list[list[tuple[np.ndarray, np.ndarray | None]]]:
    """For each possible order and each column: the dates, and which texts are not dates."""
    found = [[dates.readings(text) for text in texts] for texts in columns]

    def read(cells: list[dates.DateReadings], order: int) -> tuple[np.ndarray, np.ndarray | None]:
        values = np.array([cell[order] or 0 for cell in cells], dtype=np.int64)
        wrong = _if_any([cell[order] is None for cell in cells])
        return values if times else dates.whole_days(values), wrong

    orders = dates.possible_orders(found, named)
    return [[read(cells, order) for cells in found] for order in orders]


def _if_any(flags: list[bool]) -> np.ndarray | None:
    return np.array(flags) if any(flags) else None
