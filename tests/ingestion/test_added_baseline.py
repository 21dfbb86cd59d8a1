"""`--add-baseline`: a flat line in the store, from what was known at each origin."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests import hubs
from tests.submission.weekly_hub import ROUNDS, weekly_hub

pytestmark = pytest.mark.slow

NAME = "flatline-baseline"


def medians(store, series="01"):
    own = store["forecast"].sel(forecaster=NAME, series=series)
    return own.sel(quantile=0.5).isel(horizon=0).values.tolist()


def revise(hub, value, as_of):
    with (hub / "target-data/time-series.csv").open("a") as truth:
        truth.write(f"{ROUNDS[0]},cases,01,{value},{as_of}\n")


def test_it_is_what_the_baseline_command_writes_and_is_never_combined(tmp_path):
    hub = weekly_hub(tmp_path, weeks=4)
    revise(hub, 80, ROUNDS[1])
    options = {"real_time": True, "reference": "myhub-*", "add_baseline": True}
    store = ad.ingest(hub, tmp_path / "store.zarr", **options)
    assert medians(store) == [94, 95, 96, 97]
    assert (
        store["reference"].sel(forecaster=NAME) and not store["member"].sel(forecaster=NAME).any()
    )
    for at in (1, 2):
        rows = pd.read_csv(ad.baseline(hub, ROUNDS[at], model="us-baseline", output=tmp_path))
        stored = store["forecast"].sel(forecaster=NAME).isel(origin=at).values
        np.testing.assert_allclose(stored.ravel(), rows["value"])


def test_an_update_follows_a_revised_truth_and_drops_it_when_not_asked(tmp_path):
    hub, path = weekly_hub(tmp_path), tmp_path / "store.zarr"
    assert medians(ad.ingest(hub, path, add_baseline=True)) == [94, 95, 96]
    revise(hub, 80, ROUNDS[5])
    assert medians(ad.ingest(hub, path, add_baseline=True, update=True)) == [94, 80, 96]
    plain = ad.ingest(hub, tmp_path / "plain.zarr")
    assert ad.ingest(hub, path, update=True)["forecast"].equals(plain["forecast"])


@pytest.mark.parametrize("mixed_levels", [False, True])
def test_a_table_learns_from_its_own_observed_column(tmp_path, mixed_levels):
    table = hubs.forecasts(series=["01"], weeks=range(5))
    table["observed"] = [(day - hubs.saturday(0)).days ** 2 for day in table["target_date"]]
    if mixed_levels:
        table = table[(table["forecaster"] == "a-one") | (table["quantile"] != 0.15)]
    store = ad.ingest(table, tmp_path / "a.zarr", add_baseline=True, mixed_levels=mixed_levels)
    results = ad.backtest(store, combiners="median")["forecaster_forecast"]
    line = results.sel(forecaster=NAME, quantile=0.5, horizon=1).values.ravel()
    np.testing.assert_allclose(line, [np.nan, np.nan, 14**2, 21**2, 28**2])


def test_a_store_that_came_whole_gets_one_from_its_observations(tmp_path):
    ad.ingest(weekly_hub(tmp_path, weeks=5), tmp_path / "first.zarr")
    store = ad.ingest(tmp_path / "first.zarr", tmp_path / "second.zarr", add_baseline=True)
    np.testing.assert_array_equal(medians(store), [np.nan, np.nan, 96, 97, 98])
    assert not store["member"].sel(forecaster=NAME).any()


@pytest.mark.slow
def test_evaluate_ranks_it_and_its_pipeline_repeats_it(tmp_path):
    hub = weekly_hub(tmp_path, weeks=6)
    ad.evaluate(hub, tmp_path / "out", combiners="median", add_baseline=True)
    ad.run(tmp_path / "out/pipeline.toml", output=tmp_path / "again")
    for folder in ("out", "again"):
        board = ad.leaderboard(tmp_path / folder / "results.zarr", baseline=NAME)
        assert board["forecaster"].iloc[0] == NAME
