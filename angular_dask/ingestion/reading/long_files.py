"""A table too long to hold, whose forecasts' rows may lie anywhere in it."""

import hashlib
import json
import logging
import tempfile
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, TypeVar

from angular_dask.ingestion.reading.reports import Report, pack, reports_in, unpack
from angular_dask.ingestion.reading.rows import FileFacts, RowReader, Rows
from angular_dask.ingestion.reading.sorting import RowSorter
from angular_dask.store.disk import writing_to
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables.table import Table

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

PIECES_BETWEEN_RECORDS = 20


@dataclass(frozen=True)
class LongFile:
    """Beside a store on disk, its sorted runs lie among the `checkpoints` and outlive a kill."""

    path: str
    info: FileInfo
    reader: RowReader
    checkpoints: Location

    def rows(self, pieces: Iterator[Table], report: Report) -> Iterator[Rows]:
        """The rows to use, in parts that each hold whole forecasts. Fills in the report's facts."""
        place = self.checkpoints if self._can_resume else tempfile.gettempdir()
        with writing_to(place), self._open_runs() as file:
            sorter = RowSorter(file, self.reader)
            done = self._resume(sorter, report)
            if done is not None:
                self._sort(islice(pieces, done, None), done, sorter, report)
            targets = {name.casefold() for name in report.findings.targets}
            if self.reader.target is not None or len(targets) < 2:
                yield from _ahead(sorter.parts())
        if self._can_resume:
            self.checkpoints.remove_files([self._record.name, self._runs.name])

    def _sort(self, pieces: Iterator[Table], done: int, sorter: RowSorter, report: Report) -> None:
        for item in _ahead(self._chosen(pieces, done, report)):
            if isinstance(item, Rows):
                sorter.add(item)
            elif self._can_resume:
                # JSON has no line break, so the first one parts the two.
                self._record.write_bytes(json.dumps(sorter.to_json()).encode() + b"\n" + item)

    def _chosen(self, pieces: Iterator[Table], done: int, report: Report) -> Iterator[Rows | bytes]:
        """The pieces' rows, and now and then the report as it stands after those."""
        whole = report.findings
        for number, piece in enumerate(pieces, done + 1):
            facts = FileFacts(whole.tally, observations=whole.observations, touched=whole.touched)
            report.rows += len(piece)
            # These count files, and not rows.
            whole.tally.mended |= piece.mended
            yield from self.reader.read(piece, facts)
            _add(facts, whole)
            if number % PIECES_BETWEEN_RECORDS == 0:
                logger.info("%s: %s rows so far.", self.path, f"{report.rows:,}")
                yield pack({self.path: report}, {}, {"done": number})
        yield pack({self.path: report}, {}, {"done": None})

    def _resume(self, sorter: RowSorter, report: Report) -> int | None:
        """Take over a killed run's work. Gives the pieces that it had sorted, or None for all."""
        content = self._record.read_if_present() if self._can_resume else None
        runs, _, progress = (content or b"").partition(b"\n")
        try:
            record = unpack(progress)
        except zlib.error:
            return 0
        if not sorter.restore(json.loads(runs)):
            return 0
        earlier = reports_in(record)[self.path]
        report.rows, report.findings = earlier.rows, earlier.findings
        logger.info("Resuming %s after %s rows.", self.path, f"{report.rows:,}")
        return None if record["done"] is None else int(record["done"])

    def _open_runs(self) -> IO[bytes]:
        if not self._can_resume:
            return tempfile.TemporaryFile()
        # The system's temporary folder may be small, or lie in memory.
        file = Path(self._runs.url)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
        return file.open("r+b")

    @property
    def _can_resume(self) -> bool:
        return self.checkpoints.is_local and bool(self.info.stamp)

    @property
    def _runs(self) -> Location:
        what = self.path, self.info, self.reader.output_type
        key = hashlib.sha256(ascii(what).encode()).hexdigest()[:32]
        return self.checkpoints / f"{key}.runs"

    @property
    def _record(self) -> Location:
        return self.checkpoints / f"{self._runs.name}.sorted"


def _add(facts: FileFacts, whole: FileFacts) -> None:
    whole.targets = sorted({*whole.targets, *facts.targets})
    whole.output_types = sorted({*whole.output_types, *facts.output_types})
    horizons = (it.least_horizon for it in (whole, facts) if it.least_horizon is not None)
    whole.least_horizon = min(horizons, default=None)
    whole.rows_added += facts.rows_added
    whole.observations = facts.observations


def _ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made on another thread while the one before is being used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
