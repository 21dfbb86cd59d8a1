"""Backtests of probabilities of categories: against loops and libraries, and through time."""

import logging
from functools import partial

import numpy as np
import pytest
import scoringrules
import xarray as xr
from distributed import Client

import angular_dask as ad
from tests.plain.categories import FLOOR, CategoryHub, category_hub
from tests.plain.hubs import quantile_hub

pytestmark = pytest.mark.slow

INVERSE = CategoryHub.inverse_weights
TENTHS = [step / 10 for step in range(11)]
CASES = {
    "linear": ({"exponent": [1]}, {"exponent": 1}),
    "logarithmic": ({"exponent": [0]}, {"exponent": 0}),
    "weighted-linear": ({"exponent": [1]}, {"exponent": 1}, INVERSE),
    "weighted-logarithmic": ({"exponent": [0]}, {"exponent": 0}, INVERSE),
    "weighted-power-mean": ({"exponent": TENTHS}, {"exponent": 1}, INVERSE),
    "auto": (
        {"power": [0, 2, 4, 8, 16], "exponent": [0, 0.5, 1]},
        {"power": 2, "exponent": 1},
        partial(CategoryHub.relative_weights, pooling=0.8),
        0.8,
        4,
    ),
}


def labels(results):
    return results["combiner"].values.tolist()


@pytest.mark.parametrize(
    ("score", "window"), [("rps", "expanding"), ("log", "rolling:8"), ("rps", "decay:3")]
)
def test_every_pool_equals_the_loops(score, window):
    hub = category_hub()
    results = ad.backtest(hub, combiners=[*CASES], score=score, windows=window).compute()
    plain = CategoryHub(hub, score, window)
    for name, case in CASES.items():
        forecast, scores = plain.run(*case)
        own = results.sel(combiner=name, window=window)
        np.testing.assert_allclose(own["forecast"], forecast, atol=1e-12, err_msg=name)
        np.testing.assert_allclose(own["score"], scores, atol=1e-10, err_msg=name)


def test_scores_equal_scoringrules():
    hub = category_hub().isel(origin=slice(5, None))
    for score in ("rps", "log"):
        results = ad.backtest(hub, score=score).compute()
        for prefix in ("", "forecaster_"):
            ours = results[f"{prefix}score"]
            scored = ours.notnull().values
            observed = results["observed"].broadcast_like(ours).values[scored].astype(int)
            forecast = results[f"{prefix}forecast"].values[scored]
            given = np.maximum(forecast[np.arange(len(observed)), observed], FLOOR)
            theirs = {
                "rps": scoringrules.rps_score(observed + 1, forecast),
                "log": scoringrules.log_score(np.ones(len(given)), given),
            }
            assert len(observed) > 100
            np.testing.assert_allclose(ours.values[scored], theirs[score], atol=1e-9)
    assert results["forecaster_score"].max() == 10


def test_members_who_rule_out_each_others_category_still_have_a_log_pool():
    hub = category_hub(teams=2).isel(origin=[9]).assign(member=lambda it: it["member"] | True)
    hub["forecast"][:] = [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0]]
    pooled = ad.backtest(hub, combiners="logarithmic")["forecast"].values.reshape(-1, 5)[0]
    odds = np.array([1, 1, *[np.exp(-5)] * 3])
    np.testing.assert_allclose(pooled, odds / odds.sum())


def test_nothing_unknown_at_a_deadline_moves_its_forecast():
    hub, now = category_hub(), 10
    unknown = hub["known_at"] > hub["origin"][now]
    later = hub["origin"] > hub["origin"][now]
    changed = hub.assign(
        observed=hub["observed"].where(~unknown, (hub["observed"] + 2) % 5),
        forecast=hub["forecast"].where(~later, hub["forecast"].roll(forecaster=1).variable),
    )
    one, other = (
        ad.backtest(it, combiners=[*CASES])["forecast"].compute() for it in (hub, changed)
    )
    xr.testing.assert_identical(*(it.isel(origin=slice(now + 1)) for it in (one, other)))

    # The same change to what was known does move it, so this test can fail.
    leaked = hub.assign(observed=hub["observed"].where(unknown, (hub["observed"] + 2) % 5))
    moved = abs(ad.backtest(leaked, combiners=[*CASES])["forecast"] - one).isel(origin=now)
    assert moved.sel(combiner="weighted-linear").max() > 1e-3


def test_an_update_on_a_cluster_computes_only_the_new_round(tmp_path, caplog):
    hub, store = category_hub(), tmp_path / "results.zarr"
    run = partial(ad.backtest, combiners=["default", "auto"], chunks={"series": 1, "origin": 4})
    ad.save(run(hub.isel(origin=slice(-1))), store)
    with (
        Client(processes=False, n_workers=2, dashboard_address=None),
        caplog.at_level(logging.INFO),
    ):
        updated = ad.save(run(hub), store, update=True).compute()
    assert "Computed 2 of 28" in caplog.text
    xr.testing.assert_allclose(updated, run(hub).compute())
    assert updated["category"].attrs["ordered"]


@pytest.mark.parametrize(
    ("ordered", "asked", "used"),
    [(True, "mqs", "rps"), (True, "crps", "rps"), (True, "log", "log"), (False, "mqs", "log")],
)
def test_the_defaults_suit_the_store(ordered, asked, used):
    results = ad.backtest(category_hub(ordered), score=asked)
    assert results.attrs["configuration"]["score"] == used
    assert labels(results) == list(CASES)[:4]
    assert results["forecast"].dims[-1] == "category"
    assert "quantile" not in results.coords


def test_one_list_of_combiners_serves_both_kinds(caplog):
    asked = ["vertical", "steady", "logarithmic"]
    assert labels(ad.backtest(category_hub(), combiners=asked)) == ["vertical", "logarithmic"]
    assert "left out steady" in caplog.text
    assert labels(ad.backtest(quantile_hub(), combiners=asked)) == ["vertical", "steady"]


@pytest.mark.parametrize(
    ("hub", "asked", "words"),
    [
        (
            category_hub,
            {"combiners": "steady"},
            "steady cannot combine .* Choose from auto, linear",
        ),
        (category_hub, {"combiners": "linear:trim=0.2"}, "no trim"),
        (category_hub, {"combiners": "linear:weights=optimized"}, "inverse or relative"),
        (category_hub, {"score": lambda quantiles, observed, levels: observed}, "of quantiles"),
        (partial(category_hub, False), {"score": "rps"}, "categories"),
        (quantile_hub, {"combiners": "linear"}, "vertical, which is their linear pool"),
        (quantile_hub, {"score": "log"}, "Use mqs or crps"),
    ],
)
def test_what_does_not_suit_is_refused(hub, asked, words):
    with pytest.raises(ad.InputError, match=words):
        ad.backtest(hub(), **asked)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("forecast", lambda it: it * 0.9, "'t0' for series 's00'.* sum to 1"),
        ("forecast", lambda it: -it, "must be 0 or more"),
        ("observed", lambda it: it + 0.5, "position, from 0 to 4"),
    ],
)
def test_a_dataset_made_by_hand_is_checked(name, change, words):
    hub = category_hub()
    with pytest.raises(ad.InputError, match=words):
        ad.backtest(hub.assign({name: change(hub[name])})).compute()
