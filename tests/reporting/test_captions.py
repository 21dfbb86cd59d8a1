"""No page says what was not computed, or where its builder keeps files."""

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.combiners.descriptions import describe
from angular_dask.outputs import CATEGORIES
from angular_dask.reporting.verdict import verdict_of
from angular_dask.reporting.wording import without_paths
from angular_dask.simulation.forecasts import simulate_forecasts
from tests.evaluation.made_up import from_scores
from tests.reporting.browsing import day, press, rows, visiting
from tests.reporting.test_page import words_in_figures
from tests.reporting.test_verdict import noisy

LEVELS = [0.25, 0.5, 0.75]


@pytest.fixture
def report_words(browse, tmp_path):
    """All that a report says, behind its folds and in its figures too."""

    def words(results):
        ad.report(results, file := tmp_path / "report.html")
        with browse(file) as page:
            page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
            return " ".join(
                [*page.inner_text("main").split(), *filter(None, words_in_figures(file))]
            )

    return words


@pytest.mark.slow
def test_with_no_truth_nothing_is_largest_chosen_tuned_or_observed(browser, report_words, tmp_path):
    forecasts = simulate_forecasts(seed=1, series=2, origins=4, horizons=1, teams=3)
    forecasts["observed"] = forecasts["observed"] * np.nan
    results = ad.backtest(forecasts, combiners=["angular"], burn_in=0).compute()
    notice = "/home/Ada King/work/hub/target-data/truth.csv has no rows."
    results.attrs |= {"source": {"name": "hub"}, "account": {"notices": [notice]}}
    text = report_words(results).replace("not observed", "")
    for untrue in ("largest", "by size", "chosen", "Chosen", "observed", "happened", "Learned"):
        assert untrue not in text
    assert " target-data/truth.csv has no rows" in text and "Ada" not in text
    ad.explore(results, tmp_path / "site")
    with visiting(browser, tmp_path / "site") as page:
        shown = page.inner_text("#forecasts")
        assert "angle 45°" in shown and "No outcome of this series was known" in shown
        for untrue in ("tuned", "observed", "Observations", "was learned"):
            assert untrue not in shown


@pytest.mark.slow
def test_an_angle_is_tuned_only_from_the_first_origin_with_a_past(browser, site, explored):
    with visiting(
        browser, site, origin=day(explored, 0), forecast=explored["combiner"].item(1)
    ) as page:
        assert "tuned" not in page.inner_text("#choice")
        press(page, "#later")
        assert "tuned" in page.inner_text("#choice")


@pytest.mark.slow
def test_one_series_is_not_compared_with_others(backtested, report_words):
    text = report_words(
        backtested.isel(series=[0], window=[0]).sel(combiner=["vertical", "angular"])
    )
    assert "The chosen angle in the only series" in text
    definition = backtested.attrs["configuration"]["definitions"]["angular"]
    assert f"angular {describe(definition)}" in text
    for untrue in ("largest", "every series", "over series", "series by series", "each series"):
        assert untrue not in text


@pytest.mark.slow
def test_no_interval_test_or_horizon_is_named_where_there_is_none(report_words):
    made = from_scores({"vertical": noisy(0)[:, :2], "a": noisy(1, 0.5)[:, :2]}, levels=LEVELS)
    made.attrs["source"] = {"no_horizon": True}
    text = report_words(made)
    assert "Too early to tell" in text
    for untrue in ("95% interval", "resampling", "Head to head", "horizon 1"):
        assert untrue not in text


@pytest.mark.slow
def test_categories_name_the_series_behind_the_mean_and_run_one_way(browser, browse, tmp_path):
    levels, ratios = np.array([[1, 1, 9], [0.5, 0.5, 1.2]])[..., None, None]
    scores = {"linear": levels * noisy(1), "a": levels * ratios * noisy(2)}
    made = from_scores(scores, levels=LEVELS, series=["US", "Texas", "Vermont"])
    made = CATEGORIES.labelled(made, ["down", "flat", "up"], ordered=True)
    made.attrs["configuration"]["score"] = "rps"
    for prefix in ("", "forecaster_"):
        made[f"{prefix}score"] /= 40
        wrong = np.sqrt(made[f"{prefix}score"].values)
        made[f"{prefix}forecast"][:] = np.stack([1 - wrong, wrong, 0 * wrong], axis=-1)
    assert "such as Vermont" in verdict_of(made).text and "large" not in verdict_of(made).text

    ad.report(made, tmp_path / "report.html")
    with browse(tmp_path / "report.html") as page:
        assert "large" not in page.inner_text("main")
        heights = """image => {
            const svg = atob(image.src.split(',')[1]);
            const texts = new DOMParser().parseFromString(svg, 'text/xml').querySelectorAll('text');
            return Object.fromEntries([...texts].map(t => [t.textContent, +t.getAttribute('y')]));
        }"""
        from_top = page.eval_on_selector("#categories img", heights)
        assert from_top["up"] < from_top["flat"] < from_top["down"]
    ad.explore(made, tmp_path / "site")
    with visiting(browser, tmp_path / "site") as page:
        assert [row[0].split()[0] for row in rows(page, "#values")[:3]] == ["up", "flat", "down"]
        assert page.evaluate("chart.figure.y_range.start < chart.figure.y_range.end")
        assert page.evaluate("chart.yAxis.major_label_overrides.get(2).text") == "up"


@pytest.mark.slow
def test_a_lead_that_no_series_shows_alone_is_reconciled(report_words):
    shape = (30, 60, 1)
    made = from_scores({"vertical": noisy(0, 1, shape), "a": noisy(1, 0.97, shape)}, levels=LEVELS)
    text = report_words(made)
    assert "More than noise" in text
    assert "No single series shows this lead" in text
    assert "a beats vertical in none of 30" in text


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("/data/hub/truth/a.csv has no rows of x/y.", "truth/a.csv has no rows of x/y."),
        ("Give --truth '/home/A B/t.csv', or /tmp/u.csv.", "Give --truth 't.csv', or u.csv."),
        (r"C:\Users\ada\hub\truth\a.csv is empty", "truth/a.csv is empty"),
        ("s3://private/runs/hub/a.csv and ~/work/b.csv", "a.csv and b.csv"),
        ("/home/ada/mine.py:pool", "mine.py:pool"),
        *(
            (text, text)
            for text in ("model-output/a/b.csv, 1/2/3", "https://example.org/a/b", "../a/b")
        ),
    ],
)
def test_a_message_loses_its_paths_and_nothing_else(message, expected):
    assert without_paths(message, "hub") == expected
