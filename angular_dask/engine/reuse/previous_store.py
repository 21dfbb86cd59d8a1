"""Finding rows in the store that is being updated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Integers
from angular_dask.store.chunks import Chunk, ChunkReader

_NEW = -(2**40)


class Moves(NamedTuple):
    """Each position's old one, as runs that moved alike, so that a task carries few numbers."""

    starts: Integers
    shifts: Integers

    @classmethod
    def of(cls, old: Integers) -> "Moves":
        shifts = np.where(old < 0, _NEW, old - np.arange(len(old)))
        starts = np.flatnonzero(np.diff(shifts, prepend=shifts[0] - 1))
        return cls(starts, shifts[starts])

    def old(self, span: slice) -> Integers:
        """Negative for what is new."""
        places = np.arange(span.start, span.stop)
        return places + self.shifts[np.searchsorted(self.starts, places, side="right") - 1]


class Overlap(NamedTuple):
    """An old chunk, and where the rows that it shares with a region lie `here` and `there`."""

    chunk: Chunk
    here: tuple[slice | Integers, ...]
    there: tuple[slice | Integers, ...]


@dataclass(frozen=True, eq=False)
class PreviousResults:
    """`shapes` holds the chunk shapes now wanted, and `absent` the old chunks that are gone.

    `places` gives the old place of each variable's slots, or -1. Those `moved` have other slots.
    """

    chunks: ChunkReader
    series: Moves
    origins: Moves
    shapes: Mapping[str, tuple[int, ...]]
    absent: frozenset[Chunk]
    places: Mapping[str, Integers]
    moved: frozenset[str]

    def can_keep(self, chunk: Chunk, variable: Variable, region: Region) -> bool:
        """Whether this chunk's file is there, and holds just the rows that it is to hold."""
        name, at = chunk[0], len(variable.leading)
        if name not in self.chunks or name in self.moved or chunk in self.absent:
            return False
        if self.chunks.chunk_shape(name) != self.shapes[name]:
            return False
        sizes, steps = self.chunks.shape(name)[at:], self.shapes[name][at:]
        return all(
            min(span.start + step, size) == span.stop
            and np.array_equal(moves.old(span), np.arange(span.start, span.stop))
            for moves, span, size, step in zip(
                (self.series, self.origins), region, sizes, steps, strict=False
            )
        )

    def overlaps(self, name: str, variable: Variable, region: Region) -> list[Overlap]:
        if name not in self.chunks:
            return []
        height, width = self.chunks.chunk_shape(name)[len(variable.leading) :][:2]
        return [
            Overlap((name, variable.chunk_index((i, j))), _grid(rows, columns), _grid(old, older))
            for i, rows, old in _by_chunk(self.series.old(region.series), height)
            for j, columns, older in _by_chunk(self.origins.old(region.origins), width)
        ]


def gather(
    overlaps: list[Overlap],
    found: Mapping[Chunk, np.ndarray | None],
    variable: Variable,
    shape: tuple[int, ...],
    wanted: Flags,
) -> tuple[np.ndarray, Flags]:
    """A region's array of this shape from the old chunks found, and which rows it has."""
    array: np.ndarray = np.empty(shape, variable.dtype)
    filled = np.zeros(shape[:2], bool)
    for chunk, here, there in overlaps:
        if (stored := found.get(chunk)) is None or not wanted[here].any():
            continue
        rows = variable.by_series_and_origin(stored)[there]
        if rows.shape == shape and all(isinstance(part, slice) for part in here):
            return rows, np.ones(shape[:2], bool)
        array[here], filled[here] = rows, True
    return array, filled


def _by_chunk(old: Integers, size: int) -> list[tuple[int, Integers, Integers]]:
    numbers = old // size
    return [
        (number, np.flatnonzero(numbers == number), old[numbers == number] % size)
        for number in sorted(set(numbers[old >= 0].tolist()))
    ]


def _grid(rows: Integers, columns: Integers) -> tuple[slice | Integers, ...]:
    """An index of these rows and columns: slices if it can be, which copy nothing."""
    if all((np.diff(places) == 1).all() for places in (rows, columns)):
        return tuple(slice(places[0], places[-1] + 1) for places in (rows, columns))
    return np.ix_(rows, columns)
