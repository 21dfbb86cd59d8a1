"""Reading and writing chunks, inside tasks on any worker."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from angular_dask.errors import InputError
from angular_dask.store.arrays import ArrayLayout, chunk_key
from angular_dask.store.claim import Permit
from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped
from angular_dask.version import __version__, code_digest

Chunk = tuple[str, Sequence[int]]


@dataclass(frozen=True, eq=False)
class ChunkReader:
    """The chunks of the arrays in one folder. The keys in `damaged` count as absent."""

    location: Location
    layouts: Mapping[str, ArrayLayout] = field(repr=False)
    damaged: frozenset[str] = field(default=frozenset(), kw_only=True, repr=False)

    def __contains__(self, name: str) -> bool:
        return name in self.layouts

    def shape(self, name: str) -> tuple[int, ...]:
        return self.layouts[name].shape

    def chunk_shape(self, name: str) -> tuple[int, ...]:
        return self.layouts[name].chunks

    def read(self, name: str, chunk_index: Sequence[int]) -> np.ndarray | None:
        """The chunk, trimmed at the array's edges; None if it is absent or damaged."""
        layout, key = self.layouts.get(name), chunk_key(name, chunk_index)
        if layout is None or not layout.holds(chunk_index) or key in self.damaged:
            return None
        content = (self.location / key).read_if_present()
        return None if content is None else layout.decode(chunk_index, content)

    def read_many(self, chunks: Iterable[Chunk]) -> list[np.ndarray | None]:
        """As `read` for each chunk, with the requests overlapped."""
        return overlapped(lambda chunk: self.read(*chunk), chunks, not self.location.is_local)


@dataclass(frozen=True, eq=False)
class ChunkWriter(ChunkReader):
    """The staged chunks of a transaction. `in_place`, they lie where they will be published."""

    permit: Permit
    in_place: bool = False
    client_code: str = field(default_factory=code_digest)

    def write(self, name: str, chunk_index: Sequence[int], array: np.ndarray) -> None:
        """Write the whole chunk or none of it."""
        self.write_encoded(
            chunk_key(name, chunk_index), self.layouts[name].encode(chunk_index, array)
        )

    def write_many(self, chunks: Iterable[tuple[str, Sequence[int], np.ndarray]]) -> None:
        """As `write` for each chunk, with the requests overlapped and so in no order."""
        overlapped(lambda chunk: self.write(*chunk), chunks, not self.location.is_local)

    def write_encoded(self, key: str, content: bytes) -> None:
        # A worker can join a cluster after the code was compared.
        if self.client_code != code_digest():
            raise InputError(
                f"A worker has angular-dask {__version__} with code {code_digest()}, but the "
                f"client has code {self.client_code}. Install the same build on both."
            )
        self.permit.check()
        file = self.location / key
        if self.in_place:
            # A write that lingers from a run taken for dead must not replace its successor's.
            if file.create(content):
                return
            self.permit.check_now()
        file.write_bytes(content)

    def discard(self, name: str, chunk_index: Sequence[int]) -> None:
        self.discard_many([(name, chunk_index)])

    def discard_many(self, chunks: Iterable[Chunk]) -> None:
        if keys := [chunk_key(*chunk) for chunk in chunks]:
            self.permit.check_now() if self.in_place else self.permit.check()
            self.location.remove_files(keys)
