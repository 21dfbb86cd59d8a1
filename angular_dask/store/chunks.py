"""Reading and writing single chunks, inside tasks on any worker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from angular_dask.errors import InputError
from angular_dask.store.arrays import ArrayLayout, chunk_key
from angular_dask.store.claim import Permit
from angular_dask.store.location import Location
from angular_dask.version import __version__


@dataclass(frozen=True, eq=False)
class ChunkReader:
    """The chunks of the arrays in one folder."""

    location: Location
    layouts: Mapping[str, ArrayLayout] = field(repr=False)

    def __contains__(self, name: str) -> bool:
        return name in self.layouts

    def shape(self, name: str) -> tuple[int, ...]:
        return self.layouts[name].shape

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        return self.layouts[name].chunks

    def read(self, name: str, chunk_index: Sequence[int]) -> np.ndarray | None:
        """The chunk, trimmed at the array's edges; None if it is absent or damaged."""
        layout = self.layouts.get(name)
        if layout is None or not layout.holds(chunk_index):
            return None
        content = (self.location / chunk_key(name, chunk_index)).read_if_present()
        return None if content is None else layout.decode(chunk_index, content)


@dataclass(frozen=True, eq=False)
class ChunkWriter(ChunkReader):
    """The staged chunks of a transaction."""

    permit: Permit
    client_version: str = __version__

    def write(self, name: str, chunk_index: Sequence[int], array: np.ndarray) -> None:
        """Write the whole chunk or none of it."""
        # A worker can join an adaptive cluster after the versions were compared.
        if self.client_version != __version__:
            raise InputError(
                f"A worker has angular-dask {__version__}, but the client has "
                f"{self.client_version}. Install the same version on both."
            )
        content = self.layouts[name].encode(chunk_index, array)
        self.permit.check()
        (self.location / chunk_key(name, chunk_index)).write_bytes(content)

    def discard(self, name: str, chunk_index: Sequence[int]) -> None:
        self.permit.check()
        self.location.remove_files([chunk_key(name, chunk_index)])
