"""A file's columns, read as text, numbers or dates on demand, with errors that name the cell."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from angular_dask.errors import InputError
from angular_dask.tables import dates, numbers
from angular_dask.tables.labels import Labels, as_dates, as_numbers, for_column
from angular_dask.tables.text import UNREADABLE, clean

__all__ = ["Column", "Labels", "Table"]

_MISSING = pa.array(["", "NA", "NaN", "nan"])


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
        parse = for_column(as_numbers, len(labels.texts))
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
        texts = whole._date_texts(columns, _have_one_reading)
        parse = for_column(as_dates, sum(map(len, texts)))
        choices = parse(texts, dates.date_in_name(self.name), times)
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
        texts = self._showing(None)._date_texts(columns, _are_plain_days)
        parse = for_column(as_dates, sum(map(len, texts)))
        choices = parse(texts, dates.date_in_name(self.name), True)
        return [values for choice in choices[:1] for values, _ in choice]

    def _date_texts(
        self, columns: tuple[str, ...], are_clear: Callable[[Sequence[str]], bool]
    ) -> tuple[tuple[str, ...], ...]:
        """The columns' texts, and then those of the file's other pieces unless they `are_clear`."""
        column_texts = tuple(self.raw(column).texts for column in columns)
        if not self.whole_texts or all(map(are_clear, column_texts)):
            return column_texts
        others = self.whole_texts(columns)
        return tuple((*texts, *rest) for texts, rest in zip(column_texts, others, strict=True))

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


def _have_one_reading(texts: Sequence[str]) -> bool:
    is_iso = dates.iso_seconds(texts) is not None
    return is_iso or all(len(set(dates.readings(text))) == 1 for text in texts)


def _are_plain_days(texts: Sequence[str]) -> bool:
    return all(map(dates.is_plain, texts))
