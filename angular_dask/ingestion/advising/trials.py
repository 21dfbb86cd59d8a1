"""Reading a sample of a source with other options, to see how far they get. Nothing is stored."""

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from contextvars import Context
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import Layout, MissingColumn
from angular_dask.formats.long_table import KNOWN
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.observing.observations import select_and_observe
from angular_dask.ingestion.observing.past_horizons import OnlyNowcasts
from angular_dask.ingestion.reading.rows import RowReader
from angular_dask.ingestion.reading.scan import Scans
from angular_dask.ingestion.selecting.refusals import nothing_to_use, only_target, targets_in
from angular_dask.ingestion.selecting.selection import select_forecasts
from angular_dask.store.location import Location
from angular_dask.tables.pieces import PIECE_BYTES, TableFile
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_SMALL_FILE_BYTES = 500_000
_SAMPLE_ROWS = 5_000
# Of a folder: so many of the files that the refusal names, and as many others.
_SAMPLE_FILES = 5


class Obstacle(IntEnum):
    """What could not be read."""

    HEADER, ROWS, TRUTH, NOTHING = range(4)


@dataclass
class Trial:
    """How far one reading got."""

    stage: Obstacle = Obstacle.HEADER
    error: str = ""
    layout: Layout | None = None
    files: list[str] = field(default_factory=list)
    broken: int = 0
    targets: list[str] = field(default_factory=list)
    rows: int = 0
    forecasters: int = 0
    is_observed: bool = False
    # The share of the store that the rows would fill. A column in the wrong role leaves it low.
    density: float = 1

    @property
    def merit(self) -> tuple[float, ...]:
        return self.stage, self.forecasters > 1, self.is_observed, self.rows, round(self.density, 1)


@dataclass(frozen=True)
class Sample:
    """A source, of which only a few files are read. The `suspects` come first."""

    source: Source
    reader: RowFormat
    suspects: Collection[str]
    scratch: Location

    def read(self, options: Options) -> Trial:
        outcome = Trial()
        try:
            # In a context of its own, so that it takes no part in the ingest that failed.
            Context().run(self._read, options, outcome)
        except Exception as error:
            # Whatever a wrong guess sets off must not hide the refusal that is being explained.
            outcome.error = str(error) or repr(error)
            if isinstance(error, MissingColumn):
                outcome.layout = error.layout
        return outcome

    def _read(self, options: Options, outcome: Trial) -> None:
        hub = self._narrowed(self.reader.describe(self.source, options))
        options = options.spelt_as(hub.layout.spelling)
        outcome.stage, outcome.layout, outcome.files = Obstacle.ROWS, hub.layout, list(hub.files)
        reader = RowReader(hub.layout, options, hub.target, hub.output_type)
        scans = Scans(self.source.folder, hub.files, reader, self.scratch / "spill")
        scans.include(set(hub.files))
        scans.checkpoints.remove_folder()
        reports = scans.reports
        outcome.targets = [] if hub.target else targets_in(reports)
        target = hub.target or only_target(reports)
        selected = select_forecasts(reports, hub, options, {})
        broken = [account.broken_file(path, error) for path, error in selected.broken.items()]
        outcome.broken = len(broken)
        account.refuse_broken(broken, options.skips(broken, reports), len(broken) >= len(reports))
        if not selected.groups:
            raise nothing_to_use(reports, selected, hub)
        axes = Axes.of(selected, hub.output_type)
        outcome.stage, outcome.rows = Obstacle.TRUTH, selected.rows_used()
        outcome.forecasters = len(axes.forecasters)
        outcome.density = outcome.rows / math.prod(axes.shape)
        with suppress(OnlyNowcasts):
            truth = select_and_observe(self.source, hub, options, target, reports)[1]
            outcome.is_observed = truth is not None and not np.isnan(truth.observed).all()
        outcome.stage = Obstacle.NOTHING

    def _narrowed(self, hub: Hub) -> Hub:
        small = [path for path, info in hub.files.items() if info.size <= PIECE_BYTES]
        named = [path for path in small if path in self.suspects][:_SAMPLE_FILES]
        others = [path for path in small if path not in self.suspects]
        paths = sorted({*named, *others[:: len(others) // _SAMPLE_FILES + 1]})
        return replace(hub, files={path: hub.files[path] for path in paths})


def sources_to_try(source: Source, scratch: Location, encoding: str | None) -> Iterator[Source]:
    """Some rows of a large file, in memory; then the source itself, unless it is too large."""
    if not source.is_file:
        yield source
        return
    ((path, info),) = source.files.items()
    if info.size > _SMALL_FILE_BYTES:
        with suppress(InputError):
            table = first_rows(source.folder / path, info.size, encoding)
            (scratch / path).write_bytes(_as_text(table.take(_of_a_few_times(table))))
            yield Source.at(scratch / path)
    if info.size <= PIECE_BYTES:
        yield source


def first_rows(file: Location, size: int, encoding: str | None) -> Table:
    """A file's first piece, with every column that has a name of its own."""
    content = TableFile.fetch(file, size, file.name, encoding)
    keys = list(map(column_key, content.head(KNOWN).header))
    return next(content.pieces({key for key in keys if key and keys.count(key) == 1}))


def _of_a_few_times(table: Table) -> np.ndarray:
    """All rows of the first few times, so that forecasts stay whole and rivals stay together."""
    columns = [table.raw(name) for name in table.columns]
    timelike = [
        it
        for it in columns
        if 4 * len(it.texts) <= len(table) and re.fullmatch(r"\d[^.]*", it.texts[it.codes[0]])
    ]
    rows = np.arange(len(table))
    if timelike:
        codes = max(timelike, key=lambda it: len(it.texts)).codes
        order = codes[np.sort(np.unique(codes, return_index=True)[1])]
        count = np.bincount(codes)[order].cumsum().searchsorted(_SAMPLE_ROWS)
        rows = rows[np.isin(codes, order[: max(2, count)])]
    return rows[: 4 * _SAMPLE_ROWS]


def _as_text(table: Table) -> bytes:
    text = io.StringIO()
    columns = (np.array(it.texts, dtype=object)[it.codes] for it in map(table.raw, table.columns))
    names = {column_key(name): name for name in table.header}
    writer = csv.writer(text, delimiter=table.delimiter or ",")
    writer.writerows([[names.get(key, key) for key in table.columns], *zip(*columns, strict=True)])
    return text.getvalue().encode()
