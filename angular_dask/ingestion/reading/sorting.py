"""Sorting a long table's rows by their slot, on disk.

Each piece is sorted and written as a run. A part is then a range of slots, read from every run.
"""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from angular_dask.ingestion.reading.rows import RowReader, Rows
from angular_dask.store.arrays import Document
from angular_dask.tables import limits
from angular_dask.tables.table import Labels, Table

PART_ROWS = 500_000

_ROW = np.dtype([("series", "<i4"), ("number", "<u4"), ("knot", "<i8"), ("value", "<f8")])
# So many consecutive rows of a run have this slot and this target date.
_SPAN = np.dtype([("slot", "<i8"), ("target_date", "<i8"), ("rows", "<i8")])
# A slot is one number: 34 bits of seconds from 1697, 18 of horizon and 11 of forecaster.
_ORIGINS_FROM, _HORIZONS_FROM = -(2**33), -(2**17)
_HORIZON_BITS, _FORECASTER_BITS = 18, 11


class _SortedRun(NamedTuple):
    """Where its rows and its spans begin in the file, and how many spans it has."""

    rows: int
    spans: int
    span_count: int


class RowSorter:
    """Takes rows in any order, and gives them back by origin, a bounded number at a time."""

    def __init__(self, file: IO[bytes], reader: RowReader) -> None:
        self._file, self._reader = file, reader
        self._forgets_ids = reader.output.ids_are_arbitrary and not reader.keeps_paths
        self._runs: list[_SortedRun] = []
        self._sizes = pd.Series([], dtype=np.int64)
        self._series: dict[str, int] = {}
        self._forecasters: dict[str, int] = {}
        self._named_knots: dict[str, int] = {}
        self._table = _without_rows("", (), ())

    def add(self, rows: Rows) -> None:
        table = rows.table
        self._table = _without_rows(table.name, table.header, table.columns)
        places, slots = pd.factorize(self._slots(rows), sort=True)
        order = _order_of(places)
        records = np.empty(len(order), _ROW)
        records["series"] = rows.series.places_in(self._series).take(order)
        records["number"] = table.row_numbers().take(order)
        records["knot"] = self._knot_keys(rows).take(order)
        records["value"] = rows.value.take(order)
        places, dates = places.take(order), rows.target_date.take(order)
        changes = (places[1:] != places[:-1]) | (dates[1:] != dates[:-1])
        starts = np.append(True, changes).nonzero()[0]
        sizes = np.diff(starts, append=len(order))
        spans = np.rec.fromarrays([slots[places[starts]], dates[starts], sizes], dtype=_SPAN)
        self._runs.append(_SortedRun(self._write(records), self._write(spans), len(spans)))
        counts = pd.Series(np.bincount(places), slots)
        self._sizes = self._sizes.add(counts, fill_value=0)

    def parts(self) -> Iterator[Rows]:
        if not self._runs:
            return
        sizes = self._sizes.sort_index()
        ends = sizes.to_numpy(np.int64).cumsum()
        firsts = np.unique(ends.searchsorted(np.arange(0, ends[-1], PART_ROWS), side="right"))
        cuts = [self._cuts(run, sizes.index.to_numpy()[firsts]) for run in self._runs]
        for at in range(len(firsts)):
            ranges = [run_cuts[at : at + 2] for run_cuts in cuts]
            # One slot may be too long by itself, and is then split by its series.
            shares = -(-sum(int(high[1] - low[1]) for low, high in ranges) // (3 * PART_ROWS))
            for share in range(shares):
                if rows := self._read_part(ranges, share, shares):
                    yield rows

    def to_json(self) -> Document:
        """All that a later process needs, with the file, to go on from here."""
        self._file.flush()
        return {
            "end": self._file.tell(),
            "runs": self._runs,
            "sizes": [self._sizes.index.tolist(), self._sizes.tolist()],
            "names": [self._series, self._forecasters, self._named_knots],
            "table": [self._table.name, self._table.header, list(self._table.columns)],
        }

    def restore(self, state: Document) -> bool:
        """Go on from `to_json`'s state, unless the file has lost some of its runs."""
        is_whole = self._file.seek(0, io.SEEK_END) >= state["end"]
        self._file.seek(state["end"] if is_whole else 0)
        if is_whole:
            self._runs = list(map(_SortedRun._make, state["runs"]))
            self._sizes = pd.Series(state["sizes"][1], np.array(state["sizes"][0], np.int64), float)
            self._series, self._forecasters, self._named_knots = state["names"]
            self._table = _without_rows(*state["table"])
        return bool(is_whole)

    def _slots(self, rows: Rows) -> np.ndarray:
        forecasters = rows.forecaster.places_in(self._forecasters)
        cure = "Look for a column read in the wrong role, or narrow it with --from and --to."
        limits.check_count(len(self._forecasters), limits.FORECASTERS, "forecasters", cure)
        slots = (rows.origin - _ORIGINS_FROM) << _HORIZON_BITS | (rows.horizon - _HORIZONS_FROM)
        return np.asarray(slots << _FORECASTER_BITS | forecasters)

    def _knot_keys(self, rows: Rows) -> np.ndarray:
        """For each row, a number that stands for its knot in every piece."""
        if self._forgets_ids:
            # Every forecast may number its samples anew, which is too many names to keep.
            names = self._reader.layout.samples(rows.table)
            hashes = pd.util.hash_array(np.array(names.texts, dtype=object), categorize=False)
            return hashes.view(np.int64).take(names.codes)
        if rows.knots.dtype == object:
            return Labels(tuple(rows.knots), rows.knot).places_in(self._named_knots)
        return (rows.knots + 0.0).view(np.int64).take(rows.knot)

    def _knots(self, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's place among the rising knots, and those."""
        codes, distinct = pd.factorize(keys)
        if self._forgets_ids:
            return codes, np.arange(len(distinct), dtype=float)
        names = np.array(list(self._named_knots), dtype=object)
        knots, places = np.unique(
            names[distinct] if len(names) else distinct.view(float), return_inverse=True
        )
        return places.take(codes), knots

    def _cuts(self, run: _SortedRun, slots: np.ndarray) -> np.ndarray:
        """Where a run's spans and rows from each of these slots on begin, and where they end."""
        spans = self._read(run.spans, _SPAN, 0, run.span_count)
        at = np.append(spans["slot"].searchsorted(slots), run.span_count)
        return np.column_stack([at, np.append(0, spans["rows"].cumsum())[at]])

    def _read_part(self, ranges: list[np.ndarray], share: int, shares: int) -> Rows | None:
        records, spans = [], []
        for run, ((first, low), (last, high)) in zip(self._runs, ranges, strict=True):
            if high > low:
                rows = self._read(run.rows, _ROW, low, high)
                run_spans = self._read(run.spans, _SPAN, first, last)
                if shares > 1:
                    is_due = rows["series"] % shares == share
                    starts = run_spans["rows"].cumsum() - run_spans["rows"]
                    run_spans["rows"] = np.add.reduceat(is_due, starts, dtype=np.int64)
                    rows = rows[is_due]
                records.append(rows)
                spans.append(run_spans)
        rows = np.concatenate(records)
        return self._as_rows(rows, np.concatenate(spans)) if len(rows) else None

    def _as_rows(self, records: np.ndarray, spans: np.ndarray) -> Rows:
        span = np.arange(len(spans)).repeat(spans["rows"])
        slot_places = np.unique(spans["slot"], return_inverse=True)[1]
        # A forecast's rows are brought together, so that `gather` has few runs of them to sort.
        order = _order_of(records["series"])
        order = order.take(_order_of(slot_places.take(span.take(order))))
        records, span = records.take(order), span.take(order)
        rest, forecaster = np.divmod(spans["slot"], 2**_FORECASTER_BITS)
        origin, horizon = np.divmod(rest, 2**_HORIZON_BITS)
        return Rows(
            replace(self._table, selection=records["number"]),
            Labels(tuple(self._series), np.ascontiguousarray(records["series"])),
            Labels(tuple(self._forecasters), forecaster.astype(np.int16).take(span)),
            (origin + _ORIGINS_FROM).take(span),
            (horizon + _HORIZONS_FROM).astype(np.int32).take(span),
            spans["target_date"].take(span),
            *self._knots(np.ascontiguousarray(records["knot"])),
            np.ascontiguousarray(records["value"]),
        )

    def _write(self, records: np.ndarray) -> int:
        offset = self._file.tell()
        self._file.write(records.data)
        return offset

    def _read(self, offset: int, kind: np.dtype, low: int, high: int) -> np.ndarray:
        self._file.seek(offset + low * kind.itemsize)
        return np.frombuffer(bytearray(self._file.read((high - low) * kind.itemsize)), kind)


def _without_rows(name: str, header: Iterable[str], columns: Iterable[str]) -> Table:
    """What messages need of a table. Its selection is to be the rows' numbers."""
    return Table(name, tuple(header), dict.fromkeys(columns, Labels.of([])), 0, first_row=0)


def _order_of(codes: np.ndarray) -> np.ndarray:
    """Stable. NumPy sorts numbers of up to 16 bits by radix, which is several times as quick."""
    return codes.astype(np.min_scalar_type(codes.max())).argsort(kind="stable")
