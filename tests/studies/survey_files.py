"""Small made-up files in the layouts that the two surveys publish."""

import csv
import gzip
import io

import numpy as np
import openpyxl

from angular_dask.formats.detection import detect
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.store.location import Location

ECB_BINS = ["TN0_5", "FN0_5TN0_1", "F0_0T0_4", "F0_5T1_9", "F2_0"]
INFLATION = "INFLATION EXPECTATIONS; YEAR-ON-YEAR CHANGE IN HICP"


def read_survey(path, **options):
    """What `ingest` would store, without the cost of storing it."""
    source = Source.at(Location.of(path))
    forecasts = detect(source).build(source, Options.of(**options))
    account = forecasts.attrs["account"]
    assert account["rows"] == account["rows_used"] + sum(account["left_out"].values())
    assert account["rows_used"] == forecasts.forecast.isel(quantile=0).count()
    return forecasts


def curve(forecasts, series, origin, forecaster):
    """A forecast's knots, as values and probabilities."""
    cell = forecasts.sel(series=series, origin=origin, horizon=0, forecaster=str(forecaster))
    names = ("forecast", "probability")
    return tuple(np.round(cell[name].dropna("quantile").values, 9).tolist() for name in names)


def outcome(forecasts, series, origin):
    """The observation, and the day from which it is known."""
    cell = forecasts.sel(series=series, origin=origin, horizon=0)
    return round(float(cell.observed), 9), str(cell.known_at.values)[:10]


def write(path, rows, *, delimiter=",", encoding="utf-8", newline="\n", decimal="."):
    """Rows as a workbook, CSV or gzipped CSV, by the path's suffix."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return path
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(
        [str(cell).replace(".", decimal) if isinstance(cell, float) else cell for cell in row]
        for row in rows
    )
    content = text.getvalue().encode(encoding)
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def us_answers(variable, rows, columns=44):
    """Rows of (year, quarter, forecaster, percentages from the highest bin down)."""
    header = ["YEAR", "QUARTER", "ID", "INDUSTRY", *(f"{variable}{n + 1}" for n in range(columns))]
    return [header] + [
        [year, quarter, forecaster, "#N/A", *cells, *["#N/A"] * (columns - len(cells))]
        for year, quarter, forecaster, cells in rows
    ]


def us_vintages(variable, first_year, vintages):
    """From {"96Q1": the quarters' levels since `first_year`}."""
    rows = [["DATE", *(variable + name for name in vintages)]]
    for at in range(max(map(len, vintages.values()))):
        levels = [it[at] if at < len(it) else "#N/A" for it in vintages.values()]
        rows.append([f"{first_year + at // 4}:Q{at % 4 + 1}", *levels])
    return rows


def ecb_block(caption, bins, rows):
    """Rows of (target period, forecaster, percentages from the lowest bin up)."""
    header = ["TARGET_PERIOD", "FCT_SOURCE", "POINT", *bins]
    return [[caption], header, *([period, who, 1.5, *cells] for period, who, cells in rows), []]


def ecb_round(year):
    """A whole round, padded to one width as the ECB's are."""
    answers = [
        (year, 1, ["", 12.5, 37.5, 50, ""]),
        (year, 2, [10, 0, 0, 0, 90]),
        (year, 3, [""] * 5),
        (year + 1, 1, [100, "", "", "", ""]),
        (f"{year}Dec", 1, [100, "", "", "", ""]),
    ]
    rows = [
        *ecb_block(INFLATION, ECB_BINS, answers),
        *ecb_block("CORE INFLATION EXPECTATIONS", ECB_BINS, [(year, 1, [20] * 5)]),
        *ecb_block("GROWTH EXPECTATIONS; REAL GDP", ECB_BINS, [(year, 2, [0, 0, 100, 0, 0])]),
        *ecb_block(
            "EXPECTED UNEMPLOYMENT RATE", ["T9_5", "F9_5T9_9", "F10_0"], [(year, 1, [0, 40, 60])]
        ),
        ["ASSUMPTIONS"],
        ["TARGET_PERIOD", "FCT_SOURCE", "OIL", "USD"],
        [year, 1, 80, 1.1],
    ]
    return [row + [""] * (9 - len(row)) for row in rows]


def eurostat(codes, values):
    """From the codes that all rows share, and {period: value}."""
    header = ["DATAFLOW", *codes, "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]
    return [header] + [["ESTAT", *codes.values(), *item, ""] for item in values.items()]
