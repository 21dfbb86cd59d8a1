"""However a file was saved, it gives the same values, or a message that names the cause."""

import gzip
import io
from datetime import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

from angular_dask import InputError
from angular_dask.store.location import Location
from angular_dask.tables.dates import spelt
from angular_dask.tables.files import read_grids, read_table
from angular_dask.tables.text import decode_text

CLEAN = "location,date,level,value\nZürich,2024-01-06,0.025,1234.5\nNA,2024-01-13,0.15,-2\n"
EXPECTED = (["Zürich", "NA"], ["2024-01-06", "2024-01-13"], [0.025, 0.15], [1234.5, -2])
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, FIRST, SECOND = CLEAN.splitlines()


@pytest.fixture
def opened(tmp_path):
    def read(content, name="file.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        wanted = ("location", "date", "level", "value", "due")
        file = Location.of(tmp_path / name)
        return read_table(file, wanted, measures=["value"], name=name, **options)

    return read


def contents(table):
    texts, codes = table.labels("location")
    dates = list(map(spelt, table.dates("date")[0]))
    numbers = (table.numbers(column).tolist() for column in ("level", "value"))
    return [texts[code] for code in codes], dates, *numbers


def lines(*rows):
    return "\n".join(rows) + "\n"


def workbook(*sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(stream)
    return stream.getvalue()


SHEET = [
    ["Forecasts"],
    [],
    [None, "Location", "Date", "Level", "Value"],
    [None, "Zürich", datetime(2024, 1, 6), 0.025, 1234.5],
    [],
    [None, "NA", 45304, "0.15", -2],
]
FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons and decimal commas": SEMICOLONS,
    "semicolons and decimal points": CLEAN.replace(",", ";"),
    "thousands points": SEMICOLONS.replace("1234", "1.234"),
    "thousands spaces": SEMICOLONS.replace("1234", "1\u00a0234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "levels as text beside decimal commas": SEMICOLONS.replace("0,", "0."),
    "Excel's separator line": "sep=;\n" + SEMICOLONS,
    "tabs": CLEAN.replace(",", "\t"),
    "Excel's Unicode text": SEMICOLONS.replace(";", "\t").encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "workbook": workbook([["Notes"]], SHEET),
    "title": lines("Forecasts, by location", "date,2024-02-01", "", HEADER, FIRST, SECOND),
    "blank rows": lines(HEADER, "", FIRST, ",,,", SECOND, "", ""),
    "spaces and comments": lines(HEADER, "  ", FIRST, "# checked", SECOND),
    "R's write.csv": lines(f'"",{HEADER}', f'"1",{FIRST}', f'"2",{SECOND}'),
    "R's write.table": lines(HEADER, f"1,{FIRST}", f"2,{SECOND}"),
    "header in capitals, padded": lines(" LOCATION ,Date\t, Level,VALUE ", FIRST, SECOND),
    "columns reversed": lines(*(",".join(row.split(",")[::-1]) for row in CLEAN.splitlines())),
    "extra column": lines(f"{HEADER},note", f'{FIRST},"a,\nb"', f'{SECOND},5" tall'),
    "another code page in an extra column": lines(f"{HEADER},n", f"{FIRST},?", f"{SECOND},")
    .encode()
    .replace(b"?", "Москва".encode("cp1251")),
    "trailing separators": lines(HEADER, f"{FIRST},", f"{SECOND},,"),
    "quotes after spaces": lines(*('"' + r.replace(",", '", "') + '"' for r in CLEAN.splitlines())),
    "exponents": CLEAN.replace("0.025", " 2.500000e-02").replace("1234.5", "1.2345E+3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_reads_as_the_clean_file(opened, form):
    assert contents(opened(FORMS[form])) == EXPECTED


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
@pytest.mark.parametrize(
    "types",
    [
        (pa.string(), pa.date32(), pa.float64(), pa.float64()),
        (pa.large_string(), pa.timestamp("ns"), pa.float32(), pa.float32()),
        (pa.dictionary(pa.int8(), pa.string()), pa.string(), pa.string(), pa.string()),
    ],
)
def test_columns_may_have_any_type(opened, types, write):
    columns = [pa.array(cells).cast(kind) for cells, kind in zip(EXPECTED, types, strict=True)]
    stream = io.BytesIO()
    write(pa.table(columns, names=HEADER.split(",")), stream)
    assert contents(opened(stream.getvalue())) == EXPECTED


def dates_of(opened, *cells, name="file.csv"):
    table = opened(lines("date;value", *(f"{cell};1" for cell in cells)), name)
    return list(map(spelt, table.dates("date")[0]))


@pytest.mark.parametrize(
    "cells",
    [
        ("1/6/2024", "1/13/2024"),
        ("06/01/2024", "13/01/2024"),
        ("6.1.2024", "13.1.2024"),
        ("1/6/24", "1/13/24"),
        ("2024/1/6", "20240113"),
        ("6 Jan 2024", "January 13, 2024"),
        ("06-Jan-24", "13-Jan-24"),
        ("2024-01-06 00:00:00", "2024-01-13T23:30:00.000-05:00"),
        ("1/6/2024 12:00:00 AM", "1/13/2024 0:00"),
        ("45297", "45304.0"),
    ],
)
def test_forms_of_dates(opened, cells):
    assert dates_of(opened, *cells) == ["2024-01-06", "2024-01-13"]


def test_day_against_month_is_settled_by_the_name_or_another_column(opened):
    assert dates_of(opened, "1/6/2024", name="2024-01-06-team.csv") == ["2024-01-06"]
    assert dates_of(opened, "1/6/2024", name="2024-06-01-team.csv") == ["2024-06-01"]
    table = opened("date,due\n6.1.2024,13.1.2024\n")
    assert spelt(table.dates("date", "due")[0][0]) == "2024-01-06"
    table = opened("date,due\n2/2/2024,2/9/2024\n", "2024-02-02-team.csv")
    assert spelt(table.dates("date", "due")[1][0]) == "2024-02-09"


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-01-06", "1/6/2024"], "row 3, column `date`: '1/6/2024' could have its day or"),
        (["6.1.2024"], "could have its day or its month first"),
        (["24/01/06"], "could have its day or its month first"),
        (["1/13/2024", "20/1/2024"], "row 3.*in another order"),
        (["2024-02-30"], "is not a date"),
        (["20240-01-06"], "is not a date"),
        (["19728"], "is not a date"),
    ],
)
def test_an_unclear_date_is_refused(opened, cells, message):
    with pytest.raises(InputError, match=f"file.csv, .*{message}"):
        dates_of(opened, *cells)


@pytest.mark.parametrize("separator", ",;")
def test_forms_of_missing_values(opened, separator):
    cells = ["NA", "NaN", "nan", "", " NA ", "#N/A", "1"]
    table = opened(lines(f"location{separator}value", *(f"x{separator}{it}" for it in cells)))
    np.testing.assert_array_equal(table.numbers("value"), [np.nan] * 6 + [1])


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("level;value\n0,5;1.234", 1234),
        ("level;value\n0,5;1,234", 1.234),
        ("level;value\n0.5;1.234", 1.234),
        ("level\tvalue\n0,5\t1.234", 1234),
        ('level,value\n0.5,"1,234"', 1234),
        ("level,value\n1,1.234", 1.234),
    ],
)
def test_the_decimal_mark_is_settled_by_the_rest_of_the_file(opened, content, value):
    assert opened(content).numbers("value").tolist() == [value]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("location;value\nx;1.234", "row 2.*a decimal mark or a thousands mark"),
        ('location,value\nx,"1,234"', "row 2.*a decimal mark or a thousands mark"),
        ("location;value\nx;1.5\nx;2,5", "row 3.*one decimal mark"),
        ("Title\nlocation,value\nx,1\n\nx,about 2", "row 5, column `value`: 'about 2' is not a"),
        ("location,value\nx,1_000", "is not a number"),
        ("location,value\nx,1\nx", "row 3: has 1 fields, but the header has 2"),
        ("location,value\nx,1,5\nx,2,5", "row 2: has 3 fields"),
        ('location,value,note\nx,1,"oops\nx,2,\n', "row 2: a quotation mark is never closed"),
        ("location,value,Value\nx,1,2", "two columns called `value`"),
        ("", "is empty"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n", "git lfs pull"),
        ("<!DOCTYPE html><html>", "is a web page"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged or cut-off gzip"),
        (b"PAR1 and no more", "is damaged or cut off"),
        (b"PK\x03\x04 and no more", "is not a workbook"),
        (workbook(SHEET, SHEET), "both hold such a table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_an_unclear_or_damaged_file_is_refused(opened, content, message):
    with pytest.raises(InputError, match=f"^file.csv.*{message}"):
        opened(content).numbers("value")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("北京", "gbk")]
)
def test_another_code_page_must_be_named(opened, name, encoding):
    content = f"location,value\n{name},1\n".encode(encoding)
    with pytest.raises(InputError, match="row 2, column `location`.*--encoding"):
        opened(content).labels("location")
    assert opened(content, encoding=encoding).labels("location").texts == (name,)


def test_a_guessed_code_page_is_counted(opened):
    assert opened(FORMS["Windows-1252"]).mended == {"files read as Windows-1252": 1}


def test_documents_are_decoded_in_the_same_way():
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert decode_text("a = 'é'\r\n".encode(encoding), "p.toml") == "a = 'é'\n"
    with pytest.raises(InputError, match="p.toml, line 2"):
        decode_text("\na = 'Москва'".encode("cp1251"), "p.toml")


@pytest.mark.parametrize("form", ["clean", "semicolons and decimal commas", "Excel's Unicode text"])
def test_rows_with_no_header_assumed(tmp_path, opened, form):
    opened(FORMS[form])
    grid = read_grids(Location.of(tmp_path / "file.csv"))[""]
    assert (grid.rows[1][0], grid.number(1, 3)) == ("Zürich", 1234.5)
    with pytest.raises(InputError, match="row 3, column 2: '2024-01-13' is not a number"):
        grid.number(2, 1)
