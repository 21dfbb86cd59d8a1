"""The size and checksum of each chunk that was published, kept in one file of the store.

A chunk's own CRC shows that it is whole, and this list that it is the one that belongs. The file
also holds a copy of the root document, without which nothing could be repaired.
"""

import gzip
import hashlib
import json
import os
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from angular_dask.store.arrays import Document
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import EDITION, edition_of, to_bytes

CHECKSUMS = f"{EDITION}/checksums.json.gz"

_CRC_BYTES, _MD5_DIGITS = 4, 32


class Checksum(NamedTuple):
    """`digest` is the CRC32C that ends the chunk; or its MD5, which S3 lists; or else empty."""

    size: int
    digest: str = ""

    @classmethod
    def of(cls, content: bytes, as_md5: bool) -> "Checksum":
        if as_md5:
            return cls(len(content), hashlib.md5(content, usedforsecurity=False).hexdigest())
        return cls(len(content), content[-_CRC_BYTES:].hex())

    @classmethod
    def of_local_file(cls, path: str) -> "Checksum":
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            size = os.fstat(file.fileno()).st_size
            file.seek(max(size - _CRC_BYTES, 0))
            return cls(size, file.read(_CRC_BYTES).hex())

    @classmethod
    def of_listed(cls, info: FileInfo, etag_is_md5: bool) -> "Checksum":
        etag = info.stamp.strip('"')
        return cls(info.size, etag if etag_is_md5 and len(etag) == _MD5_DIGITS else "")

    @property
    def is_md5(self) -> bool:
        return len(self.digest) == _MD5_DIGITS

    def fits(self, content: bytes) -> bool:
        return self in (Checksum(len(content)), Checksum.of(content, self.is_md5))


def checksums_of(
    folder: Location, files: Mapping[str, FileInfo], known: Mapping[str, Checksum] | None = None
) -> dict[str, Checksum]:
    """Those of these listed chunks, without reading them. Some may be `known` from their bytes."""
    if folder.is_local:
        return {key: Checksum.of_local_file(f"{folder.url}/{key}") for key in files}
    known = known or {}
    if folder.is_s3 and files and not known:
        key = min(files, key=files.__getitem__)
        known = {key: Checksum.of((folder / key).read_bytes(), as_md5=True)}
    # With some kinds of encryption, an ETag is not the MD5.
    as_md5 = any(Checksum.of_listed(files[key], True) == it for key, it in known.items())
    return {key: known.get(key) or Checksum.of_listed(it, as_md5) for key, it in files.items()}


@dataclass(frozen=True)
class Checksums:
    """One edition's root document, and its chunks by key."""

    root: Document
    chunks: Mapping[str, Checksum]

    def to_bytes(self) -> bytes:
        return gzip.compress(to_bytes(vars(self)), compresslevel=1, mtime=0)

    @classmethod
    def parse(cls, content: bytes | None) -> "Checksums | None":
        """None if the file is absent or damaged."""
        try:
            found = json.loads(gzip.decompress(content or b""))
            return cls(found["root"], {key: Checksum(*it) for key, it in found["chunks"].items()})
        except (OSError, EOFError, zlib.error, ValueError, KeyError, TypeError):
            return None

    @classmethod
    def read(cls, store: Location) -> "Checksums | None":
        return cls.parse((store / CHECKSUMS).read_if_present())

    def is_of(self, root: Document) -> bool:
        return edition_of(self.root).get("id") == edition_of(root).get("id")
