"""Stores in format version 2 must open for ever, and those of every version report and update."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.clock import Clock

FIXTURES = Path(__file__).parent / "fixtures"
V2 = FIXTURES / "v2"
PAIRS = [("v1", "knots.zarr"), ("v2", "forecasts.zarr")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["forecasts", "results"])
def test_a_store_opens_whole_and_as_bare_xarray_opens_it(name):
    opened = (ad.open_results if name == "results" else ad.open_forecasts)(V2 / f"{name}.zarr")
    xr.testing.assert_equal(opened.load(), xr.open_zarr(V2 / f"{name}.zarr"))
    assert (opened.attrs["format_version"], opened.attrs["upper_bound"]) == (2, 1e6)
    assert opened.series_name.values.tolist() == ["North", "South"]
    assert opened.deadline[1] == np.datetime64("2022-01-07")
    assert opened.known_at[1, 0, 0] == np.datetime64("2022-01-06")
    assert Clock.of(opened).usable_from[0, :, 0].tolist() == [1, 2, 3, 4]


def test_the_vintages_have_their_values():
    forecasts = ad.open_forecasts(V2 / "forecasts.zarr")
    np.testing.assert_allclose(forecasts.vintage[1, 2:], [[476, 595], [np.nan, np.nan]])
    assert forecasts.vintage_as_of[1, 2, 1] == np.datetime64("2022-01-27")
    assert ad.open_results(V2 / "results.zarr").attrs["learned_from"] == "real-time"


def test_the_categories_have_their_values():
    forecasts = ad.open_forecasts(V2 / "categories.zarr")
    assert forecasts.category.values.tolist() == ["low", "middle", "high"]
    np.testing.assert_array_equal(forecasts.observed[1, :, 0], [1, 1, 2, np.nan])
    results = ad.backtest(forecasts, combiners="vertical")
    assert results.attrs["configuration"]["score"] == "rps"
    members = forecasts.forecast.where(forecasts.member).mean("forecaster")
    np.testing.assert_allclose(results.forecast[0, 0], members)


@pytest.mark.parametrize(("version", "forecasts"), PAIRS)
def test_results_report_and_update(tmp_path, version, forecasts):
    store = shutil.copytree(FIXTURES / version / "results.zarr", tmp_path / "results.zarr")
    old = ad.open_results(store).load()
    ad.report(store, tmp_path / "report.html")
    assert "horizontal" in (tmp_path / "report.html").read_text(encoding="utf-8")
    lazy = ad.backtest(FIXTURES / version / forecasts, combiners=old.combiner.values, burn_in=1)
    new = ad.save(lazy, store, update=True)
    assert new.attrs["format_version"] == 2
    xr.testing.assert_equal(new.compute(), lazy.compute())
    for name in old.data_vars.keys() - {"input_digest"}:
        xr.testing.assert_allclose(new[name], old[name])


def test_stores_with_paths_open_whole_and_the_same_paths_are_drawn_again():
    forecasts, results = V2 / "paths.zarr", V2 / "path-results.zarr"
    xr.testing.assert_equal(ad.open_forecasts(forecasts).load(), xr.open_zarr(forecasts))
    stored = ad.open_results(results).load()
    assert stored["path"].notnull().all()
    again = ad.backtest(forecasts, combiners="path-pool", paths=4)
    for name in ("path", "path_score", "forecaster_path_score"):
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-9)
