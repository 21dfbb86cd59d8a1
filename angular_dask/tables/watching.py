"""Noticing that a file was changed while it was being read, or since."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from angular_dask.store.location import FileInfo

_read: ContextVar[dict[str, FileInfo] | None] = ContextVar("files_read", default=None)


@contextmanager
def noting_reads() -> Iterator[dict[str, FileInfo]]:
    """Gives the local files that this thread reads whole, each as it was when first opened."""
    read: dict[str, FileInfo] = {}
    token = _read.set(read)
    try:
        yield read
    finally:
        _read.reset(token)


def note_read(path: str, status: os.stat_result) -> None:
    if (read := _read.get()) is not None:
        read.setdefault(path, FileInfo.of(status))


def has_changed(path: str, then: FileInfo) -> bool:
    try:
        return FileInfo.of(os.stat(path)) != then  # noqa: PTH116
    except FileNotFoundError:
        return True
