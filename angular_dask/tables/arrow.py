"""Parquet and Arrow files, whose columns may have any type."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import IO

import numpy as np
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.tables import limits
from angular_dask.tables.header import positions, without_blank_rows
from angular_dask.tables.table import Column, Labels, Table
from angular_dask.tables.text import cell_text, clean

MARKS = (b"PAR1", b"ARROW1")

# Some rows, and whether they are the last.
_Cells = tuple[pa.Table, bool]

# What a row takes once read, however well it was packed.
_ROW_BYTES = 16
_PERIOD = "pandas.period"
# Without a buffer, a column of a row group is read whole, and one group may be all the file.
_BUFFER_BYTES = 2**21


def read_arrow(
    content: bytes, name: str, wanted: frozenset[str], measures: frozenset[str], head: bool
) -> Table:
    """The wanted columns; with `head`, only their names."""
    return next(read_pieces(content, name, wanted, measures, 0 if head else None))[0]


def read_pieces(
    source: bytes | IO[bytes],
    name: str,
    wanted: frozenset[str],
    measures: frozenset[str],
    values: int | None,
) -> Iterator[tuple[Table, bool]]:
    """Tables of about so many `values`, or else of all, each with whether it is the last."""
    try:
        file = _open(source)
        header, where = tuple(map(clean, file.names)), positions(file.names, wanted, name)
        if values == 0 or not where or file.rows == 0:
            yield Table(name, header, dict.fromkeys(where, Labels.of([])), 0), True
            return
        names = {key: file.names[at] for key, at in where.items()}
        most = values and max(values // max(len(measures & names.keys()) - 1, 1), 1)
        rows = 0
        for cells, is_last in file.read(list(names.values()), most, name):
            columns = _columns(cells, names, measures)
            yield without_blank_rows(Table(name, header, columns, len(cells), rows + 1)), is_last
            rows += len(cells)
            limits.check_rows(rows, name)
        if file.rows not in (None, rows):
            raise OSError(f"it has {rows} of {file.rows} rows")
    except (pa.ArrowException, OSError, OverflowError, UnicodeError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"{name}: is damaged or cut off ({cause}). Write it again.") from None


class _Parquet:
    def __init__(self, source: pa.NativeFile) -> None:
        from pyarrow.parquet import ParquetFile

        plain = ParquetFile(source)
        self.names, self.rows = plain.schema_arrow.names, plain.metadata.num_rows
        self._file = ParquetFile(
            source,
            metadata=plain.metadata,
            read_dictionary=[field.name for field in plain.schema_arrow if _is_text(field.type)],
            buffer_size=0 if isinstance(source, pa.BufferReader) else _BUFFER_BYTES,
            pre_buffer=False,
        )

    def read(self, names: list[str], most: int | None, name: str) -> Iterable[_Cells]:
        limits.check_rows(self.rows, name)
        if most and self.rows > most:
            return _gathered(self._file.iter_batches(most, columns=names, use_threads=False), most)
        limits.check_file_size(self.rows * _ROW_BYTES, name)
        cells = self._file.read(names, use_threads=False)
        if len(cells) != self.rows:
            raise OSError(f"it has {len(cells)} of {self.rows} rows")
        return [(cells, True)]


class _Feather:
    rows = None

    def __init__(self, source: pa.NativeFile) -> None:
        self._file = pa.ipc.open_file(source)
        self.names = self._file.schema.names

    def read(self, names: list[str], most: int | None, name: str) -> Iterable[_Cells]:
        file = self._file
        if not (most and file.num_record_batches):
            cells = file.read_all()
            limits.check_file_size(len(cells) * _ROW_BYTES, name)
            return [(cells, True)]
        batches = (file.get_batch(at).select(names) for at in range(file.num_record_batches))
        slices = (it.slice(at, most) for it in batches for at in range(0, len(it) or 1, most))
        return _gathered(slices, most)


def _open(source: bytes | IO[bytes]) -> _Parquet | _Feather:
    file = pa.BufferReader(source) if isinstance(source, bytes) else pa.PythonFile(source, "r")
    return _Parquet(file) if file.read_at(4, 0) == MARKS[0] else _Feather(file)


def _gathered(batches: Iterable[pa.RecordBatch], most: int) -> Iterator[_Cells]:
    """Small batches, as small row groups give, joined into tables of up to `most` rows."""
    waiting: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        if rows and rows + len(batch) > most:
            yield pa.Table.from_batches(waiting), False
            waiting, rows = [], 0
        waiting.append(batch)
        rows += len(batch)
    yield pa.Table.from_batches(waiting), True


def _columns(
    table: pa.Table, names: Mapping[str, str], measures: frozenset[str]
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for key, name in names.items():
        cells = table[name]
        cells.validate(full=True)
        if len(cells) and (frequency := _period_frequency(table.schema.field(name))):
            columns[key] = _periods(cells, frequency)
            continue
        numeric = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
        if not len(cells):
            columns[key] = Labels.of([])
        else:
            columns[key] = whole_array(cells) if key in measures and numeric else _typed(cells)
    return columns


def _period_frequency(field: pa.Field) -> str | None:
    """pandas saves a Period as a count, with its frequency in the type or beside it."""
    if getattr(field.type, "extension_name", None) == _PERIOD:
        return str(field.type.freq)
    marks = field.metadata or {}
    if marks.get(b"ARROW:extension:name") != _PERIOD.encode():
        return None
    return str(json.loads(marks[b"ARROW:extension:metadata"])["freq"])


def _periods(cells: pa.ChunkedArray, frequency: str) -> Labels:
    """Months, and the calendar's quarters and years, by name; other periods by their last day."""
    import pandas as pd

    array = whole_array(cells)
    counts = getattr(array, "storage", array).fill_null(np.iinfo(np.int64).min).to_numpy()
    distinct, codes = np.unique(counts, return_inverse=True)
    periods = pd.PeriodIndex.from_ordinals(distinct, freq=frequency)
    if frequency.startswith(("W", "Q", "Y")) and not frequency.endswith("DEC"):
        periods = periods.asfreq("D", "end")
    return Labels(tuple(map(str, periods)), codes)


def as_labels(cells: pa.ChunkedArray) -> Labels:
    """A dictionary-encoded column of text with no nulls."""
    array = whole_array(cells)
    return Labels(tuple(array.dictionary.to_pylist()), array.indices.to_numpy())


def whole_array(cells: pa.ChunkedArray) -> pa.Array:
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _texts(cells: pa.Array) -> list[str]:
    if pa.types.is_timestamp(cells.type) and cells.type.tz is None:
        times = cells.to_numpy(zero_copy_only=False)
        if (times.astype("datetime64[s]") == times).all():
            return list(np.datetime_as_string(times, "s").tolist())
    return [cell_text(value) for value in cells.to_pylist()]


def _typed(cells: pa.ChunkedArray) -> Labels:
    if pa.types.is_null(cells.type):
        return Labels.constant("", len(cells))
    array = cells.dictionary_encode().combine_chunks()
    distinct = array.dictionary
    if pa.types.is_float32(distinct.type):
        # By way of its shortest spelling, so that 0.025 stays 0.025.
        distinct = distinct.cast(pa.string()).cast(pa.float64())
    texts = _texts(distinct)
    codes = array.indices
    if codes.null_count:
        codes = codes.cast(pa.int32()).fill_null(len(texts))
        texts.append("")
    return Labels(tuple(texts), codes.to_numpy().astype(np.min_scalar_type(-len(texts) - 1)))
