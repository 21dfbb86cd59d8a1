"""A file's bytes, unpacked, and refused if they cannot be data."""

import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.tables import limits
from angular_dask.tables.remote import RemoteFile
from angular_dask.tables.watching import note_read

_PACKED = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9]1AY)|(?P<xz>\xfd7zXZ\x00)|(?P<zstd>\x28\xb5\x2f\xfd)"
)
_BLOCK_BYTES = 2**22
_NOT_DATA = {
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
    b"/annex/objects/": "is a git-annex pointer, not the data. Run `git annex get`.",
    b"<!doctype html": "is a web page, not the data. Download the raw file.",
    b"<html": "is a web page, not the data. Download the raw file.",
}


def read_content(file: Location, name: str) -> bytes:
    """The bytes of a file, unpacked if need be. `name` is what messages call it."""
    return unpacked(read_packed(file, name), name)


def read_packed(file: Location, name: str) -> bytes:
    with _reaching(name):
        if not file.is_local:
            return file.read_bytes()
        with io.FileIO(file.url) as stream:
            note_read(file.url, status := os.fstat(stream.fileno()))
            limits.check_file_size(status.st_size, name)
            return stream.readall()


def unpacked(content: bytes, name: str) -> bytes:
    if is_packed(content):
        with Stream.over(content, name) as stream:
            whole = io.BytesIO()
            stream.copy_to(whole)
            content = whole.getvalue()
    check_is_data(content, name)
    return content


def unpacked_if_small(content: bytes, most: int) -> bytes:
    """The quick way for a hub's many small gzip files. Anything else is returned as it is."""
    if not content.startswith(b"\x1f\x8b"):
        return content
    unpacker = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16)
    try:
        text = unpacker.decompress(content, most)
    except zlib.error:
        return content
    return text if unpacker.eof and not unpacker.unused_data else content


def is_packed(start: bytes) -> bool:
    return bool(_PACKED.match(start))


def check_is_data(content: bytes, name: str) -> None:
    start = content[:200].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not start and len(content) <= 200:
        raise InputError(f"{name}: is empty. Save it again, or remove it.")
    for mark, cause in _NOT_DATA.items():
        if start.startswith(mark):
            raise InputError(f"{name}: {cause}")


class Stream:
    """A file's unpacked bytes, from its start. Unless it has a `packing`, `file` can seek."""

    def __init__(self, file: IO[bytes], name: str, packing: str | None) -> None:
        self.file, self.name, self.packing = file, name, packing

    @classmethod
    @contextmanager
    def over(cls, source: bytes | Location, name: str) -> Iterator["Stream"]:
        with ExitStack() as stack:
            with _reaching(name):
                file = stack.enter_context(_opened(source))
            packed = _PACKED.match(file.read(8))
            file.seek(0)
            if packed:
                file = stack.enter_context(_unpacking(file, packed.lastgroup))
            yield cls(file, name, packed and packed.lastgroup)

    def read(self, size: int) -> bytes:
        """So many bytes, or fewer at the end."""
        if not self.packing:
            return self.file.read(size)
        from lzma import LZMAError

        try:
            return self.file.read(size)
        except (OSError, EOFError, zlib.error, LZMAError):
            raise InputError(
                f"{self.name}: is a damaged or cut-off {self.packing} file. Fetch it again."
            ) from None

    def copy_to(self, target: IO[bytes]) -> None:
        while block := self.read(_BLOCK_BYTES):
            limits.check_file_size(target.tell() + len(block), self.name)
            target.write(block)


def _opened(source: bytes | Location) -> IO[bytes]:
    if isinstance(source, bytes):
        return io.BytesIO(source)
    if source.is_local:
        return Path(source.url).open("rb")
    return io.BufferedReader(RemoteFile(source), 2**20)


def _unpacking(file: IO[bytes], packing: str | None) -> IO[bytes]:
    import bz2
    import gzip
    import lzma

    if packing == "zstd":
        return io.BufferedReader(pa.CompressedInputStream(file, "zstd"))
    if packing == "gzip":
        return io.BufferedReader(gzip.open(file))
    return bz2.open(file) if packing == "bzip2" else lzma.open(file)


@contextmanager
def _reaching(name: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name}: does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder. Name a file in it.") from None
    except PermissionError:
        raise InputError(f"{name}: may not be read. Check its permissions.") from None
