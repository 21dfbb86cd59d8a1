"""A verdict says first what it does not rest on, and there is none on a pool of one."""

import html

import pandas as pd
import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from tests.hubs import forecasts, save

KEYS = {"combiners": ["vertical", "horizontal"], "burn_in": 0}


def observed(rows):
    return rows.assign(observed=1e10)


def test_losses_come_first_in_python_the_terminal_and_the_report(tmp_path, caplog):
    rows = pd.concat([forecasts(), forecasts(teams=["late"], levels=(0.1, 0.9))])
    file, out = save(observed(rows), tmp_path / "t.csv"), tmp_path / "out"
    evaluation = ad.evaluate(file, out, **KEYS)
    opening, line = evaluation.losses[""]
    assert opening.startswith("20% of") and "member late" in line and "--mixed-levels" in line
    assert evaluation.verdicts[""].startswith(opening)
    page = html.unescape((out / "report.html").read_text())
    assert page.index('id="verdict"') < page.index(line) < page.index('<p class="strength">')
    caplog.clear()
    ad.summarize(out)
    assert line in caplog.text

    words = ["evaluate", str(file), "--output", str(out), "--combiner", "vertical"]
    assert CliRunner().invoke(app, words).stdout.startswith(opening)
    refusal = CliRunner().invoke(app, [*words, "--strict"]).exception
    assert isinstance(refusal, ad.InputError) and line in str(refusal)


def test_no_verdict_on_a_pool_of_one_and_the_unread_folder_is_named(tmp_path):
    hub = tmp_path / "hub"
    for origin, rows in observed(forecasts(teams=["solo", "x", "y"])).groupby("origin"):
        is_solo = rows["forecaster"] == "solo"
        save(rows[is_solo], hub / f"data/solo/weekly/{origin}-solo.csv")
        save(rows[~is_solo], hub / f"data/crowd/weekly/{origin}-all-entries.csv")
    evaluation = ad.evaluate(hub, tmp_path / "out", **KEYS)
    said = evaluation.verdicts[""]
    assert "No verdict. Only one forecaster" in said and "folder data/crowd" in said
    assert evaluation.combiners[""] is None
    with pytest.raises(ad.InputError, match="Only one forecaster.*strict=True"):
        ad.evaluate(hub / "data/solo", tmp_path / "solo", strict=True, **KEYS)


def test_with_no_truth_it_combines_and_says_that_nothing_was_scored(tmp_path):
    evaluation = ad.evaluate(forecasts(), tmp_path / "out", **KEYS)
    assert evaluation.verdicts[""].startswith("No verdict. Nothing was scored.")
    assert ad.open_results(tmp_path / "out")["forecast"].notnull().all()
