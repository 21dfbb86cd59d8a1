"""A submission's file: read as strictly as a hub reads it, and written with the hub's types."""

import csv
import gzip
import io
import logging
import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.hub_config import as_date
from angular_dask.submission.rules import VALUE, Problem, number_text, problem_in, shown
from angular_dask.tables.text import cell_text

logger = logging.getLogger(__name__)

# A sign before a plain number is only a sign.
_FORMULA = re.compile(r"(?![+-]?[\d.]+(e[+-]?\d+)?\Z)\s*[=+\-@].", re.I | re.S)
_ARROW_TYPES = {
    "character": pa.string(),
    "integer": pa.int32(),
    "double": pa.float64(),
    "logical": pa.bool_(),
    "Date": pa.date32(),
}
_FORMS = {
    "Date": "a date written as 2024-01-06",
    "integer": "a 32-bit integer written as 12, with no point or exponent",
}
_INTEGER = re.compile(r"-?[0-9]{1,18}")


class SubmittedFile(NamedTuple):
    """Every cell as text, by row number, and the columns' types if the file keeps any."""

    cells: pd.DataFrame
    datatypes: Mapping[str, str]


def parse_file(content: bytes, file_format: str) -> SubmittedFile:
    """Raises InputError if a hub could not read it."""
    if file_format == "csv":
        return SubmittedFile(_parse_csv(content), {})
    try:
        read = pyarrow.parquet.read_table if file_format == "parquet" else _read_arrow
        return from_table(read(pa.BufferReader(content)))
    except (pa.ArrowException, OSError) as error:
        cause = str(error).partition("\n")[0][:120]
        raise InputError(f"It cannot be read as {file_format} ({cause}). Write it again.") from None


def _read_arrow(file: pa.BufferReader) -> pa.Table:
    return pa.ipc.open_file(file).read_all()


def _parse_csv(content: bytes) -> pd.DataFrame:
    cure = "Save it as CSV in UTF-8, with commas and the header on the first line."
    try:
        reader = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
        records = {number: record for number, record in enumerate(reader, 1) if record}
    except (UnicodeError, csv.Error):
        raise InputError(f"It is not plain text in UTF-8. {cure}") from None
    header = records.pop(min(records)) if records else []
    if len(header) < 2 or "\0" in header[0]:
        raise InputError(f"Its first line is not a header with commas between the names. {cure}")
    if header.count("") > 1:
        raise InputError(f"Its first line leaves several columns without a name. {cure}")
    for number, record in records.items():
        if not "".join(record).strip():
            raise InputError(f"Row {number} has only commas or spaces. Remove such rows.")
        if len(record) != len(header):
            raise InputError(
                f"Row {number} has {len(record)} cells, and the header {len(header)}. {cure}"
            )
    return pd.DataFrame(list(records.values()), list(records), header, dtype=object)


def from_table(table: pa.Table) -> SubmittedFile:
    columns = [list(map(cell_text, column.to_pylist())) for column in table.columns]
    cells = pd.DataFrame(dict(enumerate(columns)), range(1, table.num_rows + 1), dtype=object)
    datatypes = {field.name: _datatype(field.type) for field in table.schema}
    return SubmittedFile(cells.set_axis(table.column_names, axis=1), datatypes)


def _datatype(kind: pa.DataType) -> str:
    tests = {
        "character": lambda it: pa.types.is_string(it) or pa.types.is_large_string(it),
        "integer": pa.types.is_integer,
        "double": pa.types.is_floating,
        "logical": pa.types.is_boolean,
        "Date": pa.types.is_date32,
        "factor": pa.types.is_dictionary,
    }
    return next((name for name, test in tests.items() if test(kind)), str(kind))


def column_problems(found: list[str], wanted: list[str]) -> Iterator[Problem]:
    for names, fault in (
        ([it for it in wanted if it not in found], "is missing. Add it"),
        (
            [it for it in found if it not in wanted],
            "is not one of the round's. Remove or rename it",
        ),
        (sorted({it for it in found if found.count(it) > 1}), "is there twice. Keep one"),
    ):
        for name in names:
            yield Problem("columns", f"The column {name[:60]!r} {fault}.")


def type_problems(file: SubmittedFile, wanted: Mapping[str, str]) -> Iterator[Problem]:
    for column, datatype in wanted.items():
        if (found := file.datatypes.get(column, datatype)) != datatype:
            yield Problem(
                "types", f"`{column}` holds {found}, where the hub has {datatype}. Convert it."
            )
        elif misfits := [it for it in file.cells[column].unique() if not _fits(it, datatype)]:
            wanted_form = _FORMS.get(datatype, f"of {datatype} type")
            yield problem_in(
                "types",
                file.cells[file.cells[column].isin(misfits)],
                f"`{column}` is {shown(misfits[0])}, which is not {wanted_form}. Correct it.",
            )


def _fits(text: str, datatype: str) -> bool:
    if datatype == "character" or text in ("", "NA"):
        return True
    if datatype == "Date":
        return as_date(text) is not None
    if datatype == "logical":
        return text.upper() in ("TRUE", "FALSE")
    if datatype == "integer":
        return bool(_INTEGER.fullmatch(text.strip())) and abs(int(text)) < 2**31
    try:
        float(text)
    except ValueError:
        return False
    return text.isascii() and "_" not in text


def with_values(cells: pd.DataFrame) -> pd.DataFrame:
    """The cells with `value` as numbers, NaN where it is none."""
    numbers = [
        float(it) if it and it != "NA" and _fits(it, "double") else None for it in cells[VALUE]
    ]
    return cells.assign(**{VALUE: pd.Series(numbers, cells.index, dtype=float)})


def typed_column(cells: pd.Series, datatype: str) -> pa.Array:
    """The cells stay text if any is not of the type, as a location that is not listed may be."""
    if cells.dtype.kind == "f":
        values = pa.array(cells, pa.float64())
    else:
        spell = number_text if datatype == "integer" else str
        values = pa.array([spell(text) or None for text in cells], pa.string())
    try:
        return values.cast(_ARROW_TYPES[datatype])
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return values


def encode(table: pa.Table, name: str) -> bytes:
    packed = io.BytesIO()
    if name.endswith(".parquet"):
        pyarrow.parquet.write_table(table, packed)
    elif name.endswith(".arrow"):
        with pa.ipc.new_file(packed, table.schema) as file:
            file.write_table(table)
    else:
        _warn_of_formulas(table, name)
        content = _as_csv(table)
        packed.write(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)
    return packed.getvalue()


def _warn_of_formulas(table: pa.Table, name: str) -> None:
    """Other tables put a quote before such text, but a hub needs its ids exact."""
    labels = [it for it in table.columns if not pa.types.is_primitive(it.type)]
    texts = [*table.column_names, *(text for it in labels for text in it.unique().to_pylist())]
    if formulas := [text for text in texts if isinstance(text, str) and _FORMULA.match(text)]:
        logger.warning(
            "Warning: %s holds %s, which a spreadsheet would run as a formula. Ids are written "
            "exactly as they are, so open the file only as text, or write Parquet.",
            *(name, some(map(shown, dict.fromkeys(formulas)))),
        )


def _as_csv(table: pa.Table) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table.column_names)
    columns = map(_cells, table.column_names, table.columns)
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue().encode()


def _cells(name: str, column: pa.ChunkedArray) -> list[object]:
    """An id is spelt as by Arrow, 10 and not 10.0, since hubValidations compares it so."""
    if name != VALUE and pa.types.is_floating(column.type):
        column = column.cast(pa.string())
    cells = (it.isoformat() if isinstance(it, date) else it for it in column.to_pylist())
    return ["NA" if it is None else it for it in cells]
