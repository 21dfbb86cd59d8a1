"""The second pass: each chunk of the store, from spilt forecasts and, in an update, old chunks."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from angular_dask.formats.references import ADDED_BASELINE
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.layout.form import Form
from angular_dask.ingestion.reading.groups import Knots
from angular_dask.ingestion.reading.scan import run_tasks
from angular_dask.ingestion.reading.spill import Sheet, read_rows
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.previous_store import PreviousStore, ReusedPart
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.location import Location
from angular_dask.store.overlap import both, overlapped

Index = tuple[int, ...]
Chunk = tuple[str, Index]
# A stripe, and its `first`, `counts` and `series` in a sheet.
_Range = tuple[int, int, np.ndarray, np.ndarray]

# A task writes a stripe of chunks along the series, which takes one range from each sheet.
_STRIPE_BYTES, _REMOTE_STRIPE_BYTES = 4 * 2**20, 24 * 2**20


class _Read(NamedTuple):
    """Rows of a sheet: `counts[i]` of them for `series[i]`, and each group's slot, or -1."""

    file: Location
    offset: int
    knots: Knots
    first: int
    counts: np.ndarray
    series: np.ndarray
    slots: np.ndarray

    def rows(self) -> np.ndarray:
        return read_rows(self.file, self.offset, len(self.knots), self.first, self.counts.sum())


@dataclass(frozen=True)
class Assembly:
    """The new store's forecasts, and in an update the old store."""

    writer: ChunkWriter
    axes: Axes
    form: Form
    selected: Selection
    before: PreviousStore | None

    def write(
        self, sheets: Sequence[Sheet], finished: Collection[Index]
    ) -> tuple[list[Chunk], list[Chunk]]:
        """Write the chunks that are new or differ, unless a killed run `finished` them.

        Returns:
            The new chunks, and those of the old store that stand.
        """
        reads: dict[tuple[int, int], list[_Read]] = defaultdict(list)
        # Many sheets share their series and starts, and then share what follows from those.
        ranges: dict[int, list[_Range]] = {}
        for sheet in sheets:
            for stripe, read in self._reads(sheet, ranges):
                reads[stripe].append(read)
        written, kept, tasks = [], [], []
        for stripe, indices in self._stripes().items():
            same = [index for index in indices if self._is_unchanged(index)]
            new = [index for index in indices if index not in same]
            kept += same
            written += new
            if due := [at for at in new if not (at in finished and self._is_whole(at))]:
                tasks.append(self._task(due, reads[stripe]))
        run_tasks(tasks, "Writing the store")
        names = self.form.variables
        return list(product(names, written)), list(product(names, kept))

    def _task(self, indices: list[Index], reads: list[_Read]) -> Callable[[], None]:
        series, origins = _span(self.writer, indices)
        reused = self.before.reused_part(series, origins) if self.before else None
        every = self.selected.categories
        categories = every.during(self.axes.origins[origins]) if every else None
        at = self.axes.places[3].get(ADDED_BASELINE, -1)
        added = {(name, at): it[series, origins] for name, it in self.selected.baseline.items()}
        return partial(_write, self.writer, indices, self.form, reads, reused, categories, added)

    @property
    def _chunks_in_a_stripe(self) -> int:
        most = _STRIPE_BYTES if self.writer.location.is_local else _REMOTE_STRIPE_BYTES
        return max(1, most // (8 * math.prod(self.axes.chunks)))

    def _stripes(self) -> dict[tuple[int, int], list[Index]]:
        stripes, size = defaultdict(list), self._chunks_in_a_stripe
        for index in self.writer.layouts["forecast"].indices():
            stripes[index[0] // size, index[1]].append(index)
        return stripes

    def _is_unchanged(self, index: Index) -> bool:
        # A revision of the truth changes an added baseline, whatever the files do.
        if self.selected.baseline:
            return False
        # Not cut at the new store's edge, where the old one may have had more.
        series, origins = (
            slice(at * size, (at + 1) * size)
            for at, size in zip(index[:2], self.axes.chunks, strict=False)
        )
        return self.before is not None and self.before.is_unchanged(series, origins)

    def _is_whole(self, index: Index) -> bool:
        """A disk that lost power may hold a chunk's name and not its bytes."""
        return not self.writer.location.is_local or all(
            self.writer.read(name, index) is not None for name in self.form.variables
        )

    def _reads(
        self, sheet: Sheet, ranges: dict[int, list[_Range]]
    ) -> Iterator[tuple[tuple[int, int], _Read]]:
        axes, selected = self.axes, self.selected
        standing = self.before.standing if self.before else ()
        slots = np.full((len(sheet.groups), 3), -1, dtype=np.int32)
        for number, identity in enumerate(sheet.groups):
            if identity not in standing and (group := selected.groups.get(identity)):
                slots[number] = axes.slot_places(group.slot)
        origin_blocks = np.unique(slots[slots[:, 0] >= 0, 0] // axes.chunks[1]).tolist()
        if not origin_blocks:
            return
        if id(sheet.starts) not in ranges:
            ranges[id(sheet.starts)] = list(self._ranges(sheet))
        for stripe, first, counts, series in ranges[id(sheet.starts)]:
            read = _Read(sheet.file, sheet.offset, sheet.knots, first, counts, series, slots)
            for origin_block in origin_blocks:
                yield (stripe, origin_block), read

    def _ranges(self, sheet: Sheet) -> Iterator[_Range]:
        known, mended = self.axes.places[0], self.selected.series
        series = np.fromiter((known.get(mended.get(it), -1) for it in sheet.series), dtype=np.int32)
        stripes = series // (self.axes.chunks[0] * self._chunks_in_a_stripe)
        counts = np.diff(sheet.starts)
        for low, high in pairwise([0, *(np.diff(stripes).nonzero()[0] + 1).tolist(), len(series)]):
            if stripes[low] >= 0:
                yield int(stripes[low]), int(sheet.starts[low]), counts[low:high], series[low:high]


def _span(writer: ChunkWriter, indices: Sequence[Index]) -> tuple[slice, slice]:
    """The series and the origins from the first of a stripe's chunks to the last."""
    first, last = (writer.layouts["forecast"].region(indices[at]) for at in (0, -1))
    return slice(first[0].start, last[0].stop), first[1]


def _write(
    writer: ChunkWriter,
    indices: Sequence[Index],
    form: Form,
    reads: Sequence[_Read],
    reused: ReusedPart | None,
    categories: Categories | None,
    added: Mapping[tuple[str, int], np.ndarray],
) -> None:
    """`added` holds values that come from no file, by their array and forecaster."""
    series, origins = _span(writer, indices)
    shape = series.stop - series.start, origins.stop - origins.start, *writer.shape("forecast")[2:]
    arrays = {name: np.full(shape, np.nan) for name in form.variables}

    def copy_reused() -> None:
        if reused:
            for name, array in arrays.items():
                reused.fill(array, name)

    fetched: Iterable[np.ndarray] = map(_Read.rows, reads)
    if writer.location.is_local:
        copy_reused()
    else:
        fetched = both(copy_reused, partial(overlapped, _Read.rows, reads))[1]
    for read, rows in zip(reads, fetched, strict=True):
        origin, horizon, forecaster = read.slots[rows[:, 0].astype(np.intp)].T
        row_series = np.repeat(read.series, read.counts)
        here = (_within(origin, origins) & _within(row_series, series)).nonzero()[0]
        places = row_series - series.start, origin - origins.start, horizon, forecaster
        cells = [place[here] for place in places]
        values = (categories or form).arrays(read.knots, rows[here, 1:])
        for array, part in zip(arrays.values(), values, strict=True):
            array[(*cells, slice(part.shape[1]))] = part
    for (name, at), given in added.items():
        arrays[name][:, :, :, at] = given
    if categories:
        categories.complete(arrays["forecast"])
    size = writer.chunk_shape("forecast")[0]
    writer.write_many(
        (name, index, array[index[0] * size - series.start :][:size])
        for name, array in arrays.items()
        for index in indices
    )


def _within(places: np.ndarray, span: slice) -> np.ndarray:
    return np.asarray((places >= span.start) & (places < span.stop))
