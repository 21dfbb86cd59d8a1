"""Reading the Philadelphia Fed's files."""

import numpy as np
import openpyxl
import pytest

from angular_dask import InputError
from angular_dask.formats.losses import loss_lines
from tests.studies.survey_files import (
    curve,
    ecb_round,
    outcome,
    read_survey,
    us_answers,
    us_vintages,
    write,
)

# The bins of 1992 to 2013 for inflation: 8 and over, 7 to 8, ... 0 to 1, under 0.
MIDDLE = [0, 0, 0, 0, 0, 25, 75, 0, 0, 0]
ENDS = [10, 0, 0, 0, 0, 0, 0, 0, 0, 90]


def inflation(folder, *rows):
    return write(folder / "Individual_PRPGDP.csv", us_answers("PRPGDP", rows))


def test_an_answer_is_its_first_block_read_from_the_highest_bin_down(tmp_path):
    forecasts = read_survey(inflation(tmp_path, (1995, 2, 7, MIDDLE + ENDS), (1995, 2, 10, ENDS)))
    assert curve(forecasts, "inflation", "1995-04-01", 7) == ([2, 3, 4], [0, 0.75, 1])
    ends = (list(range(-1, 10)), [0] + [0.9] * 9 + [1])
    assert curve(forecasts, "inflation", "1995-04-01", 10) == ends
    assert forecasts.forecaster.values.tolist() == ["7", "10"]


@pytest.mark.parametrize(
    ("variable", "year", "quarter", "bins", "lowest", "highest"),
    [
        ("PRGDP", 1991, 4, 6, -4, 8),
        ("PRGDP", 1992, 1, 10, -3, 7),
        ("PRGDP", 2009, 1, 10, -3, 7),
        ("PRGDP", 2009, 2, 11, -4, 7),
        ("PRGDP", 2020, 1, 11, -4, 7),
        ("PRGDP", 2020, 2, 11, -18, 22),
        ("PRGDP", 2024, 1, 11, -18, 22),
        ("PRGDP", 2024, 2, 11, -7.2, 11),
        ("PRPGDP", 1973, 1, 15, -4, 11),
        ("PRPGDP", 1973, 2, 15, -2, 13),
        ("PRPGDP", 1974, 3, 15, -2, 13),
        ("PRPGDP", 1974, 4, 15, 2, 17),
        ("PRPGDP", 1981, 3, 6, 2, 14),
        ("PRPGDP", 1985, 1, 6, 2, 14),
        ("PRPGDP", 1985, 2, 6, 0, 12),
        ("PRPGDP", 2013, 4, 10, -1, 9),
        ("PRPGDP", 2014, 1, 10, -0.5, 4.5),
    ],
)
def test_each_round_has_the_bins_of_its_day(
    tmp_path, variable, year, quarter, bins, lowest, highest
):
    rows = us_answers(variable, [(year, quarter, 1, [100 / bins] * bins)])
    values = read_survey(write(tmp_path / f"Individual_{variable}.csv", rows)).forecast.values
    assert values.size == bins + 1
    assert (values.min(), values.max()) == pytest.approx((lowest, highest))


def test_every_row_is_used_or_accounted_for(tmp_path):
    rounded = [0, 0, 0, 0, 0, 49, 49, 0, 0, 0]
    sparse = ["", "", "", "", "", 25, 75]
    answers = [MIDDLE, rounded, sparse, [], [0] * 9 + [97]]
    rows = [(1995, 1, who, cells) for who, cells in enumerate(answers)]
    forecasts = read_survey(inflation(tmp_path, *rows, rows[0]))
    assert curve(forecasts, "inflation", "1995-01-01", 1) == ([2, 3, 4], [0, 0.5, 1])
    assert curve(forecasts, "inflation", "1995-01-01", 2) == ([2, 3, 4], [0, 0.75, 1])
    assert forecasts.attrs["account"]["mended"] == {"answers rescaled to sum to 100": 1}
    assert forecasts.attrs["account"]["left_out"] == {
        "no probabilities given": 1,
        "probabilities do not sum to 100 ± 2": 1,
        "repeated rows": 1,
    }


def test_growth_starts_in_1982_or_when_asked_with_the_first_question_on_real_output(tmp_path):
    six = [0, 0, 100, 0, 0, 0]
    rows = [(1981, 2, 1, [100] + [0] * 14), (1981, 3, 1, six), (1982, 1, 1, six)]
    file = write(tmp_path / "Individual_PRGDP.csv", us_answers("PRGDP", rows))
    assert read_survey(file).origin[0] == np.datetime64("1982-01-01")
    assert read_survey(file, start="1970-01-01").origin[0] == np.datetime64("1981-07-01")


def test_only_a_faulty_answer_counts_as_lost(tmp_path):
    six = [0, 0, 50, 50, 0, 0]
    rows = [(1981, 2, 1, [100] + [0] * 14), (1981, 3, 1, six), (1982, 1, 1, six), (1982, 1, 2, [])]
    us = write(tmp_path / "Individual_PRGDP.csv", us_answers("PRGDP", rows))
    for file in (us, write(tmp_path / "2020Q1.csv", ecb_round(2020))):
        account = read_survey(file).attrs["account"]
        assert len(account["left_out"]) == 3 and loss_lines(account) == []
    write(us, us_answers("PRGDP", [*rows, (1982, 1, 3, [50, 0, 0, 0, 0, 0])]))
    assert "do not sum" in loss_lines(read_survey(us).attrs["account"])[1]


def test_an_outcome_is_the_first_release_and_is_known_from_its_vintage(tmp_path):
    inflation(tmp_path, *[(year, 3, 1, MIDDLE) for year in (1994, 1995, 1996)])
    vintages = {
        "95Q1": [100] * 4 + [101, 102, 104, 105],
        "96Q1": [100] * 4 + [200] * 4 + [210] * 3,
        "96Q2": [100] * 4 + [200] * 4 + [210] * 4,
        "96Q3": [100] * 4 + [200] * 4 + [250] * 4,
    }
    write(tmp_path / "PQvQd.xlsx", us_vintages("P", 1993, vintages))
    forecasts = read_survey(tmp_path)
    assert outcome(forecasts, "inflation", "1994-07-01") == (3, "1995-01-01")
    assert outcome(forecasts, "inflation", "1995-07-01") == (5, "1996-04-01")
    assert np.isnan(outcome(forecasts, "inflation", "1996-07-01")[0])
    lagged = read_survey(tmp_path, lag="120D")
    assert outcome(lagged, "inflation", "1994-07-01") == (3, "1995-04-30")
    truth = write(tmp_path / "mine.csv", [["series", "year", "value"], ["inflation", 1994, 2.5]])
    mine = read_survey(tmp_path, truth=truth)
    assert outcome(mine, "inflation", "1994-07-01") == (2.5, "1995-01-01")
    assert "--truth replaces 1 of the published outcomes." in mine.attrs["account"]["notices"]


def test_the_outcome_can_be_the_change_in_fourth_quarters(tmp_path):
    inflation(tmp_path, (1994, 3, 1, MIDDLE * 2))
    write(tmp_path / "PQvQd.csv", us_vintages("P", 1993, {"95Q1": [100] * 7 + [108]}))
    for definition, change in {None: 2, "fourth-quarter": 8, "year-end": 8}.items():
        forecasts = read_survey(tmp_path, outcome=definition)
        assert outcome(forecasts, "inflation", "1994-07-01") == (change, "1995-01-01")


def test_a_later_round_is_read_with_a_notice(tmp_path):
    forecasts = read_survey(inflation(tmp_path, (2025, 1, 1, MIDDLE * 2)))
    assert curve(forecasts, "inflation", "2025-01-01", 1)[0] == [1, 1.5, 2]
    assert "Rounds after 2024Q2" in forecasts.attrs["account"]["notices"][0]
    assert "PQvQd.xlsx" in forecasts.attrs["account"]["notices"][1]


@pytest.mark.parametrize(
    "cells",
    [(MIDDLE + [0]) * 2, MIDDLE[:9] * 2, MIDDLE * 3, [5] * 20, [cell / 100 for cell in MIDDLE]],
    ids=["more bins", "fewer bins", "more years", "one long block", "fractions"],
)
def test_an_unknown_layout_is_refused_and_can_be_stopped_short_of(tmp_path, cells):
    file = inflation(tmp_path, (2024, 4, 1, MIDDLE * 2), (2025, 1, 1, cells))
    with pytest.raises(InputError, match="round 2025Q1: the answers do not fit the known bins"):
        read_survey(file)
    assert read_survey(file, end="2024-12-31").sizes["origin"] == 1


def test_one_workbook_may_hold_both_variables(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["YEAR", "QUARTER", "ID", "NGDP1"])
    for variable in ("PRGDP", "PRPGDP"):
        sheet = book.create_sheet(variable)
        for row in us_answers(variable, [(1995, 1, 1, MIDDLE)]):
            sheet.append(row)
    book.save(tmp_path / "SPFmicrodata.xlsx")
    forecasts = read_survey(tmp_path)
    assert curve(forecasts, "growth", "1995-01-01", 1)[0] == [0, 1, 2]
    assert curve(forecasts, "inflation", "1995-01-01", 1)[0] == [2, 3, 4]
    assert read_survey(tmp_path, series="growth").series.values.tolist() == ["growth"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((2995, 1, 2, MIDDLE), "row 3: year 2995, quarter 1 is not a round"),
        ((1995, 5, 2, MIDDLE), "row 3: year 1995, quarter 5 is not a round"),
        ((1995, 1, "", MIDDLE), "row 3, column 3: needs the forecaster's"),
        ((1995, 1, 2, [-10, 110]), "row 3, column 5: -10 is not a percentage"),
        ((1995, 1, 2, ["inf"]), "row 3, column 5: inf is not a percentage"),
        ((1995, 1, 2, ["ten"]), "row 3, column 5: 'ten' is not a number"),
        ((1995, 1, 1, ENDS), "row 3: forecaster 1 gave another answer .* row 2"),
    ],
)
def test_a_bad_row_is_refused_by_its_number(tmp_path, row, message):
    with pytest.raises(InputError, match=f"Individual_PRPGDP.csv[:,] {message}"):
        read_survey(inflation(tmp_path, (1995, 1, 1, MIDDLE), row))


def test_a_table_without_one_of_its_bins_is_refused(tmp_path):
    rows = [row[:6] + row[7:] for row in us_answers("PRGDP", [(1995, 1, 1, MIDDLE)])]
    with pytest.raises(InputError, match="has no column PRGDP3"):
        read_survey(write(tmp_path / "Individual_PRGDP.csv", rows))
