"""Stores in format version 1, as the first release wrote them, must open for ever."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad

V1 = Path(__file__).parent / "fixtures" / "v1"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["forecasts", "knots", "results"])
def test_a_store_opens_whole_and_as_bare_xarray_opens_it(name):
    opened = (ad.open_results if name == "results" else ad.open_forecasts)(V1 / f"{name}.zarr")
    xr.testing.assert_equal(opened.load(), xr.open_zarr(V1 / f"{name}.zarr"))
    assert opened.attrs["format_version"] == 1
    assert opened.attrs["source"]["simulated"] is True
    assert opened.series.values.tolist() == ["R0001", "R0002"]
    assert opened.reference.values.tolist() == [True, False, False]
    assert opened.target_date[-1, 0] == np.datetime64("2022-01-29")
    observed = [[71, 111, 106, np.nan], [205, 352, 595, np.nan]]
    np.testing.assert_array_equal(opened.observed.squeeze(), observed)


def test_the_forecasts_have_their_values():
    forecasts = ad.open_forecasts(V1 / "forecasts.zarr")
    assert forecasts.forecast[1, 2, 0].sel(quantile=0.5).values.tolist() == [484, 437, 530]
    assert forecasts.forecast.sum() == 168018
    assert forecasts.member[1, 2].values.tolist() == [False, True, True]


def test_the_knots_have_their_values():
    last_team = ad.open_forecasts(V1 / "knots.zarr").isel(series=1, origin=2, forecaster=2)
    np.testing.assert_array_equal(last_team.forecast[0], [453, 507, 530, 555, np.nan])
    np.testing.assert_array_equal(last_team.probability[0], [0, 0.3, 0.6, 1, np.nan])
    assert last_team.attrs["levels"] == [0.1, 0.5, 0.9]


def test_the_results_have_their_values_and_can_be_summarized():
    results = ad.open_results(V1 / "results.zarr")
    assert results.chosen_angle[0, 2, 1].values.tolist() == [45, 90, 90, 90]
    summary = ad.summarize(results).set_index("combiner")["score"]
    expected = {"vertical": 31.422108, "horizontal": 32.940417, "angular": 31.422108}
    assert summary.to_dict() == pytest.approx(expected)


def test_the_results_can_be_updated_from_the_knots(tmp_path):
    old = ad.open_results(V1 / "results.zarr")
    lazy = ad.backtest(V1 / "knots.zarr", combiners=[*old.combiner.values, "median"], burn_in=1)
    new = ad.save(lazy, shutil.copytree(V1 / "results.zarr", tmp_path / "copy"), update=True)
    xr.testing.assert_allclose(new.forecast.sel(combiner=old.combiner), old.forecast)
