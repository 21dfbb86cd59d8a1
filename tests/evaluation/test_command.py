"""`angular-dask summary`, and its three formats."""

import csv
import io
import json
import os

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.evaluation.formatting import format_summary
from angular_dask.evaluation.groups_file import groups_from
from angular_dask.store.transaction import write_dataset
from tests.evaluation.made_up import from_scores

NAMES = ["=1+1", "[red]<script>$x$", "\x1b[2J\n@x", "-7", " +cmd", "東京"]


@pytest.fixture(scope="module")
def results():
    scores = np.arange(1.0, 25).reshape(6, 2, 2)
    teams = {"@team": np.full(scores.shape, np.nan)}
    return from_scores({"vertical": scores, "-wide": 1.5 * scores}, teams, series=NAMES)


def test_the_command_prints_csv_by_a_file_of_groups(cli, results, tmp_path):
    write_dataset(results, tmp_path / "results.zarr", kind="results")
    groups = tmp_path / "groups.csv"
    groups.write_text("Location;Group\n-7;east\n東京;east\nelsewhere;west\n", "utf-8-sig")
    flags = ["--format", "csv", "--groups", groups, "--by", "horizon", "--benchmark=-wide"]
    done = cli("summary", tmp_path / "results.zarr", *flags, "--burn-in", 1, "--metrics")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert list(rows[0])[:7] == ["window", "combiner", "group", "horizon", "score", "skill", "n"]
    east = next(row for row in rows if row["group"] == "east")
    assert (east["score"], east["overprediction"], east["n"]) == ("19.0", "19.0", "2")
    assert float(east["skill"]) == pytest.approx(100 / 3)
    assert "'elsewhere'" in done.stderr


@pytest.mark.parametrize(("format", "name"), [("table", r"\u6771\u4eac"), ("csv", "東京")])
def test_a_name_survives_an_output_encoding_that_lacks_it(cli, results, tmp_path, format, name):
    write_dataset(results, tmp_path / "results.zarr", kind="results")
    flags = ["--by", "series", "--format", format]
    narrow = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    done = cli("summary", tmp_path / "results.zarr", *flags, env=narrow, encoding="utf-8")
    assert name in done.stdout


def test_a_bad_format_exits_with_2(cli, tmp_path):
    assert "Did you mean csv" in cli("summary", tmp_path, "--format", "tsv", code=2).stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "There is no file"),
        ("series,region\na,b\n", "group"),
        ("series,group\na,x\na,y\n", "row 3.*another group"),
    ],
)
def test_a_bad_file_of_groups_is_refused(text, message, tmp_path):
    if text:
        (tmp_path / "groups.csv").write_text(text)
    with pytest.raises(ad.InputError, match=message):
        groups_from(str(tmp_path / "groups.csv"))


def test_csv_holds_no_formula_and_keeps_negative_numbers(results):
    text = format_summary(ad.summarize(results, groups="series", forecasters=True), "csv")
    rows = list(csv.DictReader(io.StringIO(text)))
    groups = ["all", "'=1+1", "[red]<script>$x$", r"\x1b[2J\n@x", "-7", "' +cmd", "東京"]
    assert [row["group"] for row in rows[::3]] == groups
    assert [row["combiner"] for row in rows[:3]] == ["vertical", "'-wide", "'@team"]
    assert float(rows[1]["skill"]) == pytest.approx(-50)
    assert rows[2]["score"] == ""


def test_names_in_the_header_of_the_significance_table_are_no_formulas_either(results):
    text = format_summary(ad.evaluation.significant_counts(results, forecasters=True), "csv")
    assert text.splitlines()[:2] == [
        "window,combiner,vertical,'-wide,'@team",
        "expanding,vertical,,0,0",
    ]


def test_the_table_lines_up_and_spells_out_control_codes(results):
    lines = format_summary(ad.summarize(results, groups="series")).splitlines()
    assert lines[2].split() == ["expanding", "-wide", "all", "18.750", "-50.00", "24"]
    assert all(line.isprintable() for line in lines)
    assert len({len(line.replace("東京", "wide")) for line in lines}) == 1
    assert "[red]<script>$x$" in lines[5]


def test_json_keeps_names_exactly_and_has_null_for_no_score(results):
    text = format_summary(ad.summarize(results, groups="series", forecasters=True), "json")
    rows = json.loads(text)
    assert [row["group"] for row in rows[3::3]] == NAMES
    assert (rows[2]["score"], rows[2]["n"]) == (None, 0)
    assert "\x1b" not in text
