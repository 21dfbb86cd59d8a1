"""The first pass: reading files in parallel, keeping a small report of each."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any

import dask
from dask.system import CPU_COUNT

from angular_dask.cluster.compute import compute
from angular_dask.errors import InputError
from angular_dask.ingestion.groups import Group, gather
from angular_dask.ingestion.rows import FileFacts, RowReader
from angular_dask.ingestion.spill import Sheet, Spill
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables import limits
from angular_dask.tables.files import read_table
from angular_dask.tables.table import Table

_BATCH_BYTES = 32 * 2**20
_BATCH_FILES = 100
_REQUESTS_AT_ONCE = 8


@dataclass
class Report:
    """What one file holds, or why it is broken."""

    rows: int = 0
    findings: FileFacts = field(default_factory=FileFacts)
    groups: list[Group] = field(default_factory=list)
    error: str | None = None


def run_tasks(tasks: Iterable[Callable[[], Any]], label: str) -> tuple[Any, ...]:
    """Call each function, on the active cluster or else on threads."""
    calls = [dask.delayed(task, name="ingest", pure=False)() for task in tasks]
    return compute(*calls, label=label) if calls else ()


def scan(
    folder: Location, files: Mapping[str, FileInfo], reader: RowReader, scratch: Location
) -> tuple[dict[str, Report], list[Sheet]]:
    """Each file's report, and where in `scratch` its forecasts now lie."""
    tasks = [
        partial(
            _scan_batch,
            folder,
            {path: files[path].size for path in batch},
            reader,
            scratch,
            str(number),
        )
        for number, batch in enumerate(_batches(files))
    ]
    reports: dict[str, Report] = {}
    sheets: list[Sheet] = []
    for batch_reports, batch_sheets in run_tasks(tasks, "Reading forecasts"):
        reports |= batch_reports
        sheets += batch_sheets
    return reports, sheets


def _batches(files: Mapping[str, FileInfo]) -> Iterator[list[str]]:
    """Files in the order of their dates, so that a batch feeds few chunks of the store."""
    most_files = min(_BATCH_FILES, len(files) // (4 * CPU_COUNT) + 1)
    batch: list[str] = []
    size = 0
    for path in sorted(files, key=lambda path: (path.rpartition("/")[2], path)):
        batch.append(path)
        size += files[path].size
        if len(batch) >= most_files or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _scan_batch(
    folder: Location, sizes: Mapping[str, int], reader: RowReader, scratch: Location, name: str
) -> tuple[dict[str, Report], list[Sheet]]:
    spill = Spill(scratch, name)
    reports = {}
    shared: dict[tuple, tuple] = {}
    for path, table in zip(sizes, _tables(folder, sizes, reader), strict=True):
        try:
            if isinstance(table, InputError):
                raise table
            reports[path] = _scan_table(table, reader, spill, shared)
        except InputError as error:
            # Trouble with the store or the server is not this file's fault.
            if not str(error).startswith(path):
                raise
            reports[path] = Report(error=str(error))
    spill.flush()
    return reports, spill.sheets


def _tables(
    folder: Location, sizes: Mapping[str, int], reader: RowReader
) -> Iterator[Table | InputError]:
    layout = reader.layout
    wanted, measures = layout.wanted, layout.value + layout.observed

    def fetch(path: str) -> Table | InputError:
        try:
            limits.check_file_size(sizes[path], path)
            encoding = reader.options.encoding
            return read_table(
                folder / path, wanted, measures=measures, name=path, encoding=encoding
            )
        except InputError as error:
            return error

    if folder.is_local:
        yield from map(fetch, sizes)
        return
    waiting = iter(sizes)
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        while several := list(islice(waiting, _REQUESTS_AT_ONCE)):
            yield from pool.map(fetch, several)


def _scan_table(
    table: Table, reader: RowReader, spill: Spill, shared: dict[tuple, tuple]
) -> Report:
    report = Report(len(table))
    tally = report.findings.tally
    tally.mended.update(table.mended)
    for rows in reader.read(table, report.findings):
        for group, values in gather(rows, reader.output_type == "sample", tally, shared):
            spill.add((table.name, len(report.groups)), group, values)
            report.groups.append(group)
    return report
