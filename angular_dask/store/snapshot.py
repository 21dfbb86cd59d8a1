"""One edition of a store, as zarr reads it: whole, or an error, and never a mixture."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import contextmanager

import dask.array as da
import numpy as np
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from angular_dask.store.arrays import Document, chunk_key, is_intact
from angular_dask.store.edition import Edition
from angular_dask.store.metadata import DOCUMENT, layouts_of, nodes_of, to_bytes
from angular_dask.store.stored import StoredArray

_KEPT_CHUNK_BYTES = 2**16


class StoreSnapshot(Store):
    """A read-only view of the store that `root` describes."""

    supports_writes = False
    supports_deletes = False
    supports_listing = True

    def __init__(self, edition: Edition, root: Document | None) -> None:
        super().__init__(read_only=True)
        self._edition, self._location = edition, edition.location
        self._documents = {DOCUMENT: to_bytes(root)} if root else {}
        self._fetched: dict[str, bytes] = {}
        self._layouts = layouts_of(nodes_of(root or {}))
        for name, node in nodes_of(root or {}).items():
            if edition.ids and node["node_type"] == "group":
                self._documents[f"{name}/{DOCUMENT}"] = to_bytes(node)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, StoreSnapshot)
            and self.__dask_tokenize__() == other.__dask_tokenize__()
        )

    def __repr__(self) -> str:
        return f"Snapshot({str(self._location)!r})"

    def __dask_tokenize__(self) -> tuple[str, bytes | None]:
        return self._edition.token, self._documents.get(DOCUMENT)

    @contextmanager
    def labels_fetched(self, nodes: dict[str, Document], group: str | None) -> Iterator[None]:
        """Fetch together the coordinates and dates that xarray would ask for one by one."""
        labels: set[str] = set()
        for node in nodes.values():
            labels.update(node.get("dimension_names") or ())
            labels.update(str(node.get("attributes", {}).get("coordinates", "")).split())
        keys = set()
        for name, layout in self._layouts.items():
            folder, _, label = name.rpartition("/")
            if folder != (group or "") or 0 in layout.shape:
                continue
            if label in labels:
                keys |= {chunk_key(name, index) for index in layout.indices()}
            elif np.dtype(layout.dtype).kind in "Mm":
                ends = [0] * len(layout.grid), [count - 1 for count in layout.grid]
                keys |= {chunk_key(name, index) for index in ends}
        if self._edition.ids and not self._location.is_local:
            found = zip(keys, self._edition.fetch(list(keys)), strict=True)
            self._fetched = {key: chunk for key, chunk in found if chunk and is_intact(chunk)}
        yield
        # These travel with the graph.
        self._fetched = {k: c for k, c in self._fetched.items() if len(c) <= _KEPT_CHUNK_BYTES}

    def _read(self, key: str) -> bytes | None:
        if content := self._documents.get(key) or self._fetched.get(key):
            return content
        name, _, file = key.rpartition("/")
        if not file.startswith("c"):
            # Zarr looks for the documents of its older format too.
            absent = self._edition.ids and file.startswith(".z")
            return None if absent else (self._location / key).read_if_present()
        (content,) = self._edition.fetch([key])
        if name in self._edition.whole and not (content and is_intact(content)):
            raise self._edition.damaged(key, content)
        return content

    def lazy_array(self, name: str) -> da.Array | None:
        """A whole array of numbers or dates that this package wrote; None for any other.

        Its tasks decode chunks in their own thread, which is quicker than zarr's event loop.
        """
        layout = self._layouts.get(name)
        if not layout or name not in self._edition.whole:
            return None
        plain = np.dtype(layout.dtype).kind in "bfiuM"
        return StoredArray(self._edition, name, layout).lazy() if plain else None

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self._read, key)
        if content is None:
            return None
        if isinstance(byte_range, RangeByteRequest):
            content = content[byte_range.start : byte_range.end]
        elif isinstance(byte_range, OffsetByteRequest):
            content = content[byte_range.offset :]
        elif byte_range is not None:
            content = content[-byte_range.suffix :]
        return prototype.buffer.from_bytes(content)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._read, key) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()

    async def delete(self, key: str) -> None:
        self._check_writable()

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in sorted(await asyncio.to_thread(self._location.file_names)):
            if name.startswith(prefix):
                yield name

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        names = await asyncio.to_thread((self._location / prefix.strip("/")).file_names)
        for name in sorted({name.partition("/")[0] for name in names}):
            yield name

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")
