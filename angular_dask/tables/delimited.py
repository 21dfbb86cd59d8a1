"""CSV and its kin. Arrow parses regular files; Python's `csv` takes those that Arrow refuses."""

import csv
import io
import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from angular_dask.errors import InputError
from angular_dask.tables import header as headers
from angular_dask.tables.arrow import as_labels, whole_array
from angular_dask.tables.table import Table
from angular_dask.tables.text import clean

DELIMITERS = (",", ";", "\t", "|")

_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\n|\r|$)")
_SURELY_THE_HEADER = 5
_LABELS = pa.dictionary(pa.int32(), pa.string())
_BLOCK_BYTES = 2**23


class _Header(NamedTuple):
    known: int
    delimiter: str
    cells: tuple[str, ...]


def read_delimited(
    content: bytes,
    name: str,
    wanted: frozenset[str],
    measures: frozenset[str],
    head: bool,
    skipped: int,
) -> Table:
    """The wanted columns of UTF-8 text; with `head`, only their names."""
    header, row, start = _find_header(content, wanted)
    row += skipped
    where = headers.positions(header.cells, wanted, name)
    start = len(content) if head else start
    body = memoryview(content)[start:]
    # Arrow would let a quote that is never closed swallow the rest of the file.
    quotes = count_quotes(body) if content.find(b'"', start) >= 0 else 0
    if where and body and quotes % 2 == 0:
        # Where the comma separates fields, a number that Arrow can parse has only one reading.
        for typed in (True, False)[header.delimiter != "," :]:
            options = _arrow_options(header, tuple(where.items()), measures, quotes > 0, typed)
            try:
                parsed = pyarrow.csv.read_csv(pa.BufferReader(body), *options)
            except pa.ArrowInvalid:
                continue
            columns = {
                key: whole_array(cells) if key in measures else as_labels(cells)
                for key, cells in zip(where, parsed.columns, strict=True)
            }
            names = tuple(map(clean, header.cells))
            table = Table(name, names, columns, parsed.num_rows, row + 1, header.delimiter)
            return headers.without_blank_rows(table)
    rows = split_rows(str(body, "utf-8"), name, header.delimiter, row) if where else []
    rows = _squared(rows, header.cells, name, row + 1)
    return headers.table_of_rows(name, header.cells, rows, wanted, row + 1, header.delimiter)


def count_quotes(text: memoryview) -> int:
    """Ten times as quick as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord('"')))


def split_rows(text: str, name: str, delimiter: str, rows_above: int = 0) -> list[list[str]]:
    stream = io.StringIO(text.replace("\x00", ""), newline="")
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(stream, delimiter=delimiter, skipinitialspace=True))
        unclosed = bool(rows) and text.count('"') % 2 and any("\n" in c[:-1] for c in rows[-1])
    except csv.Error:
        rows.append([])
        unclosed = True
    if unclosed:
        raise InputError(
            f"{name}, row {rows_above + len(rows)}: a quotation mark is never closed. "
            "Close or remove it."
        )
    return rows


def guess_delimiter(text: str) -> str:
    """The delimiter of a file with no one header: the one that splits the most lines."""
    lines = re.sub(r'"[^"]*"', "", text[:200_000]).splitlines()
    # Decimal commas may be on every line too, so a tie goes against the comma.
    return max(reversed(DELIMITERS), key=lambda mark: sum(mark in line for line in lines))


def header_end(content: bytes, wanted: frozenset[str]) -> int:
    return _find_header(content, wanted)[2]


def _find_header(content: bytes, wanted: frozenset[str]) -> tuple[_Header, int, int]:
    """The header, its row's number, and the offset of the row after it."""
    candidates = []
    for row, line in enumerate(islice(_LINE.finditer(content), headers.HEADER_ROWS), 1):
        header = _as_header(line[1][:100_000], wanted)
        candidates.append((header, row, line.end()))
        if header.known >= _SURELY_THE_HEADER:
            break
    return max(candidates, key=lambda found: (found[0].known, bool(found[0].cells)))


@lru_cache(maxsize=256)
def _as_header(line: bytes, wanted: frozenset[str]) -> _Header:
    text = line.decode(errors="replace").replace("\x00", "")
    splits = []
    for delimiter in DELIMITERS:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
        splits.append(_Header(headers.known_names(cells, wanted), delimiter, tuple(cells)))
    return max(splits, key=lambda header: (header.known, len(header.cells)))


@lru_cache(maxsize=256)
def _arrow_options(
    header: _Header,
    where: tuple[tuple[str, int], ...],
    measures: frozenset[str],
    quoted: bool,
    typed: bool,
) -> tuple[pyarrow.csv.ReadOptions, pyarrow.csv.ParseOptions, pyarrow.csv.ConvertOptions]:
    names = [str(at) for at in range(len(header.cells))]
    measure = pa.float64() if typed else pa.string()
    types = {str(at): measure if key in measures else _LABELS for key, at in where}
    return (
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
        # Blank lines are kept as rows, so that messages give true row numbers.
        pyarrow.csv.ParseOptions(
            delimiter=header.delimiter, ignore_empty_lines=False, newlines_in_values=quoted
        ),
        pyarrow.csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            check_utf8=False,
            null_values=["", "NA"],
        ),
    )


def _squared(
    rows: list[list[str]], header: Sequence[str], name: str, first_row: int
) -> list[list[str]]:
    """The rows with comments blanked, refused if their fields do not line up with the header."""
    rows = [row if len(row) == len(header) or _is_data(row) else [] for row in rows]
    filled = [row for row in rows if row]
    # R's write.table gives the row numbers no place in the header.
    numbered = all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in filled)
    if numbered and len({row[0] for row in filled}) == len(filled) > 1:
        return [row[1:] for row in rows]
    named = max((at + 1 for at, cell in enumerate(header) if clean(cell)), default=0)
    for number, row in enumerate(rows, first_row):
        if row and (len(row) < named or any(map(clean, row[len(header) :]))):
            raise InputError(
                f"{name}, row {number}: has {len(row)} fields, but the header has {len(header)}. "
                "Look for a cut-off line, or a separator inside a value without quotes."
            )
    return rows


def _is_data(row: list[str]) -> bool:
    return any(map(clean, row)) and not row[0].startswith(("#", "```"))
