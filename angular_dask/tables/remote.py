"""A file at a URL, read by ranges as if it were on disk."""

import io
from typing import TYPE_CHECKING

from angular_dask.errors import InputError
from angular_dask.store.location import Location

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class RemoteFile(io.RawIOBase):
    """Each read is one request, retried like any other. S3 refuses it if the file was replaced."""

    def __init__(self, location: Location) -> None:
        self._location, self._position = location, 0
        self._file = location.attempt(lambda: location.fs.open(location.path, cache_type="none"))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._file.size)[whence]
        return self._position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        room = memoryview(buffer).cast("B")

        def fetch() -> bytes:
            self._file.seek(self._position)
            return bytes(self._file.read(len(room)))

        try:
            content = self._location.attempt(fetch)
        except OSError as error:
            # Parsers would take an OSError for damage, and the file could be skipped for it.
            raise InputError(f"Cannot read {self._location} ({error}). Try again.") from None
        room[: len(content)] = content
        self._position += len(content)
        return len(content)
