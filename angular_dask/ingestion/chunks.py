"""The second pass: each chunk of the store, from spilt forecasts and, in an update, old chunks."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.ingestion.axes import Axes
from angular_dask.ingestion.groups import Knots, Slot
from angular_dask.ingestion.knots import as_knots
from angular_dask.ingestion.scan import run_tasks
from angular_dask.ingestion.selection import Selection
from angular_dask.ingestion.spill import Sheet, read_rows
from angular_dask.store.chunks import ChunkReader, ChunkWriter
from angular_dask.store.location import Location

Block = tuple[int, int]
Chunk = tuple[str, tuple[int, ...]]


class Form(NamedTuple):
    """How values are stored: at the store's `levels`, or with `own_knots` as whole CDFs."""

    output_type: str
    levels: Knots | None
    own_knots: bool
    lower_bound: float | None
    upper_bound: float | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        return ("forecast", "probability") if self.own_knots else ("forecast",)

    def arrays(self, knots: Knots, values: np.ndarray) -> tuple[np.ndarray, ...]:
        if self.own_knots:
            bounds = self.lower_bound, self.upper_bound
            return as_knots(self.output_type, np.array(knots), np.sort(values), *bounds)
        if self.levels and knots != self.levels:
            values = values[:, np.searchsorted(knots, self.levels)]
        return (np.sort(values),)


@dataclass(frozen=True)
class Before:
    """The store being updated, and the slots in which its forecasts no longer hold."""

    chunks: ChunkReader
    axes: Axes
    changed: Collection[Slot]


class _Read(NamedTuple):
    """Rows of a sheet: `counts[i]` of them for `series[i]`, and each group's slot, or -1."""

    file: Location
    offset: int
    knots: Knots
    first: int
    counts: np.ndarray
    series: np.ndarray
    slots: np.ndarray


class _Carry(NamedTuple):
    """Where each of a chunk's labels lay in the old store, or -1; and its changed slots."""

    chunks: ChunkReader
    places: list[np.ndarray]
    changed: np.ndarray


def assemble(
    writer: ChunkWriter,
    axes: Axes,
    form: Form,
    selected: Selection,
    sheets: Sequence[Sheet],
    before: Before | None,
) -> tuple[list[Chunk], list[Chunk]]:
    """Write the chunks that are new or differ. Returns those, and those of `before` that stand."""
    reads: dict[Block, list[_Read]] = defaultdict(list)
    for sheet in sheets:
        for block, read in _reads(sheet, axes, selected, before):
            reads[block].append(read)
    carries = _carries(axes, before) if before else {}
    written: list[Chunk] = []
    kept: list[Chunk] = []
    tasks = []
    for block in _blocks(axes):
        chunks = [(name, (*block, 0, 0, 0)) for name in form.variables]
        if before and block not in carries:
            kept += chunks
            continue
        written += chunks
        tasks.append(partial(_write, writer, block, form, reads[block], carries.get(block)))
    run_tasks(tasks, "Writing the store")
    return written, kept


def _blocks(axes: Axes) -> Iterator[Block]:
    grid = [range(-(-axes.shape[dim] // axes.chunks[dim])) for dim in (0, 1)]
    return product(grid[0], grid[1])


def _slot_places(axes: Axes, slot: Slot) -> list[int]:
    return [places.get(label, -1) for places, label in zip(axes.places[1:], slot, strict=True)]


def _reads(
    sheet: Sheet, axes: Axes, selected: Selection, before: Before | None
) -> Iterator[tuple[Block, _Read]]:
    slots = np.full((len(sheet.groups), 3), -1, dtype=np.int32)
    for number, identity in enumerate(sheet.groups):
        group = selected.groups.get(identity)
        if group and (before is None or group.slot in before.changed):
            slots[number] = _slot_places(axes, group.slot)
    origin_blocks = np.unique(slots[slots[:, 0] >= 0, 0] // axes.chunks[1]).tolist()
    if not origin_blocks:
        return
    places = (axes.places[0].get(selected.series.get(name), -1) for name in sheet.series)
    series = np.fromiter(places, dtype=np.int32)
    series_blocks, counts = series // axes.chunks[0], np.diff(sheet.starts)
    edges = [0, *(np.diff(series_blocks).nonzero()[0] + 1).tolist(), len(series)]
    for low, high in zip(edges, edges[1:], strict=False):
        if series_blocks[low] >= 0:
            rows = int(sheet.starts[low]), counts[low:high], series[low:high]
            read = _Read(sheet.file, sheet.offset, sheet.knots, *rows, slots)
            for origin_block in origin_blocks:
                yield (int(series_blocks[low]), origin_block), read


def _carries(axes: Axes, before: Before) -> dict[Block, _Carry]:
    """For each block that differs from the old store's, what to take over from that."""
    old = before.axes
    places = [
        np.array([known.get(label, -1) for label in labels])
        for labels, known in zip(axes.labels, old.places, strict=True)
    ]
    changed = np.array([_slot_places(axes, slot) for slot in before.changed], dtype=int)
    changed = changed.reshape(-1, 3)[(changed.reshape(-1, 3) >= 0).all(axis=1)]
    same_rows = axes.labels[2:] == old.labels[2:]
    same_rows &= axes.chunks == before.chunks.chunk_shape("forecast")
    carries = {}
    for block in _blocks(axes):
        series, origins = (
            slice(at * size, (at + 1) * size) for at, size in zip(block, axes.chunks, strict=False)
        )
        here = changed[changed[:, 0] // axes.chunks[1] == block[1]] - [origins.start, 0, 0]
        same_labels = axes.series[series] == old.series[series]
        same_labels &= axes.origins[origins] == old.origins[origins]
        if len(here) or not (same_rows and same_labels):
            within = [places[0][series], places[1][origins], *places[2:]]
            carries[block] = _Carry(before.chunks, within, here)
    return carries


def _write(
    writer: ChunkWriter, block: Block, form: Form, reads: Sequence[_Read], carry: _Carry | None
) -> None:
    index = (*block, 0, 0, 0)
    region = writer.layouts["forecast"].region(index)
    shape = [part.stop - part.start for part in region]
    arrays = [np.full(shape, np.nan) for _ in form.variables]
    if carry:
        for name, array in zip(form.variables, arrays, strict=True):
            _carry_over(array, name, carry)
    for read in reads:
        rows = read_rows(read.file, read.offset, len(read.knots), read.first, read.counts.sum())
        origin, horizon, forecaster = read.slots[rows[:, 0].astype(np.intp)].T
        here = ((origin >= region[1].start) & (origin < region[1].stop)).nonzero()[0]
        series = np.repeat(read.series, read.counts)[here] - region[0].start
        cells = series, origin[here] - region[1].start, horizon[here], forecaster[here]
        for array, values in zip(arrays, form.arrays(read.knots, rows[here, 1:]), strict=True):
            array[(*cells, slice(values.shape[1]))] = values
    for name, array in zip(form.variables, arrays, strict=True):
        writer.write(name, index, array)


def _carry_over(array: np.ndarray, name: str, carry: _Carry) -> None:
    sizes = carry.chunks.chunk_shape(name)
    width = min(array.shape[-1], sizes[-1])
    blocks = [places // size for places, size in zip(carry.places, sizes, strict=False)]
    for index in product(*(np.unique(found[found >= 0]).tolist() for found in blocks)):
        old = carry.chunks.read(name, (*index, 0))
        if old is None:
            raise InputError(f"{carry.chunks.location} is damaged. Make it again with --overwrite.")
        to = [(found == at).nonzero()[0] for found, at in zip(blocks, index, strict=True)]
        since = [carry.places[dim][to[dim]] % sizes[dim] for dim in range(4)]
        array[..., :width][np.ix_(*to)] = old[..., :width][np.ix_(*since)]
    array[(slice(None), *carry.changed.T)] = np.nan
