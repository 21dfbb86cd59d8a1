"""What must not affect the results: the future, chunking, the scheduler and any ordering."""

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import angular_dask as ad
from tests.plain.hubs import quantile_hub, ragged_hub

pytestmark = pytest.mark.slow

SETTINGS = {
    "combiners": [
        "default",
        "auto",
        "steady",
        "exterior-angular:angle=0:90:30",
        "weighted-angular:power=tuned,angle=0:90:30,pooling=0.5,blend=3",
    ],
    "windows": ["expanding", "rolling:6", "decay:3"],
}


@pytest.fixture(scope="module")
def hub():
    return quantile_hub(series=5, origins=20, horizons=3)


@pytest.fixture(scope="module")
def expected(hub):
    return ad.backtest(hub, **SETTINGS).compute()


def issued(results, now):
    names = ["forecast", "weight", *(name for name in results if name.startswith("chosen_"))]
    return results[names].isel(origin=slice(now + 1)).compute()


@pytest.mark.parametrize(
    ("make", "score", "now"),
    [
        (quantile_hub, "mqs", 0),
        (quantile_hub, "mqs", 7),
        (quantile_hub, "mqs", 11),
        (ragged_hub, "crps", 9),
    ],
)
def test_nothing_issued_depends_on_what_was_not_yet_known(make, score, now):
    hub = make(series=2)
    combiners = [*SETTINGS["combiners"], "vertical:weights=optimized", "beta:alpha=1,2,beta=1,2"]
    settings = {**SETTINGS, "combiners": combiners, "score": score}
    today = hub["origin"][now]
    unknown = (hub["known_at"] > today) | (hub["origin"] >= today)
    changed = hub.assign(
        observed=hub["observed"].where(~unknown, hub["observed"].fillna(1) * 7 + 100),
        forecast=hub["forecast"].where(hub["origin"] <= today, hub["forecast"] * 3),
        member=hub["member"].where(hub["origin"] <= today, ~hub["member"]),
    )
    before, after = (ad.backtest(data, **settings).compute() for data in (hub, changed))
    xr.testing.assert_equal(issued(before, now), issued(after, now))
    assert not before["weight"].isel(origin=-1).equals(after["weight"].isel(origin=-1))


def test_an_observation_counts_from_the_very_origin_at_which_it_is_known(hub, expected):
    changed = hub.copy(deep=True)
    changed["observed"][1, 8, 1] = 1e6
    first = int(np.searchsorted(hub["origin"], hub["known_at"][1, 8, 1]))
    weights = ad.backtest(changed, **SETTINGS)["weight"]
    differs = (weights != expected["weight"]).any([d for d in weights.dims if d != "origin"])
    assert int(differs.values.argmax()) == first


def test_an_observation_dated_before_its_forecast_waits_for_the_next_origin(hub):
    early = hub.assign(known_at=hub["known_at"] - np.timedelta64(70, "D"))
    changed = early.copy(deep=True)
    changed["observed"][:, 9:] *= 5
    before, after = (issued(ad.backtest(data, **SETTINGS), 9) for data in (early, changed))
    xr.testing.assert_equal(before, after)


@pytest.mark.parametrize("chunks", [{"series": 1, "origin": 7}, {"series": 2, "origin": -1}])
def test_chunking(hub, expected, chunks):
    stored = hub.chunk(series=3, origin=4, forecaster=2)
    found = ad.backtest(stored, chunks=chunks, **SETTINGS).compute()
    xr.testing.assert_allclose(found, expected, rtol=1e-10)


def test_schedulers(hub, expected):
    lazy = ad.backtest(hub, chunks={"series": 2}, **SETTINGS)
    xr.testing.assert_allclose(lazy.compute(scheduler="synchronous"), expected, rtol=1e-10)
    with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-10)
        held = ad.backtest(hub.chunk(series=2).persist(), **SETTINGS)
        xr.testing.assert_allclose(held.compute(), expected, rtol=1e-10)


def test_order_of_forecasters_series_and_dimensions(hub, expected):
    shuffled = hub.isel(forecaster=[3, 0, 4, 2, 1], series=[4, 2, 0, 1, 3]).transpose()
    found = ad.backtest(shuffled, **SETTINGS).compute()
    found = found.sel(series=hub["series"], forecaster=hub["forecaster"])
    xr.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_combiner_is_the_same_alone_as_in_company(hub, expected):
    for name in ("switching", "weighted-angular", "auto"):
        alone = ad.backtest(hub, combiners=name, windows="rolling:6")["forecast"].compute()
        xr.testing.assert_allclose(alone, expected["forecast"].sel(alone.indexes))


def test_nothing_is_computed_until_asked(hub):
    def refuse(*args, **options):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        lazy = ad.backtest(hub.chunk(series=2), **SETTINGS)
        assert all(array.chunks for array in lazy.data_vars.values())


def test_shared_candidates_are_swept_once(hub):
    from angular_dask.engine.backtest import job_behind

    plan = job_behind(ad.backtest(hub, windows=SETTINGS["windows"])).plan
    assert [len(sweep.grid) for sweep in plan.sweeps] == [91] * 4
