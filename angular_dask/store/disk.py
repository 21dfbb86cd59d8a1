"""Writing and listing files on a local or shared disk."""

import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

ABSENT = (FileNotFoundError, NotADirectoryError)


def write_whole(target: Path, content: bytes) -> None:
    """Write the whole file or none of it, making its folders."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        in_folder(target, lambda: partial.write_bytes(content))
        partial.replace(target)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def in_folder(file: Path, write: Callable[[], object]) -> None:
    try:
        write()
    except FileNotFoundError:
        file.parent.mkdir(parents=True, exist_ok=True)
        write()


def walk(
    folder: str, prefix: str = "", inside: tuple[str, ...] = ()
) -> Iterator[tuple[str, os.DirEntry[str]]]:
    """The files below a folder. Links are followed, unless they lead in a circle."""
    real = os.path.realpath(folder)
    if real in inside:
        return
    try:
        entries = list(os.scandir(folder))
    except ABSENT:
        return
    for entry in entries:
        if entry.is_dir():
            yield from walk(entry.path, f"{prefix}{entry.name}/", (*inside, real))
        else:
            yield prefix + entry.name, entry
