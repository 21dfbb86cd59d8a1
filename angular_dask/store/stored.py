"""The arrays behind an opened store, for reading many chunks in one round trip."""

import hashlib
import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar
from weakref import WeakSet

import dask
import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from angular_dask.cluster.client import active_client
from angular_dask.store.arrays import ArrayLayout, chunk_key
from angular_dask.store.edition import Edition
from angular_dask.store.overlap import REQUESTS_IN_FLIGHT
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.store.staging import published_files

Lazy = TypeVar("Lazy")
Region = tuple[slice, ...]

_BYTES_IN_FLIGHT = 2**28
_opened: "WeakSet[StoredArray]" = WeakSet()


@dataclass(frozen=True, eq=False)
class StoredArray:
    """One array of one edition. It is small, and a task can carry it."""

    source: Edition
    name: str
    layout: ArrayLayout

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.layout.chunks

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.layout.dtype)

    @property
    def edition(self) -> str:
        """Text that changes whenever this package changes the store."""
        return str(self.source.ids[0])

    def stamp(self) -> str:
        """Text that changes whenever any program changes the store. It costs a listing."""
        try:
            files = self.source.location.files()
        except StorageRefusal:
            files = {}
        if not files:
            # A store can be readable and not listable, and may then have changed at any time.
            return uuid.uuid4().hex
        arrays = sorted(name for name in published_files(set(files)) if "/" in name)
        listing = [(name, *files[name]) for name in arrays]
        return hashlib.sha256(repr((self.edition, listing)).encode()).hexdigest()[:32]

    @property
    def dask_name(self) -> str:
        return f"open-{self.name}-{self.source.token}"

    def __dask_tokenize__(self) -> str:
        return self.dask_name

    def __getitem__(self, region: Region | slice) -> np.ndarray:
        return read_regions([(self, region if isinstance(region, tuple) else (region,))])[0]

    def lazy(self) -> da.Array:
        _opened.add(self)
        if 0 in self.shape:
            # Dask would ask for one block, where Zarr has no chunk.
            return da.from_array(np.empty(self.shape, self.dtype), chunks=-1)
        return da.map_blocks(
            self._block,
            name=self.dask_name,
            chunks=da.core.normalize_chunks(self.chunks, self.shape),
            meta=np.empty((0,) * len(self.shape), self.dtype),
        )

    def _block(self, block_id: tuple[int, ...] = ()) -> np.ndarray:
        return self[self.layout.region(block_id)]

    def _spans(self, region: Region) -> list[range]:
        whole = (slice(None),) * (len(self.shape) - len(region))
        spans = [range(size)[part] for size, part in zip(self.shape, region + whole, strict=True)]
        if any(span.step != 1 for span in spans):
            raise IndexError(f"A region has no steps, but this is {region}.")
        return spans

    def _indices(self, region: Region) -> list[tuple[int, ...]]:
        along = [
            range(span.start // size, (span.stop - 1) // size + 1) if span else ()
            for span, size in zip(self._spans(region), self.chunks, strict=True)
        ]
        return list(product(*along))

    def _assemble(self, region: Region, contents: dict[str, bytes | None]) -> np.ndarray:
        spans = self._spans(region)
        values = np.empty([len(span) for span in spans], self.dtype)
        for index in self._indices(region):
            key = chunk_key(self.name, index)
            chunk = self.layout.decode(index, contents[key] or b"")
            if chunk is None:
                raise self.source.damaged(key, contents[key])
            within, target = [], []
            for span, part in zip(spans, self.layout.region(index), strict=True):
                start, stop = max(span.start, part.start), min(span.stop, part.stop)
                within.append(slice(start - part.start, stop - part.start))
                target.append(slice(start - span.start, stop - span.start))
            if chunk.shape == values.shape == chunk[tuple(within)].shape:
                return chunk
            values[tuple(target)] = chunk[tuple(within)]
        return values


def read_regions(regions: Sequence[tuple[StoredArray, Region]]) -> list[np.ndarray]:
    """The values in each region. All the chunks of one store are fetched together."""
    contents: dict[str, dict[str, bytes | None]] = {}
    for token, source in {array.source.token: array.source for array, _ in regions}.items():
        keys = {
            chunk_key(array.name, index): None
            for array, region in regions
            if array.source.token == token
            for index in array._indices(region)
        }
        contents[token] = dict(zip(keys, source.fetch(list(keys)), strict=True))
    return [array._assemble(region, contents[array.source.token]) for array, region in regions]


def stored_array(variable: xr.DataArray | xr.Variable) -> StoredArray | None:
    """The array behind a variable of an opened store; None if it was selected from or changed."""
    name = variable.data.name if variable.chunks is not None else None
    return next((array for array in list(_opened) if array.dask_name == name), None)


def load(*lazy: Lazy) -> tuple[Lazy, ...]:
    """As `dask.compute`, but with enough threads to overlap the requests to a remote store."""
    graphs = [each.__dask_graph__() for each in lazy if hasattr(each, "__dask_graph__")]
    layers = {name for graph in graphs for name in getattr(graph, "layers", ())}
    sizes = [
        math.prod(array.chunks) * array.dtype.itemsize
        for array in list(_opened)
        if array.dask_name in layers and not array.source.location.is_local
    ]
    if active_client():
        return dask.compute(*lazy)
    # With no scheduler named, Dask imports `distributed` to look for a client.
    scheduler = None if dask.config.get("scheduler", None) else dask.threaded.get
    threads = min(REQUESTS_IN_FLIGHT, _BYTES_IN_FLIGHT // max(sizes)) if sizes else 0
    return dask.compute(
        *lazy, scheduler=scheduler, num_workers=threads if threads > CPU_COUNT else None
    )
