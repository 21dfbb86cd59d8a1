"""Survey files as people save them give the same forecasts as the published ones."""

import pytest
import xarray as xr

import angular_dask as ad
from tests.studies.survey_files import (
    ecb_round,
    eurostat,
    read_survey,
    us_answers,
    us_vintages,
    write,
)

ANSWER = [0, 0, 0, 0, 12.5, 37.5, 50, 0, 0, 0]
QUARTERS = {f"{2019 + at // 4}-Q{at % 4 + 1}": 100.5 + at for at in range(8)}
SURVEYS = {
    "us": {
        "Individual_PRGDP": us_answers("PRGDP", [(1995, n, n, ANSWER * 2) for n in (1, 2)]),
        "ROUTPUTQvQd": us_vintages("ROUTPUT", 1994, {"96Q1": list(QUARTERS.values())}),
    },
    "ecb": {
        "2020Q1": ecb_round(2020),
        "gdp": eurostat({"na_item": "B1GQ", "geo": "EA"}, QUARTERS),
    },
}
SPELLINGS = {
    "byte-order mark": {"encoding": "utf-8-sig"},
    "UTF-16 with tabs": {"encoding": "utf-16", "delimiter": "\t"},
    "CRLF": {"newline": "\r\n"},
    "decimal commas": {"delimiter": ";", "decimal": ","},
}
LAYOUTS = {
    "title": lambda rows: [["Enquête, 2024"], [], *rows],
    "credit": lambda rows: [*rows, [], ["Source: the survey"] + [""] * (len(rows[0]) - 1)],
    "blank rows": lambda rows: [it for row in rows for it in (row, [])],
    "row numbers": lambda rows: [[at or "", *row] for at, row in enumerate(rows)],
    "lower case and padding": lambda rows: [[f" {it} ".lower() for it in row] for row in rows],
    "columns reversed": lambda rows: [row[::-1] for row in rows],
}


def save(folder, survey, suffix=".csv", change=list, **spelling):
    for name, rows in SURVEYS[survey].items():
        write(folder / f"{name}{suffix}", change(rows), **spelling)
    return folder


@pytest.fixture(params=SURVEYS)
def survey(request):
    return request.param


@pytest.fixture
def clean(tmp_path, survey):
    forecasts = read_survey(save(tmp_path / "clean", survey))
    assert forecasts.observed.sel(series="growth").notnull().all()
    return forecasts


@pytest.mark.parametrize("form", SPELLINGS)
def test_the_spelling_changes_nothing(tmp_path, survey, clean, form):
    xr.testing.assert_equal(read_survey(save(tmp_path / "x", survey, **SPELLINGS[form])), clean)


@pytest.mark.parametrize("form", LAYOUTS)
def test_the_layout_changes_nothing(tmp_path, survey, clean, form):
    folder = save(tmp_path / "x", survey, change=LAYOUTS[form], encoding="cp1252")
    xr.testing.assert_equal(read_survey(folder), clean)


@pytest.mark.parametrize("suffix", [".xlsx", ".csv.gz", ".CSV"])
def test_the_kind_of_file_changes_nothing(tmp_path, survey, clean, suffix):
    xr.testing.assert_equal(read_survey(save(tmp_path / "x", survey, suffix)), clean)


def test_ingest_detects_the_survey_and_stores_it(tmp_path, survey, clean):
    (tmp_path / "clean/~$Individual_PRGDP.xlsx").write_text("Excel's lock file")
    stored = ad.ingest(tmp_path / "clean", tmp_path / "survey.zarr")
    assert stored.attrs["source"]["format"] == f"{survey}-spf"
    for name in clean.data_vars:
        xr.testing.assert_equal(stored[name].variable, clean[name].variable)
