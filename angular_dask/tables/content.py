"""A file's bytes, unpacked, and refused if they cannot be data."""

import gzip
import io
import os
import zlib

from angular_dask.errors import InputError
from angular_dask.store.location import Location
from angular_dask.tables import limits

_GZIP = b"\x1f\x8b"
_MOST_COMPRESSION = 1032
_NOT_DATA = {
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
    b"/annex/objects/": "is a git-annex pointer, not the data. Run `git annex get`.",
    b"<!doctype html": "is a web page, not the data. Download the raw file.",
    b"<html": "is a web page, not the data. Download the raw file.",
}


def read_content(file: Location, name: str) -> bytes:
    """The bytes of a file, gunzipped if need be. `name` is what messages call it."""
    try:
        if file.is_local:
            limits.check_file_size(os.stat(file.url).st_size, name)  # noqa: PTH116
        content = file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name}: does not exist. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder. Name a file in it.") from None
    except PermissionError:
        raise InputError(f"{name}: may not be read. Check its permissions.") from None
    if content.startswith(_GZIP):
        content = _gunzip(content, name)
    start = content[:200].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    if not start and len(content) <= 200:
        raise InputError(f"{name}: is empty. Save it again, or remove it.")
    for mark, cause in _NOT_DATA.items():
        if start.startswith(mark):
            raise InputError(f"{name}: {cause}")
    return content


def _gunzip(packed: bytes, name: str) -> bytes:
    try:
        if len(packed) * _MOST_COMPRESSION > limits.FILE_BYTES:
            # The size in gzip's trailer wraps at 4 GiB, so measure by unpacking and discarding.
            with gzip.open(io.BytesIO(packed)) as stream:
                while stream.read(2**22):
                    limits.check_file_size(stream.tell(), name)
        return gzip.decompress(packed)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{name}: is a damaged or cut-off gzip file. Fetch it again.") from None
