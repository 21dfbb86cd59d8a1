"""Opening a file as a table or as raw rows. Its kind is told from its bytes, not its name."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.tables import arrow, delimited, numbers, workbook
from angular_dask.tables.content import read_content
from angular_dask.tables.dates import time_in_name
from angular_dask.tables.table import Labels, Table
from angular_dask.tables.text import clean, column_key, decode

# A column that any file has: the time in its name.
FILE_NAME = "(file_name)"
TABLE_SUFFIX = re.compile(
    r"\.(csv|tsv|parquet|pq|arrow|feather|xlsx|xls|ods)(\.(gz|bz2|xz|zst))?$", re.I
)


class TextGrid(NamedTuple):
    """Rows of trimmed text with no header assumed. Row `i` is row `i + 1` of the file."""

    name: str
    rows: list[list[str]]
    decimal_mark: str

    def number(self, row: int, column: int) -> float:
        """A cell as a number; NaN if it is missing or beyond the row's end."""
        cell = self.rows[row][column] if column < len(self.rows[row]) else ""
        value = numbers.parse_number(cell, self.decimal_mark)
        if value is None:
            raise InputError(
                f"{self.name}, row {row + 1}, column {column + 1}: {cell[:60]!r} is not a number. "
                "Correct it, and use one decimal mark throughout."
            )
        return value


def is_table_file(path: str) -> bool:
    """Whether a path names a table, and not a hidden file or an editor's lock file."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.split("/"))
    return not hidden and bool(TABLE_SUFFIX.search(path))


def read_table(
    file: Location,
    wanted: Iterable[str],
    *,
    measures: Iterable[str] = (),
    name: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read the columns of a file that are among `wanted`, which also serve to find its header.

    Args:
        file: CSV in any dialect, Parquet, Arrow or a workbook; compressed or not.
        wanted: Column names as `column_key` gives them. Any may be absent.
        measures: Those of them that hold many distinct numbers, and are read faster so.
        name: What messages call the file. Folders in it such as `target=x/` become columns.
        encoding: The code page of text that is not Unicode.
    """
    name = name or str(file)
    return parse_table(read_content(file, name), name, wanted, measures, encoding)


def parse_table(
    content: bytes,
    name: str,
    wanted: Iterable[str],
    measures: Iterable[str] = (),
    encoding: str | None = None,
    head: bool = False,
    skipped: int = 0,
) -> Table:
    """As `read_table`, from a file's unpacked bytes.

    With `head`, rows need not be read. A text lacks `skipped` of the file's rows after its header.
    """
    wanted, measures = frozenset(wanted), frozenset(measures)
    if content.startswith(arrow.MARKS):
        table = arrow.read_arrow(content, name, wanted, measures, head)
    elif content.startswith(workbook.MARKS):
        table = workbook.read_workbook(content, name, wanted)
    else:
        guess = None
        if not content.isascii() or b"\x00" in content[:8]:
            text, guess = decode(content, name, encoding)
            content = text.encode()
        table = delimited.read_delimited(content, name, wanted, measures, head, skipped)
        if guess:
            table.mended[f"files {guess}"] += 1
    return with_partitions(table, wanted)


def with_partitions(table: Table, wanted: frozenset[str]) -> Table:
    """With the wanted columns that a file only implies.

    Those are folders such as `target=x/` in its name, FILE_NAME, and pairs such as `year,week`.
    """
    name = table.name
    for key, value in re.findall(r"([^/=]+)=([^/]*)/", name) if "=" in name else ():
        if column_key(key) in wanted:
            table.columns.setdefault(column_key(key), Labels.constant(unquote(value), table.size))
    if FILE_NAME in wanted and table.columns:
        table.columns[FILE_NAME] = Labels.constant(time_in_name(name) or "", table.size)
    for key in wanted:
        if "," in key and key not in table:
            parts = [table.columns.get(part) for part in parts_of(key)]
            if len(parts) == 2 and isinstance(parts[0], Labels) and isinstance(parts[1], Labels):
                table.columns[key] = _paired(parts[0], parts[1])
    return table


def parts_of(column: str) -> list[str]:
    """The columns that make up one such as `year,week`."""
    return [part.strip("_") for part in column.split(",")]


def _paired(first: Labels, second: Labels) -> Labels:
    pairs = first.codes.astype(np.int64) * len(second.texts) + second.codes
    distinct, codes = np.unique(pairs, return_inverse=True)
    places = (divmod(pair, len(second.texts)) for pair in distinct.tolist())
    texts = (f"{_digits(first.texts[one])},{_digits(second.texts[two])}" for one, two in places)
    return Labels(tuple(texts), codes)


def _digits(cell: str) -> str:
    """A year or a week without what a spreadsheet may add: 2,024 and 6.0."""
    return re.sub(r"(?<=^\d)[,. ](?=\d{3}$)|\.0{1,2}$", "", clean(cell))


def read_grids(
    file: Location, *, name: str | None = None, encoding: str | None = None
) -> dict[str, TextGrid]:
    """Each sheet of a workbook by its title, or the rows of a text file under the title ""."""
    name = name or str(file)
    content = read_content(file, name)
    if content.startswith(workbook.MARKS):
        sheets = workbook.read_sheets(content, name)
    else:
        text = decode(content, name, encoding).text
        sheets = {"": delimited.split_rows(text, name, delimited.guess_delimiter(text))}
    return {title: _grid(name, rows) for title, rows in sheets.items()}


def _grid(name: str, rows: list[list[str]]) -> TextGrid:
    rows = [[cell and clean(cell) for cell in row] for row in rows]
    with_commas = {cell for row in rows for cell in row if "," in cell}
    return TextGrid(name, rows, "," if numbers.marks_shown(with_commas) == {","} else ".")
