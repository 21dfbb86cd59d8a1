"""One edition of a store, as zarr reads it: whole, or an error, and never a mixture."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from angular_dask.errors import InputError
from angular_dask.store.arrays import chunk_key, is_intact
from angular_dask.store.location import Location
from angular_dask.store.metadata import (
    DOCUMENT,
    EDITION,
    Document,
    edition_of,
    layouts_of,
    nodes_of,
    read_document,
    to_bytes,
)
from angular_dask.store.publishing import Publication, staging_folder


class Snapshot(Store):
    """A read-only view of the store that `root` describes, following `plan` if one is pending."""

    supports_writes = False
    supports_deletes = False
    supports_listing = True

    def __init__(
        self, location: Location, root: Document | None, plan: Publication | None = None
    ) -> None:
        super().__init__(read_only=True)
        self._location = location
        self._documents = {DOCUMENT: to_bytes(root)} if root else {}
        edition = edition_of(root or {})
        self._editions = {edition["id"]} if "id" in edition else set()
        # Other programs leave out chunks that hold only the fill value; this package does not.
        self._whole: set[str] = set()
        self._layouts = layouts_of(nodes_of(root or {}))
        if self._editions:
            self._whole = self._layouts.keys() - set(edition["sparse"])
        self._staging = staging_folder(location, plan.staging) if plan else location
        self._staged = frozenset(plan.written if plan else ())
        if root and plan:
            self._editions.add(self._current_edition())
            for name, node in nodes_of(root).items():
                if node["node_type"] == "group":
                    self._documents[f"{name}/{DOCUMENT}"] = to_bytes(node)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Snapshot) and self.__dask_tokenize__() == other.__dask_tokenize__()

    def __repr__(self) -> str:
        return f"Snapshot({str(self._location)!r})"

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        return str(self._location), self._documents.get(DOCUMENT)

    def _current_edition(self) -> str | None:
        document = read_document(self._location / f"{EDITION}/{DOCUMENT}")
        return document and document["attributes"].get("id")  # type: ignore[return-value]

    def _read(self, key: str) -> bytes | None:
        if key in self._documents:
            return self._documents[key]
        content = (self._staging / key).read_if_present() if key in self._staged else None
        if content is None:
            content = (self._location / key).read_if_present()
        name, _, file = key.rpartition("/")
        if not (self._editions and file.startswith("c")):
            return content
        if self._current_edition() not in self._editions:
            raise InputError(
                f"{self._location} was replaced or deleted after it was opened. "
                "Open it again, or run the same command again."
            )
        if name in self._whole and not (content and is_intact(content)):
            raise self._damaged(key, "missing" if content is None else "corrupt")
        return content

    def lazy_array(self, name: str) -> da.Array | None:
        """A whole array of plain numbers that this package wrote; None for any other.

        Its tasks decode chunks in their own thread, which is quicker than zarr's event loop.
        """
        layout = self._layouts.get(name)
        if name not in self._whole or not layout or np.dtype(layout.dtype).kind not in "bf":
            return None
        return da.map_blocks(
            partial(self._chunk, name),
            name=f"open-{name}-{tokenize(self)}",
            chunks=da.core.normalize_chunks(layout.chunks, layout.shape),
            meta=np.empty((0,) * len(layout.shape), layout.dtype),
        )

    def _chunk(self, name: str, block_id: tuple[int, ...] = ()) -> np.ndarray:
        key = chunk_key(name, block_id)
        values = self._layouts[name].decode(block_id, self._read(key) or b"")
        if values is None:
            raise self._damaged(key, "corrupt")
        return values

    def _damaged(self, key: str, fault: str) -> InputError:
        return InputError(
            f"{self._location} is damaged: the chunk {key} is {fault}. Copy the store again, or "
            "make it again with --overwrite."
        )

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
