"""`steady` against its plain twin, and what it promises."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

import angular_dask as ad
from tests.plain import engine
from tests.plain.hubs import quantile_hub, ragged_hub, with_vintages
from tests.plain.steady import Steady

pytestmark = pytest.mark.slow


def wild_hub():
    hub = quantile_hub(series=3, horizons=3)
    hub["forecast"][1, 4:9, :, 0] *= 1e80
    return hub


def signed_hub():
    """One series goes below 0 half way through."""
    hub = quantile_hub(series=3).drop_attrs()
    fall = 1.2 * float(hub["observed"][1].mean())
    hub["forecast"][1, 7:10] -= fall
    hub["observed"][1, 7:10] -= fall
    return hub


def nowcast_hub():
    return quantile_hub(series=2, horizons=4).assign_coords(horizon=[-2, -1, 0, 1])


def revised_hub():
    return with_vintages(quantile_hub(series=3))


@pytest.mark.parametrize(
    ("make", "score", "window"),
    [
        (wild_hub, "mqs", "expanding"),
        (signed_hub, "mqs", "decay:2"),
        (signed_hub, "crps", "rolling:4"),
        (nowcast_hub, "mqs", "expanding"),
        (revised_hub, "mqs", "expanding"),
        (revised_hub, "mqs", "rolling:5"),
        (revised_hub, "mqs", "decay:4"),
        (ragged_hub, "crps", "expanding"),
        (lambda: ragged_hub(horizons=1), "mqs", "expanding"),
    ],
)
def test_against_the_plain_twin(make, score, window):
    hub, chunks = make(), {"series": 2, "origin": 4}
    found = ad.backtest(hub, combiners="steady", score=score, windows=window, chunks=chunks)
    found = found.isel(window=0, combiner=0, weighting=0).compute()
    forecast, scores, weights = Steady(engine.Hub(hub, score, window)).run()
    np.testing.assert_allclose(found["weight"], weights, atol=1e-9)
    np.testing.assert_allclose(found["forecast"], forecast, rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(found["score"], scores, rtol=1e-6)


def issued(hub, name="steady"):
    return ad.backtest(hub, combiners=name)["forecast"][0, 0].compute()


def test_no_forecast_depends_on_later_forecasts_or_on_later_news():
    hub, now = revised_hub(), 9
    early = hub["vintage_as_of"] <= hub["deadline"].values[now]
    changed = hub.assign(
        vintage=hub["vintage"].where(early, hub["vintage"] * 9), observed=hub["observed"] * 9
    ).copy(deep=True)
    changed["forecast"][:, now + 1 :] *= 3
    before, after = issued(hub), issued(changed)
    xr.testing.assert_equal(before[:, : now + 1], after[:, : now + 1])
    xr.testing.assert_equal(before[:, : now + 1], issued(hub.isel(origin=slice(now + 1))))
    assert not before[:, now + 1].equals(after[:, now + 1])


def test_an_update_follows_a_change_in_another_series(tmp_path):
    old = revised_hub()
    new = old.copy(deep=True)
    new["forecast"][2, 10] *= 1.5
    settings = {"combiners": ["steady", "steady:angle=30,70,widen=1,1.2"], "chunks": {"series": 1}}
    first = ad.save(ad.backtest(old, **settings), tmp_path / "r.zarr").compute()
    updated = ad.save(ad.backtest(new, **settings), tmp_path / "r.zarr", update=True).compute()
    xr.testing.assert_equal(updated, ad.backtest(new, **settings).compute())
    assert not first["forecast"][:, :, 0, 10].equals(updated["forecast"][:, :, 0, 10])


def test_the_unit_of_the_data_does_not_matter():
    hub = signed_hub()
    scaled = hub.assign(forecast=hub["forecast"] * 1e-6, observed=hub["observed"] * 1e-6)
    np.testing.assert_allclose(issued(scaled) * 1e6, issued(hub), rtol=1e-6, atol=1e-6)


def test_the_surprise_goes_by_target_date():
    """With an origin missing, the next one's first date was the last one's third."""
    hub = quantile_hub(series=1, horizons=3).drop_isel(origin=6)
    dates = hub["origin"] + hub["horizon"] * np.timedelta64(7, "D")
    hub = hub.assign_coords(target_date=dates)
    for horizon, matters in ((1, False), (2, True)):
        changed = hub.copy(deep=True)
        changed["forecast"][0, 5, horizon] *= 100
        changed["observed"][0, 5, horizon] = hub["observed"][0, 5, horizon] = np.nan
        assert issued(hub)[0, 6].equals(issued(changed)[0, 6]) != matters


def test_a_lasting_gap_between_nowcasters_and_forecasters_is_no_surprise():
    hub = quantile_hub(series=1, horizons=3)
    hub["forecast"][:] = hub["forecast"][0, -1, 0].fillna(1).values
    hub["member"][:] = True
    hub["forecast"][:, :, 0, :2] *= 2
    hub["forecast"][:, :, 0, 2:] = hub["forecast"][:, :, 1:, :2] = np.nan
    np.testing.assert_array_equal(issued(hub), issued(hub, "steady:surprise=0"))


def one_series_jumps(base):
    """Like series that stand at `base` and more. At the last origin the first is 20 higher."""
    hub = quantile_hub(series=3, origins=6, horizons=2)
    hub["member"][:], hub["observed"][:] = True, base + 100.0
    hub["forecast"][:] = base + 100 + 20 * norm.ppf(hub["quantile"])
    hub["forecast"][0, -1] += 20
    return hub


def test_a_series_that_strays_is_pulled_toward_the_others_and_they_toward_it():
    hub = one_series_jumps(0)
    moved = (issued(hub) - issued(hub, "steady:pull=0")).sel(quantile=0.5)
    np.testing.assert_allclose(moved[:, :-1], 0, atol=1e-9)
    assert (moved[0, -1] < -1).all() and (moved[1:, -1] > 0.5).all()


def test_series_that_part_by_far_more_than_their_spread_are_left_alone():
    hub = one_series_jumps(1e5)
    hub["forecast"][0, -1] += 2e4
    assert np.abs(issued(hub) - issued(hub, "steady:pull=0")).max() < 0.2


def test_an_unusual_spread_is_drawn_toward_the_usual_one():
    hub = one_series_jumps(0)
    hub["forecast"][1:, -1] = (hub["forecast"][1:, -1] - 100) * np.c_[[2, 0.5]][
        ..., None, None
    ] + 100
    widths = [
        np.ptp(issued(hub, name).values[:, -1, 0], axis=-1) for name in ("steady", "steady:doubt=0")
    ]
    wide, narrow = (widths[0] / widths[1])[1:]
    assert wide < 0.97 and narrow > 1.03


def test_a_lone_member_is_not_narrowed():
    hub = quantile_hub(horizons=1).isel(forecaster=[0])
    np.testing.assert_allclose(issued(hub), issued(hub, "median"), atol=1e-6)


def test_members_who_agree_on_a_point_give_that_point():
    hub = quantile_hub()
    hub["forecast"][:] = hub["forecast"] * 0
    forecast = issued(hub)
    assert (forecast.fillna(0) == 0).all() and forecast.count() == issued(hub, "median").count()


def test_the_upper_bound_holds():
    hub = quantile_hub(series=1)
    most = float(hub["forecast"].quantile(0.8))
    hub["forecast"][:] = np.minimum(hub["forecast"], most)
    assert issued(hub, "steady:few=0").max() > most
    assert issued(hub.assign_attrs(upper_bound=most), "steady:few=0").max() <= most


def test_with_every_part_off_it_is_the_angular_combination():
    parts = "record", "level", "horizon", "width", "surprise", "rise", "doubt", "pull", "few"
    off = {"name": "steady", "reach": 1e99} | dict.fromkeys(parts, 0)
    hub = quantile_hub()
    np.testing.assert_allclose(
        issued(hub, off), issued(hub, "angular:angle=60,scale=robust"), atol=1e-9
    )


def test_the_reasons_add_up_to_the_weights():
    results = ad.backtest(wild_hub().isel(horizon=[0]), combiners="steady").compute()
    reason = results["weight_reason"][0]
    logs = reason.sel(reason=["for_record", "for_side", "for_width"]).sum("reason")
    weights = np.exp(logs) * (reason.sel(reason="screened") == 0)
    weights = (weights / weights.sum("forecaster")).fillna(0)
    np.testing.assert_allclose(weights, results["weight"][0, 0, :, :, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("steady:weights=equal", "its name fixes weights"),
        ("steady:record=-1", "record must be a number from 0 to 100"),
        ("steady:reach=0.5", "reach must be a number of at least 1"),
        ("angular:weights=steady,few=1", "Unknown option 'few'"),
        ("angular:record=1", "Unknown option 'record'"),
    ],
)
def test_wrong_options(name, message):
    with pytest.raises(ad.InputError, match=message):
        ad.backtest(quantile_hub(), combiners=name)
