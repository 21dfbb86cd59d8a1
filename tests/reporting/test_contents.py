"""What the page says of its sources, and how it does with less than every variable."""

import re

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.reporting import reading
from angular_dask.reporting.calibration import calibration
from angular_dask.reporting.findings import find
from angular_dask.reporting.gallery import Gallery
from angular_dask.reporting.tables import forecaster_table
from angular_dask.store.marks import mark_checked
from tests.evaluation.made_up import from_scores
from tests.reporting.test_page import words_in_figures

QUANTILES = ["forecast", "forecaster_forecast"]


def page(results, folder, **options):
    ad.report(results, folder / "report.html", overwrite=True, **options)
    text = re.sub(r'src="[^"]*"', "", (folder / "report.html").read_text("utf-8"))
    return " ".join(text.split())


@pytest.fixture
def lean(backtested):
    """Results as `--keep` may leave them."""
    return reading.prepared(backtested.isel(window=[0])).drop_vars([*QUANTILES, "weight"])


def test_names_are_shown_in_place_of_codes(backtested, tmp_path):
    names = ["Alabama", "Georgia", "Georgia", ""]
    results = backtested.isel(window=[0]).assign_coords(series_name=("series", names))
    text = page(results, tmp_path, groups="series")
    shown = {"Alabama", "Georgia (R0002)", "Georgia (R0003)", "R0004"}
    assert all(name in text for name in shown)
    assert shown <= words_in_figures(tmp_path / "report.html")
    assert "R0001" not in text + " ".join(words_in_figures(tmp_path / "report.html"))
    assert ad.summarize(results, groups="series")["group"].unique()[1] == "R0001"
    assert "learned from the latest truth" in text


def test_without_quantiles_the_tables_stay_and_the_page_says_what_is_missing(lean, tmp_path):
    guess = {"what": "Truth is <t>.csv", "why": "it fits", "flag": "--truth FILE"}
    account = {"calendar": "Horizon 1 ends a week on.", "guesses": [guess]}
    lean = lean.assign_attrs(account=account, learned_from="real-time")
    text = page(lean, tmp_path, links={"Explore": "explore/index.html"})
    assert "The figures that need forecast and forecaster_forecast are left out" in text
    assert "Reliability" not in text
    assert "<b>Importance</b>" in text
    assert "learned in real time" in text
    assert "Horizon 1 ends a week on." in text
    assert "Truth is &lt;t&gt;.csv</b>: it fits. Override with <code>--truth FILE" in text
    assert '<a href="explore/index.html">Explore</a>' in text


def test_the_reports_importance_is_the_leaderboards_after_the_burn_in(backtested):
    findings = find(backtested, None)
    rows = forecaster_table(findings, calibration(findings)).rows
    ours = {row["forecaster"]: row["importance"] for row in rows if row["importance"] is not None}
    board = ad.leaderboard(backtested.isel(origin=slice(4, None))).set_index("forecaster")
    assert len(ours) > 1
    assert ours == pytest.approx(board["importance"].dropna().to_dict())


def test_a_link_that_would_run_code_is_refused(lean, tmp_path):
    with pytest.raises(ad.InputError, match="relative path or a web address"):
        page(lean, tmp_path, links={"x": " JavaScript:alert(1)"})


def test_a_users_negative_score_is_named_and_explained(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 2, 30, 1))
    results = from_scores({"vertical": noise[0] - 2, "mine.py:pool": noise[1] - 3})
    results.attrs["configuration"]["score"] = "gone:<log>"
    text = page(results, tmp_path)
    assert "The best combiner is <b>mine.py:pool</b>" in text
    assert "Mean gone:&lt;log&gt;" in text
    assert "they can be negative" in text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("score", [1e88, np.inf])
def test_a_blown_up_combiner_does_not_break_the_page(score, tmp_path):
    calm, wild = np.random.default_rng(0).gamma(5, size=(2, 2, 30, 1))
    wild[0, 7] = score
    results = from_scores({"vertical": calm, "wild": wild})
    results["forecast"][0, 1, 0, 7] = 1e88
    text = page(results, tmp_path)
    assert re.search(r"wild, is (\d\.\d\de\+\d\d|∞)% worse", text)
    assert not re.search(r"\b(nan|None|inf)\b|\d{20}|(,\d{3}){5}", text)


def test_large_results_have_only_a_sample_of_their_quantiles_read(monkeypatch):
    scores = np.random.default_rng(0).gamma(5, size=(2, 40, 12, 1))
    results = reading.prepared(from_scores({"vertical": scores[0], "a": scores[1]}))
    read = set()

    def note(block, block_id=None):
        read.add(block_id[2])
        return block

    results[QUANTILES] = results[QUANTILES].chunk(series=4)
    results["forecast"].data = results["forecast"].data.map_blocks(note, meta=np.empty((0,) * 6))
    results = mark_checked(results)  # as a store is, which no one has edited
    monkeypatch.setattr(reading, "_SAMPLE_BYTES", results[QUANTILES].nbytes // 6)
    monkeypatch.setattr(reading, "_IN_MEMORY_BYTES", 0)
    captions = [each.caption for each in Gallery(find(results, None), None, []).skill()]
    assert captions[-1].endswith("From a sample of 8 of the 40 series.")
    assert read == {2, 7}
