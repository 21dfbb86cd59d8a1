"""DataFrames and Datasets laid out as forecasts, with no store."""

import tempfile

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.ingestion.in_memory import forecasts_from
from tests import hubs
from tests.hubs import assert_holds, assert_observes, forecasts

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def whole():
    return forecasts_from(forecasts(), truth=hubs.truth())


def test_a_frame_gives_what_its_store_would_and_leaves_nothing(ingest, tmp_path, monkeypatch):
    stored = ingest(forecasts(), truth=hubs.truth())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    before = set(fsspec.filesystem("memory").store)
    found = forecasts_from(forecasts(), truth=hubs.truth())
    xr.testing.assert_equal(found, stored)
    assert_observes(found, hubs.truth())
    assert set(fsspec.filesystem("memory").store) == before


def test_a_new_round_has_one_origin_and_no_observation():
    found = forecasts_from(forecasts(weeks=[4]))
    assert_holds(found, forecasts(weeks=[4]))
    assert found["observed"].isnull().all()


@pytest.mark.parametrize("form", [pd.DataFrame, hubs.as_hubverse, hubs.as_legacy])
def test_a_dict_names_the_forecasters(form):
    frames = {
        name: [form(rows).drop(columns="forecaster") for _, rows in team.groupby("origin")]
        for name, team in forecasts().groupby("forecaster")
    }
    assert_holds(forecasts_from(frames), forecasts())


@pytest.mark.parametrize("horizons", [(1, 2), (0, 1)])
def test_a_bare_dataset_gets_the_calendar_of_its_table(horizons):
    table = forecasts_from(forecasts(horizons=horizons))
    bare = forecasts_from(table["forecast"].reset_coords(drop=True))
    for name in ("known_at", "target_date", "member", "observed"):
        np.testing.assert_array_equal(bare[name], table[name])


def test_one_selected_round_keeps_its_dimension(whole):
    found = forecasts_from(whole.isel(origin=-1))
    xr.testing.assert_equal(found, whole.isel(origin=[-1]))


def test_the_options_that_a_dataset_takes(whole):
    found = forecasts_from(whole.drop_vars("known_at"), reference="a-*", lag="3D", lower_bound=0)
    assert found["member"].any(["series", "origin"]).values.tolist() == [False, True]
    assert (found["known_at"] - found["target_date"] == np.timedelta64(3, "D")).all()
    assert (found.attrs["lower_bound"], whole.attrs["lower_bound"]) == (0, None)
    with pytest.raises(ad.InputError, match="horizons.*Dataset"):
        forecasts_from(whole, horizons="1")


def test_errors_name_the_frame_and_no_file(tmp_path):
    bad = forecasts().assign(value="many")
    calls = (
        lambda: forecasts_from(bad),
        lambda: ad.ingest(bad, tmp_path / "s.zarr"),
        lambda: ad.evaluate(bad, tmp_path / "out"),
    )
    for call in calls:
        with pytest.raises(ad.InputError, match=r"^The DataFrame\b.*'many'") as caught:
            call()
        assert "parquet" not in str(caught.value)
    with pytest.raises(ad.InputError, match="^The truth DataFrame"):
        forecasts_from(forecasts(), truth=pd.DataFrame({"a": [1]}))
    with pytest.raises(ad.InputError, match="from a set.*DataFrame.*Dataset.*path"):
        forecasts_from({1})


def test_ingest_and_evaluate_take_a_dataset(whole, tmp_path):
    bare = whole[["forecast", "observed"]].reset_coords(drop=True).drop_attrs()
    assert_holds(ad.ingest(bare, tmp_path / "s.zarr"), forecasts())
    keys = {"combiners": ["vertical", "horizontal"], "burn_in": 0}
    direct = ad.summarize(ad.backtest(whole, **keys))
    for source in (bare, tmp_path / "s.zarr"):
        summary = ad.evaluate(source, tmp_path / "out", overwrite=True, **keys).summary
        np.testing.assert_allclose(summary["score"][:2], direct["score"])
    ad.run(tmp_path / "out" / "pipeline.toml", update=True)


def test_a_dataset_may_count_time_as_its_table_does():
    rows = forecasts().drop(columns="target_date")
    table = forecasts_from(rows.assign(origin=pd.factorize(rows["origin"])[0] + 7))
    bare = forecasts_from(ad.with_source_times(table)["forecast"].reset_coords(drop=True))
    for name in ("origin", "known_at", "target_date"):
        np.testing.assert_array_equal(bare[name], table[name])
    assert ad.with_source_times(bare)["origin"].values.tolist() == [7, 8, 9]
