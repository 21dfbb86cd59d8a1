"""A table too long to hold, whose forecasts' rows may lie anywhere in it."""

import logging
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from angular_dask.ingestion.reports import Report
from angular_dask.ingestion.rows import FileFacts, RowReader, Rows
from angular_dask.ingestion.sorting import RowSorter
from angular_dask.store.location import Location
from angular_dask.tables.table import Table

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

_PIECES_BETWEEN_LINES = 50


def rows_in_order(
    pieces: Iterator[Table], reader: RowReader, report: Report, scratch: Location
) -> Iterator[Rows]:
    """The rows to use, in parts that each hold whole forecasts. Fills in the report's facts."""
    # Beside the store, because the system's temporary folder may be small, or lie in memory.
    folder = scratch.url if scratch.is_local else None
    if folder:
        Path(folder).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=folder) as file:
        sorter = RowSorter(file, reader)
        for rows in _ahead(_chosen(pieces, reader, report)):
            sorter.add(rows)
        if not _has_a_choice_of_targets(reader, report.findings):
            yield from _ahead(sorter.parts())


def _chosen(pieces: Iterator[Table], reader: RowReader, report: Report) -> Iterator[Rows]:
    whole = report.findings
    for number, piece in enumerate(pieces, 1):
        facts = FileFacts(whole.tally, observations=whole.observations)
        report.rows += len(piece)
        # These count files, and not rows.
        whole.tally.mended |= piece.mended
        yield from reader.read(piece, facts)
        _add(facts, whole)
        if number % _PIECES_BETWEEN_LINES == 0:
            logger.info("%s: %s rows so far.", piece.name, f"{report.rows:,}")


def _add(facts: FileFacts, whole: FileFacts) -> None:
    whole.targets = sorted({*whole.targets, *facts.targets})
    whole.output_types = sorted({*whole.output_types, *facts.output_types})
    horizons = (it.least_horizon for it in (whole, facts) if it.least_horizon is not None)
    whole.least_horizon = min(horizons, default=None)
    whole.rows_added += facts.rows_added
    whole.observations = facts.observations


def _has_a_choice_of_targets(reader: RowReader, facts: FileFacts) -> bool:
    return reader.target is None and len({name.casefold() for name in facts.targets}) > 1


def _ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The same items, each made on another thread while the one before is being used."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
