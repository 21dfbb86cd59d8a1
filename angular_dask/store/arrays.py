"""One Zarr v3 array's metadata, and the bytes of its chunks.

Tasks encode whole chunks here, in their own thread, instead of queueing on zarr's event loop.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc

Document = dict[str, Any]

# Blosc's own thread pool is behind a global lock; without it, chunks compress side by side.
blosc.use_threads = False

_LEVEL = 3
# Any bytes followed by their own CRC32C have this one, so a chunk is checked without a copy.
_CRC_OF_INTACT = 0x48674BC7
_TIME_UNITS = {"M": "nanoseconds since 1970-01-01", "m": "nanoseconds"}


def chunk_key(name: str, index: Sequence[int]) -> str:
    """A chunk's path within a store. Dots, not folders, spare the inodes of shared disks."""
    return ".".join([f"{name}/c", *map(str, index)])


def chunk_of(key: str) -> tuple[str, tuple[int, ...]]:
    """The array's name and the chunk's index, from `chunk_key`."""
    name, _, file = key.rpartition("/")
    return name, tuple(map(int, file.split(".")[1:]))


@dataclass(frozen=True)
class ArrayLayout:
    """An array's shape, chunk shape and type: a NumPy name, or `object` for text."""

    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str

    @classmethod
    def of(cls, shape: Sequence[int], chunks: Sequence[int], dtype: np.dtype) -> "ArrayLayout":
        if dtype.kind in "OUST":
            name = "object"
        else:
            name = f"{dtype.kind}8[ns]" if dtype.kind in _TIME_UNITS else dtype.name
        return cls(tuple(map(int, shape)), tuple(max(int(size), 1) for size in chunks), name)

    @classmethod
    def from_metadata(cls, metadata: Document) -> "ArrayLayout | None":
        """The layout of an array that `metadata` wrote; None for any other node."""
        if [codec["name"] for codec in metadata.get("codecs", ())][1:] != ["blosc", "crc32c"]:
            return None
        dtype = "object" if metadata["data_type"] == "string" else metadata["data_type"]
        for kind, units in _TIME_UNITS.items():
            if metadata["attributes"].get("units") == units:
                dtype = f"{kind}8[ns]"
        chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        return cls(tuple(metadata["shape"]), tuple(chunks), dtype)

    @property
    def _stored(self) -> np.dtype:
        dtype = np.dtype(self.dtype)
        return np.dtype("int64") if dtype.kind in _TIME_UNITS else dtype

    @property
    def _fill(self) -> float | str:
        never = int(np.iinfo("int64").min)
        fills: dict[str, float | str] = {"f": np.nan, "b": False, "O": "", "M": never, "m": never}
        return fills.get(np.dtype(self.dtype).kind, 0)

    def metadata(self, dims: Sequence[str], attrs: Document) -> Document:
        """The array's `zarr.json`, using only types and codecs that have a specification."""
        kind = np.dtype(self.dtype).kind
        attributes = dict(attrs)
        if kind in _TIME_UNITS:
            attributes["units"] = _TIME_UNITS[kind]
            attributes |= {"calendar": "proleptic_gregorian"} if kind == "M" else {}
        serializer = {"name": "bytes", "configuration": {"endian": "little"}}
        compression = {
            "cname": "lz4",
            "clevel": _LEVEL,
            "shuffle": "shuffle",
            "typesize": 1 if kind == "O" else self._stored.itemsize,
            "blocksize": 0,
        }
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": "string" if kind == "O" else self._stored.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": "NaN" if kind == "f" else self._fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}} if kind == "O" else serializer,
                {"name": "blosc", "configuration": compression},
                {"name": "crc32c"},
            ],
            "dimension_names": list(dims),
            "attributes": attributes,
        }

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of chunks along each dimension."""
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def indices(self) -> Iterator[tuple[int, ...]]:
        return product(*map(range, self.grid))

    def holds(self, index: Sequence[int]) -> bool:
        return len(index) == len(self.shape) and all(
            0 <= at * chunk < size
            for at, chunk, size in zip(index, self.chunks, self.shape, strict=True)
        )

    def region(self, index: Sequence[int]) -> tuple[slice, ...]:
        """The part of the array that a chunk covers."""
        if not self.holds(index):
            raise IndexError(f"There is no chunk {tuple(index)} in {self}.")
        return tuple(
            slice(at * chunk, min((at + 1) * chunk, size))
            for at, chunk, size in zip(index, self.chunks, self.shape, strict=True)
        )

    def _extent(self, index: Sequence[int]) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region(index))

    def encode(self, index: Sequence[int], values: np.ndarray) -> bytes:
        """A chunk's bytes. At an edge, the values may be trimmed to the array."""
        values = np.asarray(values, dtype=self.dtype)
        if values.shape not in (self._extent(index), self.chunks):
            raise ValueError(f"Chunk {tuple(index)} of {self} cannot have shape {values.shape}.")
        if values.dtype != self._stored:
            values = values.view(self._stored)
        if values.shape != self.chunks:
            padded = np.full(self.chunks, self._fill, dtype=self._stored)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        flat = values.ravel()
        if self.dtype == "object":
            flat = VLenUTF8().encode(np.array([str(text) for text in flat], dtype=object))
        packed = blosc.compress(flat, b"lz4", _LEVEL, blosc.SHUFFLE)
        return packed + _checksum(packed)

    def decode(self, index: Sequence[int], content: bytes) -> np.ndarray | None:
        """A chunk's values, trimmed to the array; None if the bytes are damaged."""
        if not is_intact(content):
            return None
        packed = memoryview(content)[:-4]
        if self.dtype == "object":
            values = VLenUTF8().decode(blosc.decompress(packed)).reshape(self.chunks)
        else:
            # Blosc's header gives the unpacked size; a chunk of another shape is of no use.
            values = np.empty(self.chunks, dtype=self._stored)
            if int.from_bytes(packed[4:8], "little") != values.nbytes:
                return None
            blosc.decompress(packed, values.reshape(-1))
            values = values.view(self.dtype)
        return values[(*map(slice, self._extent(index)), ...)]


def is_intact(content: bytes) -> bool:
    """Whether a chunk's bytes match the checksum that ends them."""
    return len(content) > 4 and google_crc32c.value(content) == _CRC_OF_INTACT


def _checksum(content: bytes) -> bytes:
    return google_crc32c.value(content).to_bytes(4, "little")
