"""Knowing a local file by its content. A checkout gives every file a new time; S3's ETag stays."""

from collections.abc import Mapping
from functools import lru_cache

import xxhash

from angular_dask.progress import track
from angular_dask.store.location import FileInfo, Location

_BLOCK_BYTES = 2**20


def digest_of(file: Location) -> str:
    """Empty for a file that is not local, or cannot be read."""
    if not file.is_local:
        return ""
    digest = xxhash.xxh3_128()
    try:
        with open(file.url, "rb", buffering=0) as stream:  # noqa: PTH123
            while block := stream.read(_BLOCK_BYTES):
                digest.update(block)
    except OSError:
        return ""
    return digest.hexdigest()


def with_same_content(
    folder: Location, files: Mapping[str, FileInfo], digests: Mapping[str, str]
) -> set[str]:
    """The paths among `digests` whose files still have that content."""
    return {
        path
        for path in track(digests, "Comparing files")
        if _remembered(folder / path, files[path]) == digests[path]
    }


@lru_cache(maxsize=2**15)
def _remembered(file: Location, _: FileInfo) -> str:
    """Each of a hub's targets asks about the same files."""
    return digest_of(file)
