"""Paths through the engine: whatever the chunks, with no look-ahead, and after an update."""

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from scipy.stats import norm

import angular_dask as ad

pytestmark = pytest.mark.slow

LEVELS = np.array([0.025, 0.125, 0.475, 0.875, 0.975])
ORIGINS = pd.date_range("2024-01-06", periods=20, freq="7D")
COMBINERS = ["angular", "auto", "path-pool", "median:dependence=past"]
NAMES = ["path", "path_score", "forecaster_path_score"]
CELL = ("series", "origin", "horizon")


def pool(seed=0, vintages=False):
    """Of four members, two give paths; but none does for the series `c`."""
    rng, shape = np.random.default_rng(seed), (3, len(ORIGINS), 3, 4)
    truth = rng.normal(size=(3, len(ORIGINS) + 3)).cumsum(axis=1)
    ahead = np.arange(len(ORIGINS))[:, None] + np.arange(3)
    dates = ORIGINS.values[0] + np.timedelta64(7, "D") * np.arange(1, len(ORIGINS) + 4)
    centre = truth[:, ahead, None] + rng.normal(size=shape)
    paths = centre[..., None] + rng.normal(size=(*shape, 9)).cumsum(axis=2)
    paths[..., 2:, :] = paths[..., 1, 6:] = paths[2] = np.nan
    forecasts = xr.Dataset(
        {
            "forecast": ((*CELL, "forecaster", "quantile"), centre[..., None] + norm.ppf(LEVELS)),
            "path": ((*CELL, "forecaster", "sample"), paths),
            "observed": (CELL, truth[:, ahead]),
            "known_at": (CELL[1:], dates[ahead]),
        },
        {"series": list("abc"), "origin": ORIGINS, "horizon": [1, 2, 3], "quantile": LEVELS},
    ).assign_coords(forecaster=list("wxyz"), target_date=(CELL[1:], dates[ahead]))
    if not vintages:
        return forecasts
    dims, published = (
        ("series", "truth_date", "revision"),
        dates[:, None] + np.array([0, 28], "m8[D]"),
    )
    return forecasts.assign_coords(truth_date=dates).assign(
        vintage=(dims, np.stack([truth + 3 * rng.normal(size=truth.shape), truth], axis=-1)),
        vintage_as_of=(dims, np.broadcast_to(published, (*truth.shape, 2))),
    )


def run(forecasts, **options):
    return ad.backtest(forecasts, **{"combiners": COMBINERS, "paths": 20, **options})


@pytest.fixture(scope="module")
def results():
    return run(pool()).compute()


def test_paths_have_the_combiners_quantiles_and_scoringrules_scores(results):
    assert results["path"].dims == ("window", "combiner", *CELL, "sample")
    coupled = results.drop_sel(combiner="path-pool")
    spaced = np.sort(coupled["path"].values)[..., [0, 2, 9, 17, 19]]
    np.testing.assert_allclose(spaced, coupled["forecast"], atol=1e-9)
    given, observed = pool()["path"].sel(forecaster="x")[..., :6], results["observed"].values
    theirs = results["forecaster_path_score"].sel(forecaster="x")
    for name, score in (
        ("energy", scoringrules.es_ensemble),
        ("variogram", scoringrules.vs_ensemble),
    ):
        for paths, found in ((results["path"][0, 1], results["path_score"][0, 1]), (given, theirs)):
            expected = score(observed, paths.values.swapaxes(-1, -2), backend="numpy")
            np.testing.assert_allclose(found.sel(joint_score=name), expected, atol=1e-9, rtol=0)
    assert results["forecaster_path_score"].sel(forecaster="y").isnull().all()


def test_the_plain_pool_follows_the_weights_and_nothing_else_changes(results):
    only_x = run(pool(), combiners="path-pool:weight.x=1,weight.y=1")["path"][0, 0].compute()
    assert np.isin(only_x[:2], pool()["path"].sel(forecaster="x")).all()
    assert only_x.sel(series="c").isnull().all()
    without = run(pool(), paths=None).compute()
    xr.testing.assert_equal(without, results.drop_vars([*NAMES, "sample", "joint_score"]))


def test_draws_do_not_depend_on_chunks_or_the_order_of_members(results):
    other = run(pool().isel(forecaster=[3, 1, 2, 0]), chunks={"series": 1, "origin": 7})
    xr.testing.assert_allclose(other[NAMES].sortby("forecaster"), results[NAMES], atol=1e-9)


@pytest.mark.parametrize("vintages", [False, True])
def test_paths_use_the_past_and_only_what_was_known(vintages):
    def paths(forecasts):
        return run(forecasts, combiners="median:dependence=past")["path"].isel(origin=12).values

    def blurred(is_changed):
        noise = np.random.default_rng(1).normal(size=given[name].shape)
        return given.assign({name: given[name].where(~is_changed, given[name] + 50 * noise)})

    given = pool(vintages=vintages)
    name, dates = ("vintage", "vintage_as_of") if vintages else ("observed", "known_at")
    np.testing.assert_array_equal(paths(blurred(given[dates] > ORIGINS[12])), paths(given))
    assert (paths(blurred(given[dates] == ORIGINS[12])) != paths(given)).any()


def test_an_update_follows_changes_to_members_paths_and_to_the_past(tmp_path):
    given, store = pool(), tmp_path / "results.zarr"
    ad.save(run(given, combiners="median"), store)
    given["observed"][2, 3] += 100
    given["path"][0, 17, 0, 0] *= -1
    found = ad.save(run(given, combiners="median"), store, update=True)
    xr.testing.assert_equal(found[NAMES], run(given, combiners="median")[NAMES])


@pytest.mark.parametrize("count", [0, True, 2.5, 10**6])
def test_a_wrong_number_of_paths_is_refused(count):
    with pytest.raises(ad.InputError, match="number of paths"):
        run(pool(), paths=count)


@pytest.mark.parametrize(("combiner", "vintages"), [("auto", False), ("median", True)])
def test_a_saved_ensemble_predicts_the_backtests_paths(tmp_path, combiner, vintages):
    given = pool(vintages=vintages)
    ad.fit(given.isel(origin=slice(15)), combiner, paths=20).save(tmp_path / "model.zarr")
    model, new = ad.load(tmp_path / "model.zarr"), given.isel(origin=[15], forecaster=[1, 0, 2, 3])
    expected = run(given, combiners=combiner)["path"][0, 0].isel(origin=[15])
    np.testing.assert_allclose(model.predict(new)["path"], expected, atol=1e-9)
    assert model.predict(new, paths=7).sizes["sample"] == 7
