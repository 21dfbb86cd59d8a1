"""`hedged`, and recalibration by quantile tracking."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import angular_dask as ad
from angular_dask.combiners.naming import parse_combiners
from angular_dask.store.schema import FORECAST_DIMS, VINTAGE_DIMS
from tests.plain.categories import category_hub
from tests.plain.hubs import LEVELS, quantile_hub, with_vintages

pytestmark = pytest.mark.slow

WEEK = np.timedelta64(7, "D")


def normal_pool(members, origins, series=4, seed=0):
    """Outcomes are standard normal; each member is a normal (mean, deviation) in every cell."""
    dates = np.datetime64("2020-01-04", "ns") + np.arange(origins + 1) * WEEK
    quantiles = np.array([norm.ppf(LEVELS, *member) for member in members])
    observed = np.random.default_rng(seed).normal(size=(series, origins, 1))
    variables = {
        "forecast": (FORECAST_DIMS, np.tile(quantiles, (*observed.shape, 1, 1))),
        "observed": (FORECAST_DIMS[:3], observed),
    }
    coords = {"series": list("abcdefgh"[:series]), "origin": dates[:-1], "horizon": [1]}
    coords |= {"forecaster": list("pqr"[: len(members)]), "quantile": LEVELS}
    return ad.forecasts_from(xr.Dataset(variables, coords))


def forecasts(hub, combiner):
    return ad.backtest(hub, combiners=combiner)["forecast"][0, 0].compute()


def shares(hub):
    found = ad.shares(ad.backtest(hub, combiners="horizontal:weights=hedged"))
    return found.mean(["window", "combiner", "series", "horizon"]).values


def test_it_starts_as_the_even_mix_of_its_parts():
    hub, (hedged,) = quantile_hub(), parse_combiners("hedged")
    each = ad.backtest(hub, combiners=[hedged, *hedged.parts])["forecast"][0, :, :, 0].compute()
    assert each["combiner"].values.tolist() == ["hedged", "steady", "auto", "boa"]
    np.testing.assert_allclose(each[0], each[1:].mean("combiner"), rtol=1e-12)


def test_it_moves_slowly_and_then_all_the_way():
    share = shares(normal_pool([(0, 1), (0.5, 1), (0.6, 1)], 600))
    np.testing.assert_allclose(share[0], 1 / 3)
    assert 0.34 < share[3, 0] < 0.55 and share[-1, 0] > 0.95


def test_it_keeps_a_mix_that_beats_every_part():
    share = shares(normal_pool([(-1, 1), (1, 1), (2, 1)], 200))
    np.testing.assert_allclose(share[-1], [0.5, 0.5, 0], atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_scaling_renaming_and_reordering_change_nothing(seed):
    rng = np.random.default_rng(seed)
    hub, name = (
        quantile_hub(seed, series=3, origins=16),
        ["hedged", "hedged:recalibrate=true"][seed % 2],
    )
    hub = with_vintages(hub) if seed else hub
    scale = xr.DataArray(10.0 ** rng.uniform(-3, 6, 3), {"series": hub["series"]})
    order = {dim: rng.permutation(hub.sizes[dim]) for dim in ("series", "forecaster")}
    other = hub.assign(
        {it: hub[it] * scale for it in ("forecast", "observed", "vintage") if it in hub}
    )
    other = other.isel(order).assign_coords(series=list("zxy"), forecaster=list("edbca"))
    expected = (forecasts(hub, name) * scale).isel(series=order["series"])
    np.testing.assert_allclose(forecasts(other, name), expected, rtol=1e-7)


def test_categories_have_their_own_version_which_fits_and_predicts():
    hub = category_hub()
    parts = ad.backtest(hub, combiners=["hedged", "auto", "linear", "logarithmic"])["forecast"][0]
    parts = parts.compute()
    np.testing.assert_allclose(parts[0, :, 0], parts[1:, :, 0].mean("combiner"), rtol=1e-12)
    assert float(abs(parts[0] - parts[1:].mean("combiner")).max()) > 1e-3
    found = ad.fit(hub.isel(origin=slice(-1)), "hedged").predict(hub.isel(origin=[-1]))
    np.testing.assert_allclose(found["forecast"], parts[0, :, -1:], rtol=1e-9)


@pytest.mark.parametrize("rate", ["true", 0.3])
@pytest.mark.parametrize("deviation", [0.4, 2.5])
def test_recalibrated_intervals_come_to_cover_and_never_cross(deviation, rate):
    hub = normal_pool([(0, deviation)], 400, series=8)
    found = forecasts(hub, f"median:recalibrate={rate}")
    assert (found.diff("quantile") >= 0).all()
    np.testing.assert_allclose(found.sel(quantile=0.5), 0, atol=1e-12)
    below = (hub["observed"] <= found).isel(origin=slice(200, None)).mean(FORECAST_DIMS[:3]).values
    assert below[4] - below[2] == pytest.approx(0.5, abs=0.05)
    assert below[6] - below[0] == pytest.approx(0.95, abs=0.025)


def test_a_revision_takes_back_what_a_wrong_first_release_taught():
    hub = normal_pool([(0, 1)], 150)
    dates, latest = hub["target_date"].values[:, 0], hub["observed"].values
    as_of = np.broadcast_to(dates[:, None] + np.array([0, 2]) * WEEK, (*latest.shape[:2], 2))
    values = np.concatenate([latest - 5, latest], axis=2)
    revised = hub.assign(vintage=(VINTAGE_DIMS, values), vintage_as_of=(VINTAGE_DIMS, as_of))
    revised = revised.assign_coords(truth_date=dates)
    upper = forecasts(revised, "median:recalibrate=true").sel(quantile=0.75).isel(origin=-1)
    # Learning only the first releases would stretch it to about 5.
    assert float(upper.mean()) == pytest.approx(norm.ppf(0.75), abs=0.25)
    model = ad.fit(revised.isel(origin=slice(-1)), "median:recalibrate=true")
    found = model.predict(revised.isel(origin=[-1]))["forecast"].sel(quantile=0.75)
    np.testing.assert_allclose(found[:, 0], upper, rtol=1e-9)


def test_recalibrating_keeps_the_bounds_the_choices_and_the_shares():
    hub, name = quantile_hub(), "weighted-angular:angle=0,90"
    results = ad.backtest(hub, combiners=[name, f"{name},recalibrate=0.5"]).compute()
    for each in (results["chosen_angle"], ad.shares(results)):
        np.testing.assert_allclose(each[0, 0], each[0, 1])
    surprised = hub.assign(observed=hub["observed"] * 10)
    assert (
        forecasts(surprised, "median").min()
        > 0
        == forecasts(surprised, "median:recalibrate=1").min()
    )
