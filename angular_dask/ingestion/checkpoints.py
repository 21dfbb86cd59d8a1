"""What a killed ingest leaves for the next: the files it had read, and the chunks it wrote."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from angular_dask.ingestion.reports import Report, pack, reports_in, stamps_in, still_true, unpack
from angular_dask.ingestion.spill import Sheet
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import Document
from angular_dask.store.transaction import Transaction

RECORD = ".read"

_PLAN = "plan-"
_NO_GROUP = ("", -1)


class Scanned(NamedTuple):
    """Some files' reports, and where their forecasts lie."""

    reports: dict[str, Report]
    sheets: list[Sheet]

    def record(self, stamps: Mapping[str, FileInfo]) -> bytes:
        sheets = [[it.file.name, *it[1:5], it.starts.tolist()] for it in self.sheets]
        return pack(self.reports, stamps, {"sheets": sheets})


def recover(folder: Location, files: Mapping[str, FileInfo]) -> Scanned:
    """What the records in this folder hold of the files that have not changed since."""
    sizes = {name: info.size for name, info in folder.files().items()}
    found = Scanned({}, [])
    for content in folder.read_many(name for name in sizes if name.endswith(RECORD)):
        try:
            record = unpack(content or b"")
        except zlib.error:
            continue
        sheets = _sheets_in(record, folder)
        # A record is written together with its last sheets, and may have arrived alone.
        if any(sizes.get(sheet.file.name, 0) < sheet.end for sheet in sheets):
            continue
        reports = still_true(reports_in(record), stamps_in(record), files)
        new = reports.keys() - found.reports.keys()
        found.reports.update({path: reports[path] for path in new})
        for sheet in sheets:
            groups = [it if it[0] in new else _NO_GROUP for it in sheet.groups]
            found.sheets.append(sheet._replace(groups=groups))
    return found


def _sheets_in(record: Document, folder: Location) -> list[Sheet]:
    return [
        Sheet(
            folder / name,
            offset,
            tuple(knots),
            [(path, at) for path, at in groups],
            tuple(series),
            np.array(starts, dtype=np.int32),
        )
        for name, offset, knots, groups, series, starts in record["sheets"]
    ]


def finished_chunks(
    transaction: Transaction, writer: ChunkWriter, variables: Sequence[str], manifest: bytes
) -> set[tuple[int, ...]]:
    """The chunks that a killed run wrote for this very manifest. Any others are deleted."""
    folder, mark = transaction.checkpoints, _PLAN + hashlib.sha256(manifest).hexdigest()[:32]
    indices = list(writer.layouts[variables[0]].indices())
    if transaction.is_resuming:
        marks = {name for name in folder.file_names() if name.startswith(_PLAN)}
        staged = {(it, at) for it in variables for at in indices if transaction.was_staged(it, at)}
        if marks == {mark}:
            return {at for at in indices if all((it, at) in staged for it in variables)}
        # In this order, so that no kill leaves a mark beside another manifest's chunks.
        folder.remove_files(marks)
        writer.discard_many(staged)
    (folder / mark).write_bytes(b"")
    return set()
