"""Writing each step's chunks, and recognizing work that is already done.

Beside each chunk lie its rows' keys, digests of all that the rows were made from. They are
written last. A stopped run is resumed, and an old store updated, by finding the same keys again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.tasks import Block, Outcome
from angular_dask.engine.variables import Arrays, Variable
from angular_dask.kernels.curves import Integers
from angular_dask.kernels.digests import Digests
from angular_dask.store.chunks import ChunkReader, ChunkWriter
from angular_dask.store.metadata import CACHE

KEYS = Variable(dtype=np.uint64)


def keys_name(step: str) -> str:
    return f"{CACHE}/{step}_key"


@dataclass(frozen=True)
class Previous:
    """The store being updated.

    `series` and `origins` give the old position of each new one, or -1. `keepable` holds the
    (step, position) of chunks that are all present and of the shape now wanted.
    """

    chunks: ChunkReader
    series: Integers
    origins: Integers
    keepable: frozenset[tuple[str, tuple[int, int]]]

    def overlaps(
        self, step: str, block: Block
    ) -> Iterator[tuple[tuple[int, int], Integers, tuple[Integers, Integers]]]:
        """Each old chunk with some of the block's rows: its position, the rows, their places."""
        if keys_name(step) not in self.chunks:
            return
        height, width = self.chunks.chunk_shape(keys_name(step))
        grid = np.meshgrid(self.series[block.series], self.origins[block.origins], indexing="ij")
        series, origins = (axis.reshape(-1) for axis in grid)
        for row, column in product(np.unique(series // height), np.unique(origins // width)):
            if row >= 0 and column >= 0:
                rows = np.flatnonzero((series // height == row) & (origins // width == column))
                yield (int(row), int(column)), rows, (series[rows] % height, origins[rows] % width)


@dataclass(frozen=True)
class Reuse:
    """`recipe` is mixed into every key, so other settings never match."""

    writer: ChunkWriter
    variables: dict[str, dict[str, Variable]]
    recipe: np.uint64
    previous: Previous | None

    def obtain(
        self,
        step: str,
        block: Block,
        keys: Callable[[], Digests],
        compute: Callable[[Flags], Arrays],
        wanted: bool = False,
    ) -> Outcome:
        own = (keys() ^ self.recipe).reshape(block.shape)
        missing = np.ones(own.size, bool)
        # Staged chunks are always read back: a power cut can leave one unwritten.
        if (arrays := self._whole(self.writer, step, block, own, True)) is not None:
            return Outcome(arrays if wanted else {}, ~missing)
        if self.previous and (step, block.position) in self.previous.keepable:
            arrays = self._whole(self.previous.chunks, step, block, own, wanted)
            if arrays is not None:
                return Outcome(arrays, ~missing, kept=True)
        # Describing rows again is quicker than reading them back.
        pieces = [] if step == "describe" else list(self._reusable(step, block, own.reshape(-1)))
        for rows, _ in pieces:
            missing[rows] = False
        if missing.any():
            pieces.append((np.flatnonzero(missing), compute(missing)))
        arrays = _assemble(pieces)
        self.writer.discard(keys_name(step), block.position)
        for name, variable in self.variables[step].items():
            chunk = variable.from_rows(arrays[name], block.shape)
            self.writer.write(name, variable.chunk_index(block.position), chunk)
        self.writer.write(keys_name(step), block.position, own)
        return Outcome(arrays if wanted else {}, missing)

    def _whole(
        self, store: ChunkReader, step: str, block: Block, keys: Digests, read: bool
    ) -> Arrays | None:
        """The chunk at the block's own position, if it was made from the same input."""
        found = store.read(keys_name(step), block.position)
        if found is None or not np.array_equal(found, keys):
            return None
        arrays = self._read(store, step, block.position) if read else {}
        return arrays and {name: a.reshape(-1, *a.shape[2:]) for name, a in arrays.items()}

    def _reusable(
        self, step: str, block: Block, keys: Digests
    ) -> Iterator[tuple[Integers, Arrays]]:
        if self.previous is None:
            return
        store = self.previous.chunks
        for position, rows, (series, origins) in self.previous.overlaps(step, block):
            found = store.read(keys_name(step), position)
            if found is None or not (same := found[series, origins] == keys[rows]).any():
                continue
            if (arrays := self._read(store, step, position)) is not None:
                yield rows[same], {n: a[series[same], origins[same]] for n, a in arrays.items()}

    def _read(self, store: ChunkReader, step: str, position: tuple[int, int]) -> Arrays | None:
        """A step's chunks over (series, origin, …), or None if any is missing or damaged."""
        arrays = {}
        for name, variable in self.variables[step].items():
            chunk = store.read(name, variable.chunk_index(position))
            if chunk is None:
                return None
            arrays[name] = variable.by_series_and_origin(chunk)
        return arrays


def _assemble(pieces: list[tuple[Integers, Arrays]]) -> Arrays:
    if len(pieces) == 1:
        return pieces[0][1]
    order = np.argsort(np.concatenate([rows for rows, _ in pieces]))
    return {
        name: np.concatenate([part[name] for _, part in pieces])[order] for name in pieces[0][1]
    }
