"""Members' sample paths: joined across horizons by their ids, and written beside the marginals."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.reading.scan import run_tasks
from angular_dask.ingestion.reading.spill import Sheet, read_rows
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.previous_store import PreviousStore, ReusedPart
from angular_dask.store.chunks import Chunk, ChunkReader, ChunkWriter
from angular_dask.store.schema import PATH_DIMS, block_shape
from angular_dask.tables import limits

PATH = "path"


class BrokenPaths(NamedTuple):
    """A forecast's paths that lack a horizon, by places in the store, and the first one's id.

    If most of them lack it, they are kept without that horizon, and `number` is 0.
    """

    series: int
    origin: int
    horizon: int
    forecaster: int
    key: float
    number: int


class _SheetPart(NamedTuple):
    """A sheet, with the places in the store of its series and of its groups' slots, or -1."""

    sheet: Sheet
    series: np.ndarray
    slots: np.ndarray


@dataclass(frozen=True)
class PathAssembly:
    """Files with paths are read at every update; only what `--append` keeps is copied."""

    axes: Axes
    selected: Selection
    before: PreviousStore | None

    @cached_property
    def width(self) -> int:
        """The most samples of any member; 0 if there are no paths."""
        widths = [len(group.knots) for group in self.selected.paths.values()]
        return max([0, *widths, *([self._kept.chunks.shape(PATH)[-1]] if self._kept else [])])

    def added_to(self, template: xr.Dataset) -> xr.Dataset:
        """The store, with a placeholder for the paths that tasks write."""
        if not self.width:
            return template
        series, origins, *row = shape = (*self.axes.shape[:4], self.width)
        chunks = (*block_shape(series, origins, 8 * int(np.prod(row))), *row)
        cure = "Narrow it with --horizons, or leave out --paths."
        limits.check_count(8 * int(np.prod(chunks)), limits.CHUNK_BYTES, "bytes in a chunk", cure)
        encoding = {"written_by_tasks": True, "chunks": chunks}
        unwritten = np.broadcast_to(np.nan, shape)
        return template.assign({PATH: xr.Variable(PATH_DIMS, unwritten, None, encoding, True)})

    def write(
        self, writer: ChunkWriter, sheets: Sequence[Sheet]
    ) -> tuple[list[Chunk], list[Chunk], list[BrokenPaths]]:
        """Gives the new chunks, those of the old store that stand, and the paths left out."""
        if not self.width:
            return [], [], []
        layout, parts = writer.layouts[PATH], defaultdict(list)
        for part in self._parts(sheets):
            for block in np.unique(part.slots[part.slots[:, 0] >= 0, 0] // layout.chunks[1]):
                parts[block].append(part)
        old = self.before.chunks if self.before and PATH in self.before.chunks else None
        old = old if old and replace(old.layouts[PATH], shape=layout.shape) == layout else None
        indices = list(layout.indices())
        tasks = (
            partial(_write, writer, at, parts[at[1]], self._reused(*layout.region(at)[:2]), old)
            for at in indices
        )
        written: list[Chunk] = []
        kept: list[Chunk] = []
        broken = []
        for index, (is_new, found) in zip(indices, run_tasks(tasks, "Writing paths"), strict=True):
            (written if is_new else kept).append((PATH, index))
            broken += found
        return written, kept, sorted(broken)

    @cached_property
    def _kept(self) -> PreviousStore | None:
        before = self.before
        if before and before.kept and PATH in before.chunks:
            return replace(before, is_comparable=False)
        return None

    def _reused(self, series: slice, origins: slice) -> ReusedPart | None:
        part = self._kept.reused_part(series, origins) if self._kept else None
        return part._replace(levels=None) if part else None

    def _parts(self, sheets: Sequence[Sheet]) -> Iterator[_SheetPart]:
        places, mended = self.axes.places, self.selected.series
        for sheet in sheets:
            slots = np.full((len(sheet.groups), 3), -1)
            for number, (path, at) in enumerate(sheet.groups):
                group = self.selected.paths.get((path, ~at))
                if group and all(
                    it in known for it, known in zip(group.slot, places[1:], strict=True)
                ):
                    slots[number] = self.axes.slot_places(group.slot)
            if (slots >= 0).any():
                series = [places[0].get(mended.get(name), -1) for name in sheet.series]
                yield _SheetPart(sheet, np.array(series), slots)


def _write(
    writer: ChunkWriter,
    index: tuple[int, ...],
    parts: Sequence[_SheetPart],
    reused: ReusedPart | None,
    old: ChunkReader | None,
) -> tuple[bool, list[BrokenPaths]]:
    """Gives whether the chunk differs from the old store's, and its broken paths."""
    series, origins = writer.layouts[PATH].region(index)[:2]
    shape = series.stop - series.start, origins.stop - origins.start, *writer.shape(PATH)[2:]
    values, keys = np.full(shape, np.nan), np.full(shape, np.inf)
    if reused:
        reused.fill(values, PATH)
    for part in parts:
        _place(part, series, origins, values, keys)
    broken = [
        it._replace(series=it.series + series.start, origin=it.origin + origins.start)
        for it in _drop_broken(values, keys)
    ]
    before = old.read(PATH, index) if old else None
    is_new = before is None or not np.array_equal(before, values, equal_nan=True)
    if is_new:
        writer.write(PATH, index, values)
    return is_new, broken


def _place(
    part: _SheetPart, series: slice, origins: slice, values: np.ndarray, keys: np.ndarray
) -> None:
    """Put a sheet's samples into a chunk, each forecast's in the order of their ids."""
    sheet = part.sheet
    inside = np.flatnonzero((part.series >= series.start) & (part.series < series.stop))
    if not len(inside):
        return
    starts = sheet.starts[inside[0] : inside[-1] + 2]
    width = len(sheet.knots)
    rows = read_rows(sheet.file, sheet.offset, width, int(starts[0]), int(starts[-1] - starts[0]))
    row = np.repeat(part.series[inside[0] : inside[-1] + 1], np.diff(starts)) - series.start
    origin, horizon, forecaster = part.slots[rows[:, 0].astype(np.intp)].T
    here = (row >= 0) & (row < len(values)) & (origin >= origins.start) & (origin < origins.stop)
    cells = row[here], origin[here] - origins.start, horizon[here], forecaster[here]
    samples, ids = np.split(rows[here, 1:], 2, axis=1)
    order = ids.argsort(axis=1)
    values[cells] = np.nan
    values[(*cells, slice(width // 2))] = np.take_along_axis(samples, order, 1)
    keys[(*cells, slice(width // 2))] = np.take_along_axis(ids, order, 1)


def _drop_broken(values: np.ndarray, keys: np.ndarray) -> Iterator[BrokenPaths]:
    """Keep the paths that have every horizon at which their forecaster gave samples."""
    given = np.isfinite(keys[..., :1])
    differs = (given & (keys != keys.min(axis=2, keepdims=True))).any(axis=(2, 4))
    for series, origin, forecaster in np.argwhere(differs).tolist():
        ids, samples = keys[series, origin, :, forecaster], values[series, origin, :, forecaster]
        sizes = np.isfinite(ids).sum(axis=1)
        for horizon in np.flatnonzero((sizes > 0) & (2 * sizes < sizes.max())).tolist():
            ids[horizon], samples[horizon], sizes[horizon] = np.inf, np.nan, 0
            yield BrokenPaths(series, origin, horizon, forecaster, np.nan, 0)
        horizons = np.flatnonzero(sizes).tolist()
        every, counts = np.unique(ids[np.isfinite(ids)], return_counts=True)
        whole, broken = every[counts == len(horizons)], every[counts < len(horizons)]
        if not len(broken):
            continue
        for horizon in horizons:
            kept = samples[horizon, np.isin(ids[horizon], whole)]
            samples[horizon] = np.nan
            samples[horizon, : len(kept)] = kept
        lacking = next(int(horizon) for horizon in horizons if broken[0] not in ids[horizon])
        yield BrokenPaths(series, origin, lacking, forecaster, float(broken[0]), len(broken))
