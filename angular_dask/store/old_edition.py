"""The complete store that a transaction replaces: what of it is sound, and may be reused."""

import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import xarray as xr

from angular_dask.store import metadata
from angular_dask.store.arrays import Document, chunk_key
from angular_dask.store.checksums import CHECKSUMS, Checksum, Checksums, checksums_of
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.damage import Inspection
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import DOCUMENT
from angular_dask.store.opening import open_group

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class OldEdition:
    """With no `root`, there was no complete store.

    Attributes:
        files: The published files.
        chunks: For tasks to read. None unless the store was `inspected`, as in an update.
    """

    store: Location
    root: Document = field(default_factory=dict)
    files: Mapping[str, FileInfo] = field(default_factory=dict)
    checksums: Mapping[str, Checksum] = field(default_factory=dict)
    chunks: ChunkReader | None = None

    def inspected(self, checksums: Checksums | None) -> Self:
        """With its damaged chunks noted. Other files are written again now, from the root."""
        inspection = Inspection(self.store, self.root, self.files, checksums)
        if faults := inspection.evident_faults():
            (key, fault), others = min(faults.items()), len(faults) - 1
            more = f" (and {others:,} more of its files)" if others else ""
            logger.warning("%s is damaged: %s is %s%s.", self.store, key, fault, more)
        nodes = metadata.nodes_of(self.root)
        mended = {
            key: metadata.to_bytes(nodes[key.rpartition("/")[0]])
            for key in faults
            if key.endswith(DOCUMENT)
        }
        damaged, listed = frozenset(faults.keys() - mended.keys()), checksums and checksums.chunks
        if metadata.edition_of(self.root).get("checksums") and not (checksums or damaged):
            keys = [key for key in inspection.expected if not key.endswith(DOCUMENT)]
            listed = self.checksums_of(keys)
            mended[CHECKSUMS] = Checksums(self.root, listed).to_bytes()
        self.store.write_many(mended)
        files = {**self.files, **{key: FileInfo(len(it), "") for key, it in mended.items()}}
        chunks = ChunkReader(self.store, metadata.layouts_of(nodes), damaged=damaged)
        return replace(self, files=files, checksums=listed or {}, chunks=chunks)

    @property
    def attrs(self) -> Document:
        return dict(self.root.get("attributes", {}))

    @property
    def damaged(self) -> frozenset[str]:
        """The keys of the chunks that are damaged or missing."""
        return self.chunks.damaged if self.chunks else frozenset()

    @property
    def damaged_arrays(self) -> set[str]:
        return {key.rpartition("/")[0] for key in self.damaged}

    def can_keep(self, name: str, chunk_index: Sequence[int]) -> bool:
        """Whether it still has this chunk's file, undamaged."""
        key = chunk_key(name, chunk_index)
        return self.chunks is not None and key in self.files and key not in self.damaged

    def holds(self, key: str, content: bytes) -> bool:
        """Whether a chunk that can be kept has these bytes. On S3 its checksum saves a request."""
        if (checksum := self.checksums.get(key)) and checksum.is_md5:
            return checksum.fits(content)
        return (self.store / key).read_if_present() == content

    def checksums_of(self, keys: Collection[str]) -> dict[str, Checksum]:
        unlisted = {key: self.files[key] for key in keys if key not in self.checksums}
        listed = {key: self.checksums[key] for key in keys if key not in unlisted}
        return listed | checksums_of(self.store, unlisted)

    @cached_property
    def dataset(self) -> xr.Dataset | None:
        """Lazily indexed; None if it is not to be reused, or its labels are damaged."""
        return open_group(self.store, self.root) if self._has_sound_labels else None

    def sound_arrays(self) -> xr.Dataset:
        """The store without the arrays that have a damaged chunk."""
        damaged = self.damaged_arrays
        nodes = {
            name: it for name, it in metadata.nodes_of(self.root).items() if name not in damaged
        }
        return open_group(self.store, metadata.group(self.attrs, nodes))

    @property
    def _has_sound_labels(self) -> bool:
        labels = metadata.labels_of(metadata.nodes_of(self.root))
        return self.chunks is not None and self.damaged_arrays.isdisjoint(labels)
