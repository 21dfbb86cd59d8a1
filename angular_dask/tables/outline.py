"""A few rows that stand for a long table, from which to tell what it holds."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from angular_dask.tables.table import Labels, Table

_FIRST_ROWS = 50_000
_MOST_TEXTS = 2_000


def first_rows(piece: Table) -> Table:
    """The start of a piece, which holds on to none of the rest."""
    return _copied([piece.take(np.arange(min(len(piece), _FIRST_ROWS)))])


def outline(pieces: Iterable[Table], by: Sequence[str]) -> Table:
    """The rows in which a column's text is new, for each text in the first of the columns `by`."""
    seen: dict[tuple[str, str], set[str]] = defaultdict(set)
    return _copied(piece.take(_novel_rows(piece, piece.find(*by), seen)) for piece in pieces)


def _novel_rows(piece: Table, by: str | None, seen: dict[tuple[str, str], set[str]]) -> np.ndarray:
    kinds = piece.raw(by) if by else Labels.constant("", len(piece))
    rows = set()
    for column, cells in piece.columns.items():
        if not isinstance(cells, Labels):
            continue
        if all(len(seen[column, kind]) >= _MOST_TEXTS for kind in kinds.texts):
            continue
        for row, kind, text in _first_pairs(kinds, piece.raw(column)):
            if text not in (known := seen[column, kind]) and len(known) < _MOST_TEXTS:
                known.add(text)
                rows.add(row)
    return np.array(sorted(rows), dtype=np.intp)


def _first_pairs(one: Labels, other: Labels) -> Iterator[tuple[int, str, str]]:
    pairs = pd.Series(one.codes.astype(np.int64) * len(other.texts) + other.codes)
    for row, pair in pairs.drop_duplicates().items():
        yield row, one.texts[pair // len(other.texts)], other.texts[pair % len(other.texts)]


def _copied(parts: Iterable[Table]) -> Table:
    cells: dict[str, list[str]] = defaultdict(list)
    size = 0
    for part in parts:
        size += len(part)
        for column in part.columns:
            texts, codes = part.raw(column)
            cells[column] += [texts[code] for code in codes.tolist()]
    columns = {column: Labels.of(texts) for column, texts in cells.items()}
    return replace(part, columns=dict(columns), size=size, selection=None)
