"""Parquet and Arrow files, whose columns may have any type."""

import numpy as np
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.tables import limits
from angular_dask.tables.header import positions, without_blank_rows
from angular_dask.tables.table import Column, Labels, Table
from angular_dask.tables.text import cell_text, clean

MARKS = (b"PAR1", b"ARROW1")

# What a row takes once read, however well it was packed.
_ROW_BYTES = 16


def read_arrow(
    content: bytes, name: str, wanted: frozenset[str], measures: frozenset[str], head: bool
) -> Table:
    """The wanted columns; with `head`, only their names."""
    import pyarrow.parquet

    try:
        if content.startswith(b"PAR1"):
            schema = pyarrow.parquet.read_schema(pa.BufferReader(content))
            texts = [field.name for field in schema if _is_text(field.type)]
            file = pyarrow.parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts)
            size = file.metadata.num_rows
        else:
            file, whole = None, pa.ipc.open_file(content).read_all()
            schema, size = whole.schema, whole.num_rows
        limits.check_file_size(size * _ROW_BYTES, name)
        columns: dict[str, Column] = {}
        for key, at in positions(schema.names, wanted, name).items():
            if head or not size:
                columns[key] = Labels.of([])
                continue
            cells = file.read([schema.names[at]], use_threads=False)[0] if file else whole[at]
            cells.validate(full=True)
            if len(cells) != size:
                raise OSError(f"the column {key} has {len(cells)} of {size} rows")
            numeric = pa.types.is_floating(cells.type) or pa.types.is_integer(cells.type)
            columns[key] = whole_array(cells) if key in measures and numeric else _typed(cells)
    except (pa.ArrowException, OSError, OverflowError, UnicodeError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"{name}: is damaged or cut off ({cause}). Write it again.") from None
    header = tuple(map(clean, schema.names))
    return without_blank_rows(Table(name, header, columns, 0 if head else size))


def as_labels(cells: pa.ChunkedArray) -> Labels:
    """A dictionary-encoded column of text with no nulls."""
    array = whole_array(cells)
    return Labels(tuple(array.dictionary.to_pylist()), array.indices.to_numpy())


def whole_array(cells: pa.ChunkedArray) -> pa.Array:
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _typed(cells: pa.ChunkedArray) -> Labels:
    if pa.types.is_null(cells.type):
        return Labels.constant("", len(cells))
    array = cells.dictionary_encode().combine_chunks()
    distinct = array.dictionary
    if pa.types.is_float32(distinct.type):
        # By way of its shortest spelling, so that 0.025 stays 0.025.
        distinct = distinct.cast(pa.string()).cast(pa.float64())
    texts = [cell_text(value) for value in distinct.to_pylist()]
    codes = array.indices
    if codes.null_count:
        codes = codes.cast(pa.int32()).fill_null(len(texts))
        texts.append("")
    return Labels(tuple(texts), codes.to_numpy().astype(np.min_scalar_type(-len(texts) - 1)))
