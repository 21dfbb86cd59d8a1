"""Reading the ECB's rounds, and outcomes for them."""

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask import InputError
from angular_dask.formats.source import Source
from angular_dask.formats.surveys import ecb_spf
from angular_dask.store.location import Location
from tests.studies.survey_files import (
    ECB_BINS,
    INFLATION,
    curve,
    ecb_block,
    ecb_round,
    eurostat,
    outcome,
    read_survey,
    write,
)

HICP = {"unit": "I15", "coicop": "CP00", "geo": "EA"}
GDP = {"unit": "CLV10_MEUR", "na_item": "B1GQ", "geo": "EA20"}
JOBLESS = {"age": "TOTAL", "unit": "PC_ACT", "sex": "T", "geo": "EA20"}


def months(*levels):
    return {f"{2019 + at // 12}-{at % 12 + 1:02}": level for at, level in enumerate(levels)}


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "ecb/rounds/2020Q1.csv", ecb_round(2020))
    write(tmp_path / "ecb/rounds/2021Q1.csv", ecb_round(2021))
    return tmp_path / "ecb"


def test_each_block_is_read_by_its_own_header_for_the_rounds_own_year(folder):
    forecasts = read_survey(folder)
    assert curve(forecasts, "inflation", "2020-01-01", 1) == ([-0.5, 0, 0.5, 2], [0, 0.125, 0.5, 1])
    assert curve(forecasts, "inflation", "2020-01-01", 2)[0] == [-1, -0.5, 0, 0.5, 2, 3.5]
    assert curve(forecasts, "growth", "2020-01-01", 2) == ([0, 0.5], [0, 1])
    assert curve(forecasts, "unemployment", "2021-01-01", 1) == ([9.5, 10, 10.5], [0, 0.4, 1])
    assert forecasts.attrs["account"]["left_out"] == {
        "no probabilities given": 2,
        "other target periods": 4,
        "other variables": 4,
    }


def test_missing_rounds_are_empty_origins_and_are_named(folder):
    forecasts = read_survey(folder)
    assert forecasts.member.any(["series", "forecaster"]).values.tolist() == [1, 0, 0, 0, 1]
    assert "2020Q2 to 2020Q4" in forecasts.attrs["account"]["notices"][0]


def test_series_and_rounds_can_be_chosen(folder):
    forecasts = read_survey(folder, series=["growth"], start="2021-01-01")
    assert forecasts.forecast.shape == (1, 1, 1, 1, 2)
    with pytest.raises(InputError, match="Did you mean growth"):
        read_survey(folder, series=["grwth"])
    with pytest.raises(InputError, match="No answer .* other origins: 10"):
        read_survey(folder, start="2022-01-01")


def test_the_bins_in_use_since_late_2024_are_read(tmp_path):
    bins = ["TN0_8", "FN0_7TN0_3", "FN0_2T0_2", "F0_3"]
    file = write(tmp_path / "2025Q1.csv", ecb_block(INFLATION, bins, [(2025, 1, [25] * 4)]))
    values, _ = curve(read_survey(file), "inflation", "2025-01-01", 1)
    assert values == [-1.2, -0.7, -0.2, 0.3, 0.8]


@pytest.mark.parametrize(
    "bins",
    [ECB_BINS[1:], ECB_BINS[:-1], ECB_BINS[:2] + ECB_BINS[3:], [*ECB_BINS, "F0_0T0_9"], ["A", "B"]],
    ids=["no lowest", "no highest", "gap", "overlap", "unknown names"],
)
def test_an_unknown_layout_is_refused(tmp_path, bins):
    file = write(tmp_path / "2020Q1.csv", ecb_block(INFLATION, bins, [(2020, 1, [50, 50])]))
    with pytest.raises(InputError, match="2020Q1.csv: row 2: cannot read the bins of inflation"):
        read_survey(file)


def test_an_unknown_variable_is_left_out_with_a_notice(tmp_path):
    extra = ecb_block("SERVICES INFLATION EXPECTATIONS", ECB_BINS, [(2020, 9, [20] * 5)])
    forecasts = read_survey(write(tmp_path / "2020Q1.csv", extra + ecb_round(2020)))
    assert "9" not in forecasts.forecaster
    assert "SERVICES INFLATION" in forecasts.attrs["account"]["notices"][0]


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("2021Q2.csv", ecb_round(2020), "2021 is not the first TARGET_PERIOD"),
        ("2202Q1.csv", ecb_round(2202), "year 2202, quarter 1 is not a round"),
        ("latest.csv", ecb_round(2020), "its name does not give its round"),
        ("2020Q2.csv", ecb_round(2020)[1:], "row 1: this header has no caption"),
        ("2020Q2.csv", ecb_round(2020)[:13] + ecb_round(2020)[14:], "row 14: has no header"),
        ("2020Q2.csv", ecb_block(INFLATION, ECB_BINS, [(2020, 1, [0.2] * 5)]), "sum to 100"),
        ("2020Q2.csv", ecb_block(INFLATION, ECB_BINS, [(2020, 1, [20] * 6)]), "beyond the header"),
        ("2020Q2.csv", [], "is empty"),
        ("2019Q4.csv", [["version https://git-lfs.github.com/spec/v1"]], "Git LFS pointer"),
    ],
)
def test_a_broken_round_stops_the_run_unless_skipped(folder, name, rows, message):
    clean = read_survey(folder)
    write(folder / "rounds" / name, rows)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_survey(folder)
    skipped = read_survey(folder, skip_bad_files=True)
    xr.testing.assert_equal(skipped, clean)
    assert [it["file"] for it in skipped.attrs["account"]["skipped_files"]] == [f"rounds/{name}"]


def test_all_broken_files_are_listed_at_once(folder):
    write(folder / "rounds/2020Q2.csv", [])
    write(folder / "rounds/2020Q3.csv", ecb_round(2019))
    with pytest.raises(InputError, match="(?s)2020Q2.csv.*2020Q3.csv"):
        read_survey(folder)


def test_a_long_table_named_for_a_quarter_is_not_taken_for_a_round(tmp_path):
    file = write(tmp_path / "2020Q1.csv", [["series", "origin", "value"], ["a", "2020-01-01", 1]])
    assert not ecb_spf.matches(Source.at(Location.of(file)))


def test_eurostats_files_give_outcomes_for_whole_years(folder):
    prices = eurostat(HICP, months(*[100] * 12, *[101, 103] * 6, *[110] * 11))
    germany = eurostat({**HICP, "geo": "DE"}, months(*[50] * 36))
    write(folder / "a.csv", prices + germany[1:])
    output = {f"{2019 + at // 4}-Q{at % 4 + 1}": 200 - 12 * (at > 3) for at in range(8)}
    write(folder / "b.csv.gz", eurostat(GDP, output))
    write(folder / "c.csv", eurostat(JOBLESS, months(*[7] * 12, *[7, 9] * 6)))
    write(folder / "notes.csv", [["who", "what"]])
    forecasts = read_survey(folder)
    assert outcome(forecasts, "inflation", "2020-01-01") == (2, "2021-01-01")
    assert outcome(forecasts, "growth", "2020-01-01") == (-6, "2021-01-01")
    assert outcome(forecasts, "unemployment", "2020-01-01") == (8, "2021-01-01")
    assert np.isnan(outcome(forecasts, "inflation", "2021-01-01")[0])
    assert "Ignored notes.csv" in forecasts.attrs["account"]["notices"][0]


@pytest.mark.parametrize(
    ("definition", "inflation", "growth"),
    [(None, 3, 4), ("annual-average", 3, 4), ("fourth-quarter", 12, 10), ("year-end", 18, 10)],
)
def test_the_outcome_has_the_definition_asked_for(folder, tmp_path, definition, inflation, growth):
    write(folder / "a.csv", eurostat(HICP, months(*[100] * 21, 106, 112, 118)))
    write(folder / "c.csv", eurostat(JOBLESS, months(*[7] * 12, *[7, 9] * 6)))
    levels = [100] * 5 + [102, 104, 110]
    output = {f"{2019 + at // 4}-Q{at % 4 + 1}": level for at, level in enumerate(levels)}
    truth = write(tmp_path / "gdp.csv", eurostat(GDP, output))
    forecasts = ad.ingest(folder, tmp_path / "store.zarr", truth=truth, outcome=definition)
    observed = forecasts["observed"].sel(origin="2020-01-01", horizon=0).to_series().to_dict()
    assert observed == pytest.approx({"inflation": inflation, "growth": growth, "unemployment": 8})


def test_a_definition_that_cannot_be_applied_is_refused(folder, tmp_path):
    write(folder / "a.csv", eurostat(HICP, {"2019": 100, "2020": 102}))
    assert outcome(read_survey(folder), "inflation", "2020-01-01")[0] == 2
    with pytest.raises(InputError, match=r"a\.csv.*needs months or quarters"):
        read_survey(folder, outcome="year-end")
    with pytest.raises(InputError, match="Did you mean year-end"):
        read_survey(folder, outcome="yearend")
    header = ["series", "origin", "horizon", "forecaster", "quantile", "value"]
    table = write(tmp_path / "long.csv", [header, ["a", "2020-01-04", 1, "b", 0.5, 1]])
    with pytest.raises(InputError, match="only to a survey"):
        ad.ingest(table, tmp_path / "store.zarr", outcome="year-end")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (eurostat({**HICP, "unit": "RCH_A"}, months(2)), "'RCH_A' is not the code"),
        (eurostat(HICP, months(100)) + eurostat(HICP, months(99))[1:], "row 3.* another value"),
        (eurostat(HICP, {"January": 100}), "'January' is not a period"),
        (eurostat({"geo": "EA"}, months(100)), "is not Eurostat's HICP index"),
    ],
)
def test_a_doubtful_eurostat_file_is_refused(folder, rows, message):
    write(folder / "hicp.csv", rows)
    with pytest.raises(InputError, match=f"hicp.csv.*{message}"):
        read_survey(folder)


@pytest.mark.parametrize(
    "rows",
    [
        [["series", "year", "value"], ["unemployment", 2020, 8]],
        [["Value", "Date", "Series"], [8, "31.12.2020", "Unemployment"]],
        eurostat(JOBLESS, months(*[8] * 24)),
    ],
)
def test_unemployment_is_observed_once_its_outcomes_are_supplied(folder, tmp_path, rows):
    assert "No outcomes for unemployment" in read_survey(folder).attrs["account"]["notices"][-1]
    forecasts = read_survey(folder, truth=write(tmp_path / "truth.csv", rows))
    assert outcome(forecasts, "unemployment", "2020-01-01") == (8, "2021-01-01")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["unemployed", 2020, 8]], "row 2: Unknown series 'unemployed'. Did you mean"),
        ([["growth", 1990, 8]], "outcomes for growth in 1990 to 1990, but the forecasts"),
        ([["growth", "2020-01-31", 1], ["growth", "2020-02-29", 2]], "a second value for 2020"),
        ([["growth", 2020, "inf"]], "is not finite"),
    ],
)
def test_doubtful_truth_is_refused(folder, tmp_path, rows, message):
    truth = write(tmp_path / "truth.csv", [["series", "date", "value"], *rows])
    with pytest.raises(InputError, match=message):
        read_survey(folder, truth=truth)


def test_a_round_that_is_cut_short_is_pointed_out(tmp_path):
    forecasts = read_survey(write(tmp_path / "2020Q1.csv", ecb_round(2020)[:8]))
    notice = "2020Q1.csv has no rows on growth or unemployment."
    assert notice in forecasts.attrs["account"]["notices"]
