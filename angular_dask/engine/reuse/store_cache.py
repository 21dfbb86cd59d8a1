"""Writing each step's chunks, and recognizing work that is already done.

Beside a tile's chunks lie the keys of its rows' units, digests of all that each was made from. They
are written last. A stopped run is resumed, and an old store updated, by finding the same keys.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.inputs.cells import text_digest
from angular_dask.engine.result_variables import Variable
from angular_dask.engine.reuse.previous_store import PreviousResults, gather
from angular_dask.engine.reuse.result_cache import Compute, StepOutput
from angular_dask.engine.reuse.units import BLANK, WorkUnits, keys_name, keys_variable
from angular_dask.engine.tiling import Region, Tiling
from angular_dask.kernels.curves import Integers
from angular_dask.kernels.digests import Digests
from angular_dask.store.chunks import Chunk, ChunkWriter

# Chunks are written together, to share round trips, but none waits long.
_MOST_WAITING_BYTES = 96 * 2**20
_MOST_WAITING_SECONDS = 10.0


class Piece(NamedTuple):
    """One chunk of one variable. `slots` gives the unit of each slot, and `units` each one once."""

    chunk: Chunk
    variable: Variable
    region: Region
    slots: Integers
    units: Integers


@dataclass(frozen=True, eq=False)
class Destination:
    """The store being written. `recipe` is mixed into every key, so other settings never match."""

    writer: ChunkWriter
    tiling: Tiling
    variables: Mapping[str, Mapping[str, Variable]]
    units: Mapping[str, WorkUnits]
    recipe: str
    previous: PreviousResults | None
    is_resuming: bool

    def cache(self) -> "StoreCache":
        return StoreCache(self)

    def salts(self, step: str) -> Digests:
        return np.array([text_digest(self.recipe + name) for name in self.units[step].names])

    def pieces(self, step: str, tile: Region) -> list[Piece]:
        """That of the keys, then the variables'."""
        found = []
        for name, variable in {
            keys_name(step): keys_variable(step),
            **self.variables[step],
        }.items():
            width = self.writer.chunk_shape(name)[len(variable.leading) + 1]
            slots = self.units[step].slots[name]
            units = np.unique(slots[slots != BLANK])
            for part in tile.cut(width):
                chunk = name, variable.chunk_index(self.tiling.position(part, width))
                found.append(Piece(chunk, variable, part, slots, units))
        return found


class StoreCache:
    """A cache that writes to a store, and computes only the rows and units that it cannot find."""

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
        new_keys, (of_keys, *pieces) = keys() ^ self._to.salts(step), self._to.pieces(step, tile)
        arrays = self._staged(of_keys, new_keys, pieces)
        left = [piece for piece in pieces if piece.chunk not in arrays]
        same = np.zeros(new_keys.shape, bool)
        if left:
            old_keys, found = self._old_keys(of_keys)
            same = found & (old_keys == new_keys)
        kept = {piece.chunk for piece in (*left, of_keys) if self._is_right(piece, tile, same)}
        left = [piece for piece in left if wanted or piece.chunk not in kept]
        missing = np.zeros(same.shape, bool)
        for piece, array, found in self._old_rows(left, tile, same):
            missing[:, piece.region.within(tile), piece.units] |= ~found
            if found.any():
                arrays[piece.chunk] = array
            if not found.all():
                kept.discard(piece.chunk)
        batches = tile.cut(self._to.tiling.batch)
        for number, batch in enumerate(batches):
            for rows, units in _due(missing[:, batch.within(tile)]):
                made = compute(number, rows.reshape(-1), units)
                for piece in left:
                    _fill(arrays, piece, batch, rows, units, made)
        new = [piece for piece in left if piece.chunk not in kept]
        self._waiting += [(*p.chunk, p.variable.as_stored(arrays[p.chunk])) for p in new]
        if of_keys.chunk not in kept:
            self._waiting_keys.append((*of_keys.chunk, of_keys.variable.as_stored(new_keys)))
        self._write_if_due()
        return StepOutput(
            _by_batch(pieces, arrays, batches) if wanted else {},
            np.asarray(missing.any(axis=2)),
            sorted(kept),
        )

    def finish(self) -> None:
        self._writer.write_many(self._waiting)
        self._writer.write_many(self._waiting_keys)
        self._waiting, self._waiting_keys, self._last_write = [], [], time.monotonic()

    def previous_keys(self, step: str, tile: Region) -> Digests:
        """As they were given to `obtain`; anything for a unit that the old store lacks."""
        return self._old_keys(self._to.pieces(step, tile)[0])[0] ^ self._to.salts(step)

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
        if found is None or not np.array_equal(found, of_keys.variable.as_stored(keys)):
            # Or new keys could come to vouch for an old chunk.
            self._writer.discard_many([of_keys.chunk, *chunks])
            return {}
        return {
            piece.chunk: piece.variable.by_series_and_origin(array)
            for piece, array in zip(pieces, self._writer.read_many(chunks), strict=True)
            if array is not None
        }

    def _old_keys(self, of_keys: Piece) -> tuple[Digests, Flags]:
        """(series, origin, unit), and which of them the old store has."""
        every = np.ones((*of_keys.region.shape, len(of_keys.slots)), bool)
        ((_, keys, found),) = self._old_rows([of_keys], of_keys.region, every)
        return keys, found

    def _is_right(self, piece: Piece, tile: Region, same: Flags) -> bool:
        previous = self._to.previous
        return bool(
            previous
            and same[:, piece.region.within(tile), piece.units].all()
            and previous.can_keep(piece.chunk, piece.variable, piece.region)
        )

    def _old_rows(
        self, pieces: list[Piece], tile: Region, same: Flags
    ) -> Iterator[tuple[Piece, np.ndarray, Flags]]:
        """Each piece's array from the old store, and which (series, origin, unit) still hold."""
        previous, overlaps, found = self._to.previous, {}, {}
        holds = {piece.chunk: self._still_holds(piece, tile, same) for piece in pieces}
        wanted = {chunk: np.asarray(units.any(axis=2)) for chunk, units in holds.items()}
        if previous:
            overlaps = {
                chunk: previous.overlaps(chunk[0], variable, region)
                for chunk, variable, region, *_ in pieces
                if wanted[chunk].any()
            }
            due = {
                overlap.chunk: piece
                for piece in pieces
                for overlap in overlaps.get(piece.chunk, ())
                if wanted[piece.chunk][overlap.here].any()
            }
            found = {
                chunk: piece.variable.rearranged(
                    array, previous.places[chunk[0]], self._writer.shape(chunk[0]), axis=0
                )
                for (chunk, piece), array in zip(
                    due.items(), previous.chunks.read_many(due), strict=True
                )
                if array is not None
            }
        for piece in pieces:
            chunk, variable, region, *_ = piece
            whole, at = self._writer.shape(chunk[0]), len(variable.leading)
            shape = *region.shape, *whole[:at], *whole[at + 2 :]
            array, filled = gather(overlaps.get(chunk, []), found, variable, shape, wanted[chunk])
            yield piece, array, filled[..., None] & holds[chunk]

    def _still_holds(self, piece: Piece, tile: Region, same: Flags) -> Flags:
        """(series, origin, the piece's unit): its key is as it was, and so are all its slots."""
        holds, previous = same[:, piece.region.within(tile), piece.units], self._to.previous
        if previous is None:
            return np.zeros_like(holds)
        lacking = piece.slots[previous.places[piece.chunk[0]] < 0]
        return holds & ~np.isin(piece.units, lacking) if len(lacking) else holds


def _due(missing: Flags) -> Iterator[tuple[Flags, Flags]]:
    """Rows and the units to compute in them: those that all rows lack apart from any others."""
    everywhere = np.asarray(missing.all(axis=(0, 1)))
    more = np.asarray((missing & ~everywhere).any(axis=2))
    if more.any():
        yield more, np.asarray(missing.any(axis=(0, 1)))
    if everywhere.any() and not more.all():
        yield ~more, everywhere


def _fill(
    arrays: dict[Chunk, np.ndarray],
    piece: Piece,
    batch: Region,
    rows: Flags,
    units: Flags,
    made: Mapping[str, np.ndarray],
) -> None:
    """Put what was computed of a batch into the piece, if it belongs there."""
    blank = piece.slots == BLANK
    slots = units[piece.slots] & ~blank
    if not (piece.region.origins.start <= batch.origins.start < piece.region.origins.stop):
        return
    if not slots.any():
        return
    new, is_whole = made[piece.chunk[0]], (slots | blank).all()
    if is_whole and piece.region == batch and rows.all():
        arrays[piece.chunk] = new.reshape(*rows.shape, *new.shape[1:])
        return
    if piece.chunk not in arrays:
        arrays[piece.chunk] = np.empty((*piece.region.shape, *new.shape[1:]), new.dtype)
    target = arrays[piece.chunk][:, batch.within(piece.region)]
    if is_whole:
        target[rows] = new
        return
    for index in piece.variable.slot_indices(np.flatnonzero(slots), new.shape[1:]):
        target[:, :, *index][rows] = new[:, *index]


def _by_batch(
    pieces: list[Piece], arrays: Mapping[Chunk, np.ndarray], batches: list[Region]
) -> dict[str, list[np.ndarray]]:
    result: dict[str, list[np.ndarray]] = {}
    for chunk, _, region, *_ in pieces:
        inside = [
            b for b in batches if region.origins.start <= b.origins.start < region.origins.stop
        ]
        result.setdefault(chunk[0], []).extend(arrays[chunk][:, b.within(region)] for b in inside)
    return result
