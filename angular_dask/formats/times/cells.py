"""A table's columns of times, as places on the axis."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from angular_dask.formats.times import zones
from angular_dask.formats.times.notation import DATE, Notation
from angular_dask.tables import dates
from angular_dask.tables.dates import NO_DATE
from angular_dask.tables.labels import for_column
from angular_dask.tables.table import Table


def read_times(table: Table, columns: Mapping[str, Notation], times: bool) -> list[np.ndarray]:
    """Each column as it is written, whatever its zone. Times of day are kept only with `times`."""
    dated = [column for column, notation in columns.items() if notation.kind == DATE]
    if len(dated) == len(columns):
        return table.dates(*dated, times=times)
    found = dict(zip(dated, table.dates(*dated, times=times) if dated else (), strict=True))
    return [found[it] if it in found else _read(table, it, columns[it]) for it in columns]


def _read(table: Table, column: str, notation: Notation) -> np.ndarray:
    texts, codes = table.raw(column)
    places, wrong = for_column(_places, len(texts))(texts, notation)
    problem = f"is no {notation.kind} that exists. Write it as {notation.example}"
    table.refuse(wrong[codes], column, f"{problem}, or correct --time-format.")
    return places.take(codes)


@lru_cache(maxsize=256)
def _places(texts: tuple[str, ...], notation: Notation) -> tuple[np.ndarray, np.ndarray]:
    found = list(map(notation.read, texts))
    wrong = np.array([it is None for it in found], dtype=bool)
    return np.array([it or 0 for it in found], dtype=np.int64), wrong


def written_offsets(table: Table, column: str) -> np.ndarray:
    """Each row's offset from UTC in seconds; NO_DATE where its cell gives none."""
    texts, codes = table.raw(column)
    offsets = (dates.utc_offset(text) for text in texts)
    return np.array([NO_DATE if it is None else it for it in offsets], dtype=np.int64).take(codes)


def as_instants(
    table: Table, column: str, clock: np.ndarray, zone: str, keys: Sequence[str] | None
) -> np.ndarray:
    """A column's `clock` times in UTC: by each cell's own offset, or else by the zone.

    Args:
        keys: The other columns that tell rows apart. Where the clocks go back, the second of two
            rows that agree in those is the later. With None, such a time is read as missing.
    """
    offsets = written_offsets(table, column)
    is_naive = (offsets == NO_DATE) & (clock != NO_DATE)
    instants = clock - np.where(offsets == NO_DATE, 0, offsets)
    if not is_naive.any():
        return instants
    distinct, codes = np.unique(clock[is_naive], return_inverse=True)
    found = [zones.instants_of(it, zone) for it in distinct.tolist()]
    cure = "when the clocks go forward. Correct it, or --time-zone."
    skipped = np.array([not it for it in found])[codes]
    table.take(is_naive).refuse(skipped, column, f"does not exist in {zone}, {cure}")
    first, last = (np.array([it[at] for it in found])[codes] for at in (0, -1))
    if (twice := first != last).any() and keys is None:
        first[twice] = NO_DATE
    elif twice.any():
        repeats = _are_repeats(table.take(is_naive).take(twice), [column, *(keys or ())])
        first[twice] = np.where(repeats, last[twice], first[twice])
    instants[is_naive] = first
    return instants


def _are_repeats(table: Table, columns: Sequence[str]) -> np.ndarray:
    rows = np.array([table.raw(column).codes for column in columns], dtype=np.int64)
    repeats = np.ones(len(table), dtype=bool)
    repeats[np.unique(rows, axis=1, return_index=True)[1]] = False
    return repeats


def as_local_days(table: Table, column: str, clock: np.ndarray, zone: str) -> np.ndarray:
    """A column's dates in the zone. A cell with no offset is already of that zone."""
    offsets = written_offsets(table, column)
    has_offset = offsets != NO_DATE
    local = clock.copy()
    local[has_offset] = zones.clock_times(clock[has_offset] - offsets[has_offset], zone)
    return dates.whole_days(local)


def shares_a_day(times: np.ndarray) -> bool:
    """Whether two different times fall on one day."""
    distinct = np.unique(times[np.append(True, times[1:] != times[:-1])]) if len(times) else times
    distinct = distinct[distinct != NO_DATE]
    return len(np.unique(distinct // dates.DAY)) < len(distinct)
