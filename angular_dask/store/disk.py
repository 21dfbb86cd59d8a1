"""Writing and listing files on a local or shared disk."""

import errno
import os
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ABSENT = (FileNotFoundError, NotADirectoryError)

_NO_ROOM = {
    errno.ENOSPC: ("its disk is full", "Free some space there"),
    errno.EDQUOT: ("your quota on its disk is used up", "Free some space or files there"),
    errno.EFBIG: ("it passes the limit on a file's size", "Raise the limit (ulimit -f)"),
}


class DiskFull(OSError):
    """A write found no room. It has the system's `errno`, and says where and what to do."""

    def __str__(self) -> str:
        return str(self.strerror)


@contextmanager
def writing_to(place: object) -> Iterator[None]:
    """Turn a lack of room into an error that names this place and the cure."""
    try:
        yield
    except OSError as error:
        if isinstance(error, DiskFull) or error.errno not in _NO_ROOM:
            raise
        cause, cure = _NO_ROOM[error.errno]
        is_temporary = str(place).startswith(tempfile.tempdir or "\0")
        other = "write elsewhere" + " (TMPDIR moves temporary files)" * is_temporary
        raise DiskFull(
            error.errno,
            f"Cannot write {place}: {cause} ({os.strerror(error.errno)}). {cure} and run the same "
            f"command again, which resumes; or {other}.",
        ) from None


def write_whole(target: Path, content: bytes) -> None:
    """Write the whole file or none of it, making its folders."""
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        in_folder(target, lambda: partial.write_bytes(content))
        in_folder(target, lambda: partial.replace(target))
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def in_folder(file: Path, write: Callable[[], object]) -> None:
    with writing_to(file):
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
