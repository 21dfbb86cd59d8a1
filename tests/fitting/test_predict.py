"""A fitted ensemble predicts what the backtest gives at that origin."""

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.combiners.catalog import CATALOG
from angular_dask.combiners.category_pools import CATEGORY_CATALOG
from angular_dask.fitting.ensemble import FittedEnsemble
from tests.plain.calendars import DAY, random_hub, with_random_vintages
from tests.plain.categories import category_hub
from tests.plain.hubs import quantile_hub, ragged_hub, with_vintages
from tests.real import DATA

pytestmark = pytest.mark.slow

WINDOWS = ["expanding", "rolling:7", "decay:3"]
ALWAYS = ["auto", "steady", "boa:pooling=0.5", "greedy"]
IN_TURN = [
    *(name for name in CATALOG if name not in ALWAYS),
    "horizontal:weights=optimized",
    "boa:by_level=true,per_horizon=true,angle=0,45",
    "steady:angle=30,60,widen=0.8,1,per_horizon=true",
]
SEEDS = 18


def check(whole, combiner, window, history=None, origins=(-1,), **settings):
    new = whole.isel(origin=list(origins))
    history = whole.isel(origin=slice(origins[0])) if history is None else history
    found = ad.fit(history, combiner, window=window, **settings).predict(new)
    results = ad.backtest(whole, combiners=combiner, windows=window, **settings)
    results = results.assign(weight=ad.shares(results))[list(found.data_vars)]
    expected = results.isel(window=0, combiner=0, origin=list(origins)).compute()
    assert found["forecast"].notnull().any()
    for name, array in found.items():
        message = f"{combiner}, {window}, {name}"
        np.testing.assert_allclose(array, expected[name], rtol=1e-9, atol=1e-9, err_msg=message)


@pytest.fixture
def no_backtest(monkeypatch):
    monkeypatch.setattr(FittedEnsemble, "_by_backtest", None)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_on_random_calendars_for_every_combiner_and_window(seed):
    rng, (turn, form) = np.random.default_rng(seed), divmod(seed, 3)
    hub = random_hub(rng)
    hub["forecast"].values[rng.random(hub["forecast"].shape[:4]) < 0.15] = np.nan
    hub = [hub, hub.drop_vars("target_date"), with_random_vintages(hub, rng)][form]
    for number, combiner in enumerate([ALWAYS[turn % 4], *IN_TURN[turn :: SEEDS // 3]]):
        check(hub, combiner, WINDOWS[(number + form) % 3])


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("real_time", [False, True])
def test_with_new_members_and_series_and_no_backtest(window, real_time, no_backtest):
    hub = quantile_hub(series=3)
    hub = with_vintages(hub) if real_time else hub
    hub["forecast"][:, :-1, :, 1] = hub["forecast"][1, :-1] = np.nan
    history = hub.isel(origin=slice(-1), series=[2, 0], forecaster=[4, 0, 2, 3])
    for combiner in [*ALWAYS, "weighted-angular:angle=0:90:15", "vertical:weights=optimized"]:
        check(hub, combiner, window, history)


@pytest.mark.parametrize("number", range(3))
def test_categories(number, no_backtest):
    for combiner in ["auto", *list(CATEGORY_CATALOG)[number::3]]:
        check(category_hub(), combiner, WINDOWS[number], score=["rps", "log"][number % 2])


@pytest.mark.parametrize("combiner", ["weighted-angular:angle=0:90:30", "steady", "boa", "median"])
def test_whole_distributions_under_the_crps(combiner, no_backtest):
    check(ragged_hub(), combiner, "expanding", score="crps")


@pytest.mark.parametrize("combiner", ["auto", "steady", "boa", "greedy"])
@pytest.mark.parametrize("days", [-9, -6, 40])
def test_what_counts_follows_the_rounds_own_deadline(combiner, days):
    hub = with_vintages(quantile_hub())
    hub["deadline"].values[-1] += days * DAY
    check(hub, combiner, "expanding")


@pytest.mark.parametrize("combiner", ["steady", "median"])
def test_several_rounds_and_the_last_round_again(combiner):
    hub = quantile_hub()
    check(hub, combiner, "expanding", origins=(-3, -2, -1))
    check(hub, combiner, "expanding", history=hub)
    check(hub.isel(origin=[0]), combiner, "expanding", history=hub.isel(origin=[0]))
    check(hub.isel(origin=[0, 1]), combiner, "expanding")


def test_a_round_may_lack_series_horizons_members_and_all_but_its_forecasts(no_backtest):
    hub = with_vintages(quantile_hub(series=3)).drop_vars("deadline")
    model = ad.fit(hub.isel(origin=slice(-1)), "steady")
    some = {"series": ["s02", "s00"], "horizon": [2], "forecaster": ["t3", "t0", "t1"]}
    new = hub["forecast"].isel(origin=-1).sel(some).reset_coords("target_date", drop=True)
    hub["member"][:, -1] = True
    hub["forecast"][:, -1] = new.reindex_like(hub["forecast"][:, -1])
    expected = ad.backtest(hub, combiners="steady")["forecast"][0, 0, [2, 0], [-1], [1]]
    np.testing.assert_allclose(model.predict(new)["forecast"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: it.isel(quantile=slice(1, None)), "6 quantile levels.*has 7.*0.025"),
        (lambda it: it.assign_coords(origin=it["origin"] - 70 * DAY), "2024-01-27 is before"),
        (lambda it: it.assign_coords(horizon=[1, 5]), "horizons 1, 5.*fitted to 1, 2"),
        (lambda it: ragged_hub().isel(origin=[-1]), "whole distributions.*are quantiles"),
        (lambda it: it.assign(forecast=-it["forecast"]), "is not a distribution"),
    ],
)
def test_a_round_that_does_not_fit_is_refused_briefly(change, message):
    hub = quantile_hub()
    with pytest.raises(ad.InputError, match=message) as refusal:
        ad.fit(hub.isel(origin=slice(-1)), "steady").predict(change(hub.isel(origin=[-1])))
    assert len(str(refusal.value)) < 300


def test_an_ensemble_that_awaits_no_observation_is_saved_whole(tmp_path):
    hub = quantile_hub()
    hub["observed"] = hub["observed"].where(hub["known_at"] <= hub["origin"][-4])
    model, new = ad.fit(hub.isel(origin=slice(-1)), "hedged"), hub.isel(origin=[-1])
    assert model._summary["pending/start"].size == 0
    model.save(tmp_path / "m.zarr")
    xr.testing.assert_equal(ad.load(tmp_path / "m.zarr").predict(new), model.predict(new))
    assert not ad.check_store(tmp_path / "m.zarr")


def test_one_combiner_is_fitted():
    with pytest.raises(ad.InputError, match="one combiner and one window, not 9"):
        ad.fit(quantile_hub(), "default")


@pytest.mark.slow
def test_a_saved_steady_predicts_a_new_round_of_a_real_hub(shared, tmp_path, no_backtest):
    options = {"target": "wk inc rsv hosp", "real_time": True, "reference": ["RSVHub-*"]}
    ad.ingest(DATA / "unseen/rsv", tmp_path / "rsv.zarr", **options)
    hub = ad.open_forecasts(tmp_path / "rsv.zarr").isel(origin=slice(25))
    ad.fit(hub.isel(origin=slice(-1)), "steady").save(tmp_path / "model.zarr")
    found = ad.load(tmp_path / "model.zarr").predict(hub.isel(origin=[-1]))["forecast"]
    expected = ad.backtest(hub, combiners="steady")["forecast"][0, 0, :, -1:].drop_vars(
        ["window", "combiner"]
    )
    assert "vintage" in hub and found.notnull().mean() > 0.5
    xr.testing.assert_allclose(found, expected.compute(), rtol=1e-9, atol=1e-9)
