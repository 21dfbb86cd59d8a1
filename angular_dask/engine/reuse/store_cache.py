"""Writing each step's chunks, and recognizing work that is already done.

Beside a tile's chunks lie its rows' keys, digests of all that the rows were made from. They are
written last. A stopped run is resumed, and an old store updated, by finding the same keys again.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.reuse.previous_store import PreviousResults, gather
from angular_dask.engine.reuse.result_cache import Compute, StepOutput
from angular_dask.engine.tiling import Region, Tiling
from angular_dask.kernels.digests import Digests
from angular_dask.store.chunks import Chunk, ChunkWriter
from angular_dask.store.metadata import CACHE

KEYS = Variable(dtype=np.uint64)

# Chunks are written together, to share round trips, but none waits long.
_MOST_WAITING_BYTES = 96 * 2**20
_MOST_WAITING_SECONDS = 10.0


def keys_name(step: str) -> str:
    return f"{CACHE}/{step}_key"


@dataclass(frozen=True, eq=False)
class Destination:
    """The store being written. `recipe` is mixed into every key, so other settings never match."""

    writer: ChunkWriter
    tiling: Tiling
    variables: Mapping[str, Mapping[str, Variable]]
    recipe: np.uint64
    previous: PreviousResults | None
    is_resuming: bool

    def cache(self) -> "StoreCache":
        return StoreCache(self)

    def pieces(self, name: str, variable: Variable, tile: Region) -> list["Piece"]:
        width = self.writer.chunk_shape(name)[len(variable.leading) + 1]
        return [
            Piece((name, variable.chunk_index(self.tiling.position(part, width))), variable, part)
            for part in tile.cut(width)
        ]


class Piece(NamedTuple):
    """One chunk of one variable."""

    chunk: Chunk
    variable: Variable
    region: Region


class StoreCache:
    """A cache that writes to a store, and computes only the rows that it cannot find."""

    hands_on: ClassVar[bool] = False

    def __init__(self, destination: Destination) -> None:
        self._to, self._writer = destination, destination.writer
        self._waiting: list[tuple[str, Sequence[int], np.ndarray]] = []
        self._waiting_keys: list[tuple[str, Sequence[int], np.ndarray]] = []
        self._last_write = time.monotonic()

    def obtain(
        self,
        step: str,
        tile: Region,
        keys: Callable[[], Digests],
        compute: Compute,
        wanted: bool = False,
    ) -> StepOutput:
        to, own = self._to, keys() ^ self._to.recipe
        (of_keys,) = to.pieces(keys_name(step), KEYS, tile)
        pieces = [p for name, v in to.variables[step].items() for p in to.pieces(name, v, tile)]
        arrays = self._staged(of_keys, own, pieces)
        left = [piece for piece in pieces if piece.chunk not in arrays]
        same = self._unchanged(of_keys, own) if left else np.zeros(tile.shape, bool)
        kept = {piece.chunk for piece in (*left, of_keys) if self._is_right(piece, tile, same)}
        left = [piece for piece in left if wanted or piece.chunk not in kept]
        missing = np.zeros(tile.shape, bool)
        for piece, array, filled in self._old_rows(left, tile, same):
            missing[:, piece.region.within(tile)] |= ~filled
            if filled.any():
                arrays[piece.chunk] = array
            if not filled.all():
                kept.discard(piece.chunk)
        batches = tile.cut(to.tiling.batch)
        for number, batch in enumerate(batches):
            if (rows := missing[:, batch.within(tile)]).any():
                made = compute(number, rows.reshape(-1))
                for piece in left:
                    _fill(arrays, piece, batch, rows, made[piece.chunk[0]])
        new = [piece for piece in left if piece.chunk not in kept]
        self._waiting += [(*p.chunk, p.variable.as_stored(arrays[p.chunk])) for p in new]
        self._waiting_keys += [] if of_keys.chunk in kept else [(*of_keys.chunk, own)]
        self._write_if_due()
        return StepOutput(
            _by_batch(pieces, arrays, batches) if wanted else {}, missing, sorted(kept)
        )

    def finish(self) -> None:
        self._writer.write_many(self._waiting)
        self._writer.write_many(self._waiting_keys)
        self._waiting, self._waiting_keys, self._last_write = [], [], time.monotonic()

    def _write_if_due(self) -> None:
        size = sum(array.nbytes for *_, array in self._waiting)
        if (
            size > _MOST_WAITING_BYTES
            or time.monotonic() > self._last_write + _MOST_WAITING_SECONDS
        ):
            self.finish()

    def _staged(
        self, of_keys: Piece, keys: Digests, pieces: list[Piece]
    ) -> dict[Chunk, np.ndarray]:
        """What a stopped run made of the same input. A power cut can tear it, so all is read."""
        if not self._to.is_resuming:
            return {}
        chunks, found = [piece.chunk for piece in pieces], self._writer.read(*of_keys.chunk)
        if found is None or not np.array_equal(found, keys):
            # Or new keys could come to vouch for an old chunk.
            self._writer.discard_many([of_keys.chunk, *chunks])
            return {}
        return {
            piece.chunk: piece.variable.by_series_and_origin(array)
            for piece, array in zip(pieces, self._writer.read_many(chunks), strict=True)
            if array is not None
        }

    def _unchanged(self, of_keys: Piece, keys: Digests) -> Flags:
        """Which rows the old store made from the same input."""
        ((_, old, filled),) = self._old_rows([of_keys], of_keys.region, np.ones(keys.shape, bool))
        return np.asarray(filled & (old == keys))

    def _is_right(self, piece: Piece, tile: Region, same: Flags) -> bool:
        previous = self._to.previous
        return bool(
            previous and same[:, piece.region.within(tile)].all() and previous.can_keep(*piece)
        )

    def _old_rows(
        self, pieces: list[Piece], tile: Region, same: Flags
    ) -> list[tuple[Piece, np.ndarray, Flags]]:
        """Each piece's array with its unchanged rows from the old store, and which it has."""
        previous, overlaps, found = self._to.previous, {}, {}
        wanted = {piece.chunk: same[:, piece.region.within(tile)] for piece in pieces}
        if previous:
            overlaps = {
                chunk: previous.overlaps(chunk[0], variable, region)
                for chunk, variable, region in pieces
                if wanted[chunk].any()
            }
            chunks = {o.chunk for at in overlaps for o in overlaps[at] if wanted[at][o.here].any()}
            found = dict(zip(chunks, previous.chunks.read_many(chunks), strict=True))
        results = []
        for piece in pieces:
            chunk, variable, region = piece
            whole, at = self._writer.shape(chunk[0]), len(variable.leading)
            shape = *region.shape, *whole[:at], *whole[at + 2 :]
            array, filled = gather(overlaps.get(chunk, []), found, variable, shape, wanted[chunk])
            results.append((piece, array, filled & wanted[chunk]))
        return results


def _fill(
    arrays: dict[Chunk, np.ndarray], piece: Piece, batch: Region, rows: Flags, made: np.ndarray
) -> None:
    """Put a batch's new rows into the piece, if they belong there."""
    if not piece.region.origins.start <= batch.origins.start < piece.region.origins.stop:
        return
    if piece.region == batch and rows.all():
        arrays[piece.chunk] = made.reshape(*rows.shape, *made.shape[1:])
        return
    if piece.chunk not in arrays:
        arrays[piece.chunk] = np.empty((*piece.region.shape, *made.shape[1:]), made.dtype)
    arrays[piece.chunk][:, batch.within(piece.region)][rows] = made


def _by_batch(
    pieces: list[Piece], arrays: Mapping[Chunk, np.ndarray], batches: list[Region]
) -> dict[str, list[np.ndarray]]:
    result: dict[str, list[np.ndarray]] = {}
    for chunk, _, region in pieces:
        inside = [
            b for b in batches if region.origins.start <= b.origins.start < region.origins.stop
        ]
        result.setdefault(chunk[0], []).extend(arrays[chunk][:, b.within(region)] for b in inside)
    return result
