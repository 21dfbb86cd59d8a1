"""Finding the header among a file's first rows, and making a table of the rows below it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from angular_dask.errors import InputError
from angular_dask.tables.table import Column, Labels, Table
from angular_dask.tables.text import clean, column_key

HEADER_ROWS = 50


def known_names(row: Sequence[str], wanted: Collection[str]) -> int:
    """How much a row looks like the header."""
    return len({column_key(cell) for cell in row[:1000]}.intersection(wanted))


def positions(header: Sequence[str], wanted: Collection[str], name: str) -> dict[str, int]:
    """Where each wanted column lies."""
    found: dict[str, int] = {}
    for at, key in enumerate(map(column_key, header)):
        if key in wanted and found.setdefault(key, at) != at:
            raise InputError(f"{name}: has two columns called `{key}`. Remove or rename one.")
    return found


def table_of_rows(
    name: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    wanted: Collection[str],
    first_row: int,
    delimiter: str | None = None,
) -> Table:
    columns: dict[str, Column] = {
        key: Labels.of([row[at] if at < len(row) else "" for row in rows])
        for key, at in positions(header, wanted, name).items()
    }
    names = tuple(map(clean, header))
    return without_blank_rows(Table(name, names, columns, len(rows), first_row, delimiter))


def without_blank_rows(table: Table) -> Table:
    blank = None
    for cells in sorted(table.columns.values(), key=lambda cells: not isinstance(cells, Labels)):
        if isinstance(cells, Labels):
            if all(map(clean, cells.texts)):
                return table
            empty = cells.where(lambda text: not clean(text))
        else:
            text = pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))
            empty = np.asarray(pc.equal(text, ""))
        blank = empty if blank is None else blank & empty
        if not blank.any():
            return table
    return table if blank is None else replace(table, selection=(~blank).nonzero()[0])
