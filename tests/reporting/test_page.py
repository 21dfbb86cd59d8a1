"""Whole reports, read in a real browser."""

import base64
import re
from importlib import import_module
from xml.etree import ElementTree

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.store.transaction import write_dataset
from tests.evaluation.made_up import from_scores

HOSTILE = ["<script>document.title='run'</script>", "$x$", "=1+1", "_$\\frac{$ 東京\x1b[2J"]
OVERFLOWING = """[...document.querySelectorAll('.scroll')]
    .filter(box => box.checkVisibility() && box.scrollWidth > box.clientWidth)
    .map(box => [box.closest('section').id, box.scrollWidth])"""


def words_in_figures(file):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', file.read_text("utf-8"))
    trees = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
    return {node.text for tree in trees for node in tree.iterfind(".//{*}text")}


def check_layout(browse, file):
    """Wide and narrow: every figure loads at a legible size, and nothing sticks out sideways."""
    assert file.stat().st_size < 5_000_000
    for width in (1280, 360):
        with browse(file, width) as page:
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.evaluate("document.documentElement.scrollHeight") < 15_000
            assert page.locator("#verdict").bounding_box()["y"] < 500
            images = page.evaluate(
                "[...document.images].map(i => [i.naturalWidth, i.width, i.alt])"
            )
            assert images
            page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
            assert not page.evaluate(OVERFLOWING)
            assert all(natural and shown >= 320 and alt for natural, shown, alt in images)


def test_the_demos_report(browse, tmp_path):
    ad.demo(tmp_path / "demo")
    file = tmp_path / "demo" / "report.html"
    check_layout(browse, file)
    with browse(file) as page:
        assert "Simulated data" in page.inner_text("header")
        assert "the hub’s own hub-ensemble" in page.inner_text("#verdict h2")
        assert set(page.locator("h3").all_inner_texts()) >= {
            "Skill at each fixed angle",
            "Which angles were chosen",
            "How the choice moved",
            "Skill at each level",
            "Reliability",
            "Skill in each series",
            "One cell, combined three ways",
            "Members per origin",
            "Reading the forecasts",
            "Configuration",
        }
        assert page.locator("#fans img").count() == 4
        first = page.locator(".ranking tbody tr").first.inner_text().split()
    summary = ad.summarize(tmp_path / "demo" / "results.zarr", benchmark="hub-ensemble")
    best = summary.loc[summary["skill"].idxmax()]
    assert first[0] == best["combiner"]
    assert f"{best['skill']:+.1f}" in first


def test_the_european_report_names_the_wild_forecast(shared, browse, tmp_path):
    forecasts = ad.ingest(
        shared / "data" / "euro-covid-hub",
        tmp_path / "eu.zarr",
        target="inc death",
        horizons="1:4",
        reference=["EuroCOVIDhub-ensemble"],
    )
    file = tmp_path / "report.html"
    ad.report(ad.backtest(forecasts), file)
    check_layout(browse, file)
    medians = forecasts["forecast"].sel(quantile=0.5).to_series()
    series, _, _, forecaster = medians.idxmax()
    with browse(file) as page:
        assert "Simulated" not in page.inner_text("header")
        assert "the hub’s own EuroCOVIDhub-ensemble" in page.inner_text("#verdict h2")
        assert forecaster in page.inner_text("#verdict")
        row = page.locator("#influence tr", has_text=f"{medians.max():,.0f}").first.inner_text()
        assert series == "NL" and {"Netherlands", forecaster} <= set(row.split())


def test_3000_series_and_40_combiners_stay_readable(browse, tmp_path):
    random = np.random.default_rng(0)
    scores = {f"combiner-{i}": random.gamma(9 + i / 20, size=(3000, 9, 1)) for i in range(40)}
    results = from_scores(scores, levels=[0.25, 0.5, 0.75]).chunk(series=1000)
    file = tmp_path / "report.html"
    ad.report(results, file, benchmark="combiner-39", groups="series")
    check_layout(browse, file)
    assert "3,000 series, best first" in words_in_figures(file)
    with browse(file) as page:
        assert page.locator(".ranking tbody tr:visible").count() == 13
        page.click("text=All 40 rows")
        assert page.locator(".ranking tbody tr:visible").count() == 40


def test_names_stay_text_and_skipped_files_are_shown(backtested, browse, tmp_path):
    script = HOSTILE[0]
    results = backtested.sel(combiner=["vertical", "angular", "median"]).assign_coords(
        series=HOSTILE, forecaster=[*HOSTILE, "plain"], combiner=["$x$", script, "_y"]
    )
    skipped = [{"file": script, "reason": "<b>is empty</b>"}]
    results.attrs = results.attrs | {
        "source": {"name": f"</title>{script}", "target": '"><img src=x>'},
        "account": {"left_out": {script: 3}, "notices": [script], "skipped_files": skipped},
    }
    file = tmp_path / "report.html"
    ad.report(results, file, benchmark="=1+1", groups=dict(zip(HOSTILE, HOSTILE, strict=True)))
    check_layout(browse, file)
    with browse(file) as page:
        assert page.locator("script, li b").count() == 0
        assert page.title().startswith("Which ensemble")
        assert "1 broken file skipped" in page.inner_text("header")
        assert f"{script}: <b>is empty</b>" in page.inner_text("#data")
        for name in [*HOSTILE[:3], r"東京\x1b[2J"]:
            assert name in page.inner_text("#forecasters")
        assert "$x$ (forecaster)" in page.inner_text("#forecasters")
    assert {"$x$", "=1+1", script, "\N{ZERO WIDTH SPACE}_y"} <= words_in_figures(file)


def test_results_too_large_for_memory_give_the_same_words(backtested, monkeypatch, tmp_path):
    def words(results):
        ad.report(results, tmp_path / "report.html", overwrite=True)
        return re.sub(r'src="[^"]*"', "", (tmp_path / "report.html").read_text("utf-8"))

    results = backtested.sel(combiner=["vertical", "angular"]).copy(deep=True)
    results["score"][:, 0, 1, 20, 1] = results["forecaster_score"][1, 20, 1, 0] = 1e6
    expected = words(results)
    assert "<b>team01-calibrated</b> made forecasts far worse" in expected
    monkeypatch.setattr(import_module("angular_dask.reporting.reading"), "_IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(import_module("angular_dask.reporting.reading"), "_CORE_BYTES", 0)
    assert words(results.chunk(series=2)) == expected


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scores", "burn_in", "words"),
    [
        ({"a": np.ones((2, 3, 2)), "b": np.ones((2, 3, 2))}, 10, "nothing to score yet"),
        ({"a": np.full((1, 1, 1), np.nan)}, 0, "nothing to score yet"),
        ({"a": np.zeros((1, 12, 1)), "b": np.ones((1, 12, 1))}, 0, "cannot be measured"),
        ({"a": np.ones((1, 12, 1))}, {"s0": 2}, "The only combiner here"),
        ({"a": np.ones((2, 12, 1)), "b": np.ones((2, 12, 1))}, 0, "to within 0.05%, by b"),
    ],
)
def test_thin_results_get_a_page_that_says_so(scores, burn_in, words, tmp_path):
    results = from_scores(scores, {"team": scores["a"], "other": scores["a"]}, burn_in=burn_in)
    ad.report(results, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert words in text
    assert not re.search(r"\b(nan|None|inf)\b", re.sub(r'src="[^"]*"', "", text))


def test_a_page_without_observations_points_to_the_truth(tmp_path):
    missing = np.full((1, 12, 1), np.nan)
    results = from_scores({"a": missing}, {"team": missing, "rival": missing})
    results["observed"].values = missing
    ad.report(results, tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "Nothing was scored." in text
    assert "ingest again with --truth" in text
    assert "the best combiner" not in text


def test_the_command_overwrites_only_when_asked(cli, tmp_path):
    results = from_scores({"a": np.ones((1, 3, 1))})
    results.attrs["configuration"]["score"] = "crps"
    write_dataset(results, tmp_path / "results.zarr", kind="results")
    file = tmp_path / "report.html"
    file.write_text("mine")
    with pytest.raises(ad.InputError, match="overwrite=True"):
        ad.report(results, file)
    with pytest.raises(ad.InputError, match="Unknown benchmark"):
        ad.report(results, file, benchmark="b", overwrite=True)
    with pytest.raises(ad.InputError, match="is a folder"):
        ad.report(results, tmp_path, overwrite=True)
    assert file.read_text() == "mine"
    cli("report", tmp_path / "results.zarr", file, "--overwrite")
    assert "Mean CRPS" in file.read_text("utf-8")
