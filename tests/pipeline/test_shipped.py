"""The hub pipelines under pipelines/."""

import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.engine.settings import check_settings
from angular_dask.pipeline.run import headline
from tests.pipeline.samples import SHIPPED, command
from tests.pipeline.us_hub import INELIGIBLE, STATES, write_us_hub

pytestmark = pytest.mark.usefixtures("brief_reports")


def assert_matches(summary, file):
    expected = pd.read_csv(file, index_col="combiner")
    overall = summary.query("group == 'all' and window == 'expanding'").set_index("combiner")
    for combiner, row in expected.iterrows():
        tolerance = 0.005 if combiner.startswith("weighted-") else 0.001
        assert overall.loc[combiner, "score"] == pytest.approx(row["score"], rel=tolerance)
        assert overall.loc[combiner, "n"] == row["n"]


def test_us_covid_on_a_simulated_hub_in_its_layout(tmp_path):
    deaths = write_us_hub(tmp_path / "clone")
    summary = ad.run(SHIPPED / "us_covid.toml", data=tmp_path / "clone", output=tmp_path / "out")

    forecasts = ad.open_forecasts(tmp_path / "out" / "forecasts.zarr")
    assert sorted(forecasts["series"].values) == [*STATES, "US"]
    origins = forecasts.indexes["origin"]
    assert (str(origins[0].date()), str(origins[-1].date())) == ("2020-06-06", "2022-01-08")
    california = forecasts.sel(series=INELIGIBLE["location"], origin=origins[0]).load()
    members = california["member"].to_series()
    assert list(members.index[members]) == ["Alpha-SEIR", "COVIDhub-baseline"]
    assert list(california["observed"].values) == list(deaths.loc["06", "2020-06-13":"2020-07-04"])

    rows = headline(summary)
    cells = rows.groupby("group", sort=False)["n"].first()
    assert (cells / cells["US"]).to_dict() == {
        "all": 52,
        "US": 1,
        "high": 17,
        "medium": 17,
        "low": 17,
    }
    paper = check_settings(combiners="paper").as_attribute()["combiners"]
    assert list(rows["combiner"].unique()) == paper
    assert rows["score"].notna().all()
    assert set(summary["group"]) == {*cells.index, *STATES}


def test_euro_covid_gives_the_expected_table(shared, tmp_path):
    # Table 1 only: the other tables' combiners are tested elsewhere, and take longer.
    settings = {"backtest.combiners": ["default"]}
    summary = ad.run(
        SHIPPED / "euro_covid.toml", data=shared / "data", output=tmp_path, settings=settings
    )
    assert_matches(summary, shared / "expected" / "euro-deaths-eligible.csv")
    assert list(headline(summary)["group"].unique()) == ["all", "high", "medium", "low"]


def test_flusight_evaluates_and_exports_as_a_nightly_job_would(shared, tmp_path):
    words = ("--data", shared / "data", "--output", tmp_path, "--update")
    printed = command("run", SHIPPED / "flusight.toml", *words)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert_matches(summary, shared / "expected" / "flusight-hub.csv")
    assert summary["group"].nunique() == 1 + 5
    assert len(printed.splitlines()) == 1 + (summary["group"] == "all").sum()
    assert set(summary.query("combiner == 'FluSight-ensemble'")["skill"]) == {0}

    (submission,) = tmp_path.glob("*-angular_dask-auto.csv")
    published = shared / "data" / "flusight-hub" / "model-output" / "FluSight-ensemble"
    theirs = pd.read_csv(max(published.iterdir()), dtype=str)
    ours = pd.read_csv(submission, dtype=str)
    assert set(ours.columns) == set(theirs.columns)
    keys = list(ours.columns.drop("value"))
    assert len(ours.merge(theirs, on=keys)) == len(ours) == 5 * 4 * 23
