"""What a killed ingest leaves for the next: the files it had read, and the chunks it wrote."""

import hashlib
import zlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask.ingestion.reading.reports import (
    VARIABLE,
    Report,
    pack,
    reports_in,
    stamps_in,
    still_true,
    unpack,
)
from angular_dask.ingestion.reading.spill import Sheet
from angular_dask.store.arrays import Document
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.damage import APPENDED
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.overlap import both
from angular_dask.store.transaction import Transaction

RECORD = ".read"

_PLAN = "plan-"
_NO_GROUP = ("", -1)


class Scanned(NamedTuple):
    """Some files' reports, and where their forecasts lie."""

    reports: dict[str, Report]
    sheets: list[Sheet]

    def record(self, stamps: Mapping[str, FileInfo]) -> bytes:
        shared = {id(sheet.starts): sheet for sheet in self.sheets}
        places = {key: at for at, key in enumerate(shared)}
        sheets = [[it.file.name, *it[1:4], places[id(it.starts)]] for it in self.sheets]
        rows = [[sheet.series, sheet.starts.tolist()] for sheet in shared.values()]
        return pack(self.reports, stamps, {"sheets": sheets, "rows": rows})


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
    rows = [(tuple(series), np.array(starts, dtype=np.int32)) for series, starts in record["rows"]]
    return [
        Sheet(folder / name, offset, tuple(knots), list(map(tuple, groups)), *rows[at])
        for name, offset, knots, groups, at in record["sheets"]
    ]


def stage(
    transaction: Transaction,
    template: xr.Dataset,
    manifest: bytes,
    variables: Sequence[str],
    is_appended: bool,
) -> tuple[ChunkWriter, set[tuple[int, ...]]]:
    """Lay out the store. Also gives the chunks that a killed run wrote for this very manifest."""
    cache = xr.Variable("byte", np.frombuffer(manifest, dtype=np.uint8), fastpath=True)
    attrs = {APPENDED: True} if is_appended else {}
    lay_out = partial(transaction.stage, template, xr.Dataset({VARIABLE: cache}, attrs=attrs))
    folder, mark = transaction.checkpoints, _PLAN + hashlib.sha256(manifest).hexdigest()[:32]
    leave_mark = partial((folder / mark).write_bytes, b"")
    if not transaction.is_resuming:
        return both(lay_out, leave_mark)[0], set()
    writer = lay_out()
    indices = list(writer.layouts[variables[0]].indices())
    staged = {(it, at) for it in variables for at in indices if transaction.was_staged(it, at)}
    if (marks := {name for name in folder.file_names() if name.startswith(_PLAN)}) == {mark}:
        return writer, {at for at in indices if all((it, at) in staged for it in variables)}
    # In this order, so that no kill leaves a mark beside another manifest's chunks.
    folder.remove_files(marks)
    writer.discard_many(staged)
    leave_mark()
    return writer, set()
