"""The pipelines of the paper's sections 5 and 6, on the real data."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.pipeline.conftest import brief_reports  # noqa: F401

PIPELINES = Path(__file__).resolve().parents[2] / "pipelines"
AVERAGES = ["vertical", "horizontal", "switching", "angular"]
US_IN_THE_PAPER = {"growth": [38.0, 38.1, 38.0, 37.8], "inflation": [36.4, 35.9, 36.1, 35.8]}
ECB_IN_THE_PAPER = {"growth": [80.4, 81.4, 80.4, 80.4], "unemployment": [22.6, 23.2, 22.6, 22.8]}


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
    output = tmp_path_factory.mktemp("ecb")
    run("ecb_spf.toml", shared, output)
    return output


def test_the_ecb_survey_gives_the_papers_growth_and_unemployment(ecb):
    summary = pd.read_csv(ecb / "summary.csv")
    for series, figures in ECB_IN_THE_PAPER.items():
        assert (100 * rows(summary, series).score).tolist() == pytest.approx(figures, abs=0.3)
    assert set(summary[summary.group != "all"].n) == {100 - 12}


def test_the_table_of_both_surveys_has_the_documented_figures(ecb):
    table = pd.read_csv(ecb / "tables/table-5.csv", index_col="combiner")
    documented = {"inflation": [71.8, 72.4, 71.9, 71.9], "all": [49.8, 50.2, 49.8, 49.8]}
    for group, figures in documented.items():
        assert (100 * table[f"score {group}"]).tolist() == pytest.approx(figures, abs=0.06)
    assert table["skill all"].tolist() == pytest.approx([0, -0.9, 0.2, 0.3], abs=0.2)
    assert table["score all"].idxmin() == "angular"


def test_the_ecb_angles_are_as_documented(ecb):
    angles = ad.evaluation.chosen_angles(ecb / "results.zarr").sel(combiner="angular").squeeze()
    counts = {it: (angles == it).sum("origin").to_series().to_dict() for it in (0, 90)}
    assert counts[90] == {"growth": 88, "inflation": 72, "unemployment": 12}
    assert counts[0] == {"growth": 0, "inflation": 4, "unemployment": 44}


@pytest.mark.usefixtures("brief_reports")
def test_the_ecb_pipeline_runs_on_a_folder_of_some_rounds_alone(shared, tmp_path):
    folder, settings = shared / "data/ecb-spf", {"ingest.outcome": "annual-average"}
    summary = ad.run(PIPELINES / "ecb_spf.toml", data=folder, output=tmp_path, settings=settings)
    as_released = {"growth": [55.4, 55.3, 55.4, 55.4], "inflation": [42.2, 42.9, 42.3, 42.4]}
    for series, figures in as_released.items():
        assert (100 * rows(summary, series).score).tolist() == pytest.approx(figures, abs=0.06)
    assert set(rows(summary, "unemployment").n) == {0}


@pytest.mark.usefixtures("brief_reports")
def test_us_covid_deaths_gives_the_documented_table_1(shared, tmp_path):
    # The other tables' combiners take most of a minute.
    settings = {"backtest.combiners": AVERAGES + [f"weighted-{name}" for name in AVERAGES]}
    file = PIPELINES / "us_covid_deaths.toml"
    ad.run(file, data=shared / "data", output=tmp_path, settings=settings)
    table = pd.read_csv(tmp_path / "tables/table-1.csv")
    documented = {
        "all": [0, -1.7, -0.2, 0.3, 1.9, 1.2, 1.9, 2.4],
        "high": [0, -0.2, 0.0, 0.7, 2.2, 2.4, 2.1, 3.0],
    }
    for group, figures in documented.items():
        assert table[f"skill {group}"].tolist() == pytest.approx(figures, abs=0.06)
    drawn = {image.stem for image in (tmp_path / "figures").iterdir()}
    assert drawn == set(tomllib.loads(file.read_text())["figures"])


def test_the_states_are_grouped_by_cumulative_deaths(shared):
    groups = pd.read_csv(PIPELINES / "us_covid_groups.csv", dtype=str, index_col="series")["group"]
    truth = pd.read_csv(shared / "data/us-covid-deaths/truth.csv", dtype={"location": str})
    ranked = truth.groupby("location")["value"].sum().sort_values(ascending=False).index
    assert groups[ranked].tolist() == ["US"] + ["high"] * 17 + ["medium"] * 17 + ["low"] * 17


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
