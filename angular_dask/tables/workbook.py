"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
import zlib

from angular_dask.errors import InputError
from angular_dask.tables import limits
from angular_dask.tables.header import HEADER_ROWS, known_names, table_of_rows
from angular_dask.tables.table import Table
from angular_dask.tables.text import cell_text

MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError)
_EXTENT = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')


def read_sheets(content: bytes, name: str) -> dict[str, list[list[str]]]:
    """Each visible sheet's rows, from its top left corner, with cells as CSV would spell them."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if content.startswith(MARKS[0]):
            _check_size(content, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return {
            sheet.name: [
                [cell_text(cell) for cell in row]
                for row in book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            ]
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible
        }
    except (CalamineError, *_DAMAGED_ARCHIVE) as error:
        raise InputError(
            f"{name}: is not a workbook that can be read ({error}). Unpack it if it is a zip "
            "archive; else save it again as .xlsx or CSV, with no password."
        ) from None


def read_workbook(content: bytes, name: str, wanted: frozenset[str]) -> Table:
    """The table on the one sheet that has the wanted columns."""
    sheets = read_sheets(content, name)
    known = {
        title: [known_names(row, wanted) for row in rows[:HEADER_ROWS]]
        for title, rows in sheets.items()
        if rows
    }
    if not known:
        raise InputError(f"{name}: is empty. Save it again, or remove it.")
    most = max(map(max, known.values()))
    title, *others = (title for title, counts in known.items() if max(counts) == most)
    if others and most:
        raise InputError(
            f"{name}: the sheets {title!r} and {others[0]!r} both hold such a table. "
            "Keep one, or save each as a file of its own."
        )
    rows, at = sheets[title], known[title].index(most)
    return table_of_rows(name, rows[at], rows[at + 1 :], wanted, at + 2)


def _check_size(content: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_file_size(sum(part.file_size for part in archive.infolist()), name)
        for part in archive.namelist():
            with archive.open(part) as stream:
                extent = _EXTENT.search(stream.read(4096))
            if not extent:
                continue
            columns = sum((letter - 64) * 26**at for at, letter in enumerate(extent[1][::-1]))
            if columns * int(extent[2]) > limits.SHEET_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches cell {(extent[1] + extent[2]).decode()}, past the "
                    f"limit of {limits.SHEET_CELLS:,} cells. Delete stray cells, or save as CSV."
                )
