"""The pipelines of the paper's section 6, on the real data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad

PIPELINES = Path(__file__).resolve().parents[2] / "pipelines"
AVERAGES = ["vertical", "horizontal", "switching", "angular"]
US_IN_THE_PAPER = {"growth": [38.0, 38.1, 38.0, 37.8], "inflation": [36.4, 35.9, 36.1, 35.8]}


def run(name, shared, output, **options):
    ad.run(PIPELINES / name, data=shared / "data", output=output, **options)
    assert "angular" in (output / "report.html").read_text("utf-8")
    return pd.read_csv(output / "summary.csv")


def rows(summary, group):
    return summary[summary.group == group].set_index("combiner").loc[AVERAGES]


def test_the_us_survey_gives_the_papers_eight_figures(shared, tmp_path):
    summary = run("us_spf.toml", shared, tmp_path)
    for series, figures in US_IN_THE_PAPER.items():
        scores = 100 * rows(summary, series).score
        assert scores.tolist() == pytest.approx(figures, abs=0.3)
        assert scores.idxmin() == "angular"
    assert set(rows(summary, "growth").n) == {168 - 12}
    assert set(rows(summary, "inflation").n) == {221 - 13}


@pytest.fixture(scope="module")
def ecb(shared, tmp_path_factory):
    """The ECB study's output, with made-up outcomes for unemployment."""
    folder = tmp_path_factory.mktemp("ecb")
    made_up = pd.DataFrame({"series": "unemployment", "year": range(1999, 2024), "value": 8.5})
    made_up.to_csv(folder / "truth.csv", index=False)
    settings = {"ingest.truth": str(folder / "truth.csv")}
    run("ecb_spf.toml", shared, folder / "output", settings=settings)
    return folder / "output"


def test_the_ecb_survey_gives_the_documented_figures_and_scores_supplied_outcomes(shared, ecb):
    summary = pd.read_csv(ecb / "summary.csv")
    documented = {"growth": [55.4, 55.3, 55.4, 55.4], "inflation": [42.2, 42.9, 42.3, 42.4]}
    for series, figures in documented.items():
        assert (100 * rows(summary, series).score).tolist() == pytest.approx(figures, abs=0.06)
    names = [file.stem for file in (shared / "data/ecb-spf/rounds").glob("*.csv")]
    scored = sum("2002Q1" <= name <= "2023Q4" for name in names)
    assert set(summary[summary.group != "all"].n) == {scored}
    assert set(summary.group) == {"all", "growth", "inflation", "unemployment"}


def test_the_ecb_survey_against_year_end_outcomes_gives_the_documented_figures(shared, ecb):
    forecasts = ad.open_forecasts(ecb / "forecasts.zarr").sel(series=["growth", "inflation"]).load()
    for at, name in enumerate(["eurostat-real-gdp.csv", "eurostat-hicp-index.csv"]):
        levels = pd.read_csv(shared / "data/ecb-spf" / name)
        year_ends = levels.groupby(levels.TIME_PERIOD.str[:4].astype(int)).OBS_VALUE.last()
        changes = 100 * year_ends.pct_change()
        forecasts.observed.values[at, :, 0] = changes[forecasts.origin.dt.year.values]
    results = ad.backtest(forecasts, combiners=AVERAGES, score="crps", burn_in=12).compute()
    summary = ad.summarize(results, groups="series")
    documented = {"growth": [74.4, 75.0, 74.4, 74.4], "inflation": [85.9, 86.8, 86.0, 86.0]}
    for series, figures in documented.items():
        assert (100 * rows(summary, series).score).tolist() == pytest.approx(figures, abs=0.06)


def test_a_slice_of_nord_pool_runs_from_prices_to_significance(shared, tmp_path):
    pytest.importorskip("arch")
    scoringrules = pytest.importorskip("scoringrules")
    settings = {
        "models.options.hours": [8],
        "models.options.end": "2014-02-15",
        "backtest.burn_in": 20,
        "selections.methods-1-3": None,
    }
    summary = run("nord_pool.toml", shared, tmp_path, settings=settings, cluster="threads")
    assert set(summary.n) == {46 - 20}
    assert set(summary.group) == {"all", "08:00"}
    scores = summary[summary.group == "all"].set_index(["selection", "combiner"]).score
    assert [len(scores[name]) for name in ("methods-1-2", "methods-1-4")] == [8 + 2, 8 + 4]

    # Historical simulation again, from the file alone, scored by sampling its quantiles finely.
    prices = pd.read_csv(shared / "data/nord-pool/NP.csv").OT.to_numpy()[8::24]
    levels = (np.arange(5000) + 0.5) / 5000
    days = range(365 + 20, 365 + 46)
    samples = np.array([np.quantile(prices[day - 28 : day], levels) for day in days])
    expected = scoringrules.crps_ensemble(prices[days], samples, estimator="qd", backend="numpy")
    assert scores["methods-1-2", "historical-simulation"] == pytest.approx(expected.mean(), 1e-4)

    # In these weeks it is far the worst model, so weights that learn must beat equal ones.
    for name in AVERAGES:
        assert scores["methods-1-4", f"weighted-{name}"] < scores["methods-1-4", name]
    counts = pd.read_csv(tmp_path / "significance.csv").set_index(["selection", "combiner"])
    assert counts.loc[("methods-1-4", "weighted-angular"), "angular"] == 1
    assert counts.loc[("methods-1-4", "angular"), "weighted-angular"] == 0
