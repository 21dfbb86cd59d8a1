"""The first pass: reading files in parallel, keeping a small report of each."""

import logging
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from typing import TypeVar

import dask
from dask.system import CPU_COUNT

from angular_dask.cluster.client import active_client
from angular_dask.cluster.compute import compute
from angular_dask.cluster.forks import in_a_fork
from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.ingestion.reading.checkpoints import RECORD, Scanned, recover
from angular_dask.ingestion.reading.digests import digest_of
from angular_dask.ingestion.reading.groups import gather
from angular_dask.ingestion.reading.long_files import LongFile
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.reading.rows import NO_LEVEL, FileFacts, RowReader, Rows
from angular_dask.ingestion.reading.spill import Sheet, Spill
from angular_dask.ingestion.reading.together import Reading, shared_reading
from angular_dask.outputs import PATHS
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.overlap import REQUESTS_IN_FLIGHT
from angular_dask.tables.pieces import TableFile

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_BATCH_BYTES = 32 * 2**20
_BATCH_FILES = 100
_WORTH_FORKS = 50


def run_tasks(tasks: Iterable[Callable[[], Result]], label: str) -> tuple[Result, ...]:
    """Call each function, on the active cluster or else on threads."""
    calls = [dask.delayed(task, name="ingest", pure=False)() for task in tasks]
    return compute(*calls, label=label) if calls else ()


@dataclass
class Scans:
    """The reports of a hub's files, each read now or remembered from an earlier ingest.

    Those that were `read` have their forecasts on the `sheets`, which lie among the `checkpoints`.
    """

    folder: Location
    files: Mapping[str, FileInfo]
    reader: RowReader
    checkpoints: Location
    reports: dict[str, Report] = field(default_factory=dict)
    sheets: list[Sheet] = field(default_factory=list)
    read: set[str] = field(default_factory=set)

    def resume(self) -> None:
        """Take over what a killed run had read."""
        self._add([recover(self.checkpoints, self.files)])
        if self.read:
            counts = f"{len(self.read):,} of {len(self.files):,}"
            logger.info("Resuming: %s files were read before the run stopped.", counts)

    def adopt(self, folder: Location) -> None:
        """Take over what the ingest of another target read for this one."""
        self._add([recover(folder, {p: it for p, it in self.files.items() if p not in self.read})])

    def include(self, paths: set[str]) -> None:
        """Read those of these files that have not been read yet."""
        files = {path: self.files[path] for path in paths - self.read}
        readings = [Reading(self.reader, files, self.checkpoints)]
        if files and (shared := shared_reading()):
            readings += shared.take(set(files))

        def task(batch: list[str]) -> Callable[[], Scanned]:
            its_readings = [
                it._replace(paths={path for path in batch if path in it.paths}) for it in readings
            ]
            return partial(
                _scan_batch, self.folder, {path: files[path] for path in batch}, its_readings
            )

        tasks: Iterable[Callable[[], Scanned]] = map(task, _batches(files))
        if len(files) >= _WORTH_FORKS and self.checkpoints.is_local and not active_client():
            tasks = map(in_a_fork, tasks)
        self._add(run_tasks(tasks, "Reading forecasts"))

    def sample_ids(self, path: str) -> Iterator[tuple[str, ...]]:
        """The ids in a file that has paths, read again, a part of the file at a time."""
        layout, encoding = self.reader.layout, self.reader.options.encoding
        reader = replace(self.reader, output_type=PATHS.name, is_beside=not self.reader.keeps_paths)
        file = TableFile.fetch(self.folder / path, self.files[path].size, path, encoding)
        for piece in file.pieces(layout.wanted, layout.value + layout.observed):
            for rows in reader.read(piece, FileFacts()):
                yield layout.samples(rows.table).texts

    def _add(self, batches: Iterable[Scanned]) -> None:
        for reports, sheets in batches:
            for path, report in reports.items():
                if self.reports.setdefault(path, report).groups != report.groups:
                    raise InputError(
                        f"{path} has changed, though its size and time had not. Give it a new "
                        "time (touch), and run the same command again."
                    )
            self.sheets += sheets
            self.read |= reports.keys()
        self.reports = dict(sorted(self.reports.items()))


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
    folder: Location, files: Mapping[str, FileInfo], readings: Sequence[Reading]
) -> Scanned:
    """Gives what the first reading found. The others leave theirs in their folders."""
    name, first = uuid.uuid4().hex, readings[0]
    found: list[dict[str, Report]] = [{} for _ in readings]
    spills = [Spill(reading.folder, name) for reading in readings]
    shared: dict[tuple, tuple] = {}
    with closing(_fetched(folder, files, first.reader.options.encoding)) as fetched:
        for path, fetch in zip(files, fetched, strict=True):
            fetched_once = cache(fetch)
            for reading, spill, reports in zip(readings, spills, found, strict=True):
                if path not in reading.paths:
                    continue
                try:
                    file = fetched_once()
                    digest = file.digest or digest_of(folder / path)
                    reports[path] = _scan_file(file, files[path], reading.reader, spill, shared)
                    reports[path].digest = digest
                except InputError as error:
                    # Trouble with the store or the server is not this file's fault.
                    if reading is first and not str(error).startswith(path):
                        raise
                    reports[path] = Report(error=str(error))
    # The first reading's record comes last, since it tells a resumed run to skip these files.
    for spill, reports in reversed(list(zip(spills, found, strict=True))):
        last, scanned = spill.emptied(), Scanned(reports, spill.sheets)
        if reports:
            spill.folder.write_many(last | {name + RECORD: scanned.record(files)})
    return scanned


def _fetched(
    folder: Location, files: Mapping[str, FileInfo], encoding: str | None
) -> Generator[Callable[[], TableFile], None, None]:
    """For each file, a call that gives it. A server is asked for all of a batch at once."""
    calls = [
        partial(TableFile.fetch, folder / path, info.size, path, encoding)
        for path, info in files.items()
    ]
    if folder.is_local:
        yield from calls
        return
    pool = ThreadPoolExecutor(REQUESTS_IN_FLIGHT)
    try:
        yield from [pool.submit(call).result for call in calls]
    finally:
        pool.shutdown(cancel_futures=True)


def _scan_file(
    file: TableFile, info: FileInfo, reader: RowReader, spill: Spill, shared: dict[tuple, tuple]
) -> Report:
    report = Report()
    _spill(
        file.name, _rows_of(file, info, reader, report, spill.folder), reader, report, spill, shared
    )
    if beside := reader.for_paths(report.findings):
        facts, before = FileFacts(observations=report.findings.observations), len(report.groups)
        again = Report(findings=facts, groups=report.groups)
        _spill(
            file.name,
            _rows_of(file, info, beside, again, spill.folder),
            beside,
            again,
            spill,
            shared,
        )
        _take_in_paths(
            report.findings, again.findings, sum(it.rows for it in report.groups[before:])
        )
    return report


def _spill(
    name: str,
    parts: Iterable[Rows],
    reader: RowReader,
    report: Report,
    spill: Spill,
    shared: dict[tuple, tuple],
) -> None:
    for rows in parts:
        for group, values in gather(
            rows,
            reader.output,
            reader.layout.spelling,
            report.findings.tally,
            shared,
            reader.keeps_paths,
        ):
            at = len(report.groups)
            spill.add((name, at), group, values[:, : len(group.knots)])
            if group.is_path:
                # With its ids, a group of paths lies on a second sheet, under a negative place.
                spill.add((name, ~at), group._replace(knots=tuple(range(values.shape[1]))), values)
            report.groups.append(group)


def _take_in_paths(facts: FileFacts, of_paths: FileFacts, rows: int) -> None:
    """The first look at a file counted these rows as left out."""
    reason = account.OTHER_TYPES if facts.output_types else NO_LEVEL
    facts.tally.left_out -= Counter({reason: rows})
    facts.targets = sorted({*facts.targets, *of_paths.targets})
    facts.observations = of_paths.observations
    if facts.least_horizon is None:
        facts.least_horizon = of_paths.least_horizon


def _rows_of(
    file: TableFile, info: FileInfo, reader: RowReader, report: Report, checkpoints: Location
) -> Iterator[Rows]:
    """The rows to use, in parts that each hold whole forecasts. Fills in the report's facts."""
    columns = reader.layout.wanted, reader.layout.value + reader.layout.observed
    pieces = (
        iter([file.whole(*columns)]) if reader.layout.needs_whole_files else file.pieces(*columns)
    )
    table = next(pieces)
    if table.whole_texts:
        pieces = chain([table], pieces)
        del table
        yield from LongFile(file.name, info, reader, checkpoints).rows(pieces, report)
        return
    report.rows = len(table)
    report.findings.tally.mended.update(table.mended)
    yield from reader.read(table, report.findings)
