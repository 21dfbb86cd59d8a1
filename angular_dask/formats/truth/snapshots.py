"""Reading dated snapshots of the truth so that a faulty one costs only itself."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.truth.files import TruthFile, snapshot_date
from angular_dask.formats.truth.grid import OtherDates
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.files import parse_table

Result = TypeVar("Result")


def read_sound(
    read: Callable[[Sequence[TruthFile]], Result], files: Sequence[TruthFile]
) -> tuple[Result, list[str]]:
    """What `read` makes of the files but any faulty snapshots, and a notice that names those."""
    try:
        return read(files), []
    except (StorageRefusal, OtherDates):
        raise
    except InputError:
        dated = [file for file in files if snapshot_date(file.path) is not None]
        # If these all fail, the fault is the folder's, and the rest need not be tried.
        if all(_fault(read, it) for it in dated[:: len(dated) // 3 + 1] + dated[-1:]):
            raise
        faults = {file.path: fault for file in dated if (fault := _fault(read, file))}
        if not faults:
            raise
    listed = account.list_files([{"file": path, "reason": why} for path, why in faults.items()])
    notice = f"Passed over {account.counted(len(faults), 'snapshot')} of the truth:\n{listed}"
    return read([file for file in files if file.path not in faults]), [notice]


def _fault(read: Callable[[Sequence[TruthFile]], object], file: TruthFile) -> str | None:
    try:
        with suppress(OtherDates):
            read([file])
    except StorageRefusal:
        raise
    except InputError as error:
        return "is empty." if _is_empty(file) else account.broken_file(file.name, error)["reason"]
    return None


def _is_empty(file: TruthFile) -> bool:
    try:
        return not len(file.whole(parse_table(file.content(), file.name, (), head=True), ()))
    except InputError:
        return False
