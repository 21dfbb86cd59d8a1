"""Learning from the truth as it stood at each deadline."""

import logging
import re
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from tests.engine.test_against_plain import CASES, assert_same
from tests.plain import engine
from tests.plain.hubs import quantile_hub, ragged_hub, with_vintages

HUB = with_vintages(quantile_hub(series=3, origins=18))
SETTINGS = {
    "combiners": ["weighted-angular:angle=0:90:30", "auto", "steady", "vertical:weights=optimized"],
    "windows": ["expanding", "rolling:9"],
}
SWEPT = "weighted-angular:power=0.2,1,5,angle=0:90:45"


@cache
def loops(make, score, window):
    return engine.Hub(with_vintages(make()), score, window)


@pytest.mark.parametrize(
    ("make", "score", "window", "name"),
    [
        *((quantile_hub, "mqs", window, SWEPT) for window in ("expanding", "rolling:8", "decay:2")),
        (quantile_hub, "mqs", "expanding", "angular:angle=70,widen=0.8,1,2"),
        (quantile_hub, "mqs", "expanding", "weighted-secondary-vertical:secondary=0:1:0.25"),
        (ragged_hub, "crps", "expanding", "weighted-switching"),
        (ragged_hub, "crps", "expanding", "recalibrated-vertical:exponent=0.6,1,2"),
    ],
)
def test_against_a_plain_loop_over_origins(make, score, window, name):
    plain = loops(make, score, window)
    settings = {"combiners": name, "windows": window, "score": score}
    results = ad.backtest(plain.data, chunks={"origin": 4}, **settings).compute()
    assert_same(results.isel(window=0, combiner=0), plain.run(*CASES[name]))
    latest = ad.backtest(plain.data.drop_dims("revision"), **settings)
    assert (results.attrs["learned_from"], latest.attrs["learned_from"]) == ("real-time", "latest")
    assert not results["forecast"].equals(latest["forecast"])


def test_auto_against_a_plain_loop_over_origins():
    plain = loops(quantile_hub, "mqs", "expanding")
    grid = {"screen": [3, 10], "power": [0, 2, 4, 8, 16], "angle": [30, 60, 80]}
    weights = partial(engine.Hub.relative_weights, pooling=0.8)
    start = {"screen": 3, "power": 2, "angle": 60}
    expected = plain.run(engine.angular, grid, start, weights, 0.8, per_horizon=True, blend=6)
    assert_same(ad.backtest(plain.data, combiners="auto").isel(window=0, combiner=0), expected)


def test_optimized_weights_are_those_fitted_to_the_truth_of_the_day():
    hub, now = HUB.isel(series=[0]), 15
    then = hub.drop_dims("revision").copy(deep=True)
    then["observed"][:] = engine.Hub(hub).truths[now]
    found, expected, latest = (
        ad.backtest(data, combiners="vertical:weights=optimized")["weight"][0, 0, 0, now].values
        for data in (hub, then, hub.drop_dims("revision"))
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert not np.allclose(found, latest, atol=1e-3)


def test_changing_a_later_vintage_or_the_latest_truth_changes_no_earlier_forecast():
    now = 12
    early = HUB["vintage_as_of"] <= HUB["deadline"].values[now]
    changed = HUB.assign(
        vintage=HUB["vintage"].where(early, HUB["vintage"] * 9), observed=HUB["observed"] * 9
    )
    before, after = (ad.backtest(data, **SETTINGS)["forecast"].compute() for data in (HUB, changed))
    xr.testing.assert_equal(*(both.isel(origin=slice(now + 1)) for both in (before, after)))
    assert (before != after).isel(origin=now + 1).where(before.notnull(), False).any()


def as_of(count):
    """The hub as it stood at the deadline of its last origin."""
    hub = HUB.isel(origin=slice(count))
    today = hub["deadline"].values[-1]
    known = hub["vintage_as_of"] <= today
    return hub.assign(
        observed=hub["observed"].copy(data=engine.Hub(hub).truths[-1]),
        known_at=hub["known_at"].where(hub["known_at"] <= today),
        vintage=hub["vintage"].where(known),
        vintage_as_of=hub["vintage_as_of"].where(known),
    )


def test_an_update_scores_again_only_what_was_revised(tmp_path, caplog):
    settings, old, new = {"combiners": "default"}, as_of(17), as_of(18)
    ad.save(ad.backtest(old, **settings), tmp_path / "r.zarr")
    with caplog.at_level(logging.INFO):
        updated = ad.save(ad.backtest(new, **settings), tmp_path / "r.zarr", update=True)
    xr.testing.assert_equal(updated.compute(), ad.backtest(new, **settings).compute())
    revised = (old["observed"].fillna(-1) != new["observed"].fillna(-1)).any("horizon")
    assert int(re.findall(r"Computed (\d+) of", caplog.text)[-1]) == 3 + revised.sum() < 30


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda hub: hub.drop_vars("vintage_as_of"), "no `vintage_as_of`"),
        (lambda hub: hub.drop_vars("target_date"), "no `target_date`"),
        (lambda hub: hub.assign(vintage_as_of=hub["vintage"]), "must hold dates"),
        (lambda hub: hub.assign(vintage=hub["vintage"] * np.inf), "A vintage for series 's00'"),
    ],
)
def test_faulty_vintages_are_named(change, message):
    with pytest.raises(ad.InputError, match=message):
        ad.backtest(change(HUB), combiners="median").compute()


def test_the_expected_figures_of_a_real_hub(shared, tmp_path):
    data = shared / "data" / "cdc-covid"
    forecasts = ad.ingest(
        data / "forecasts.parquet",
        tmp_path / "forecasts.zarr",
        truth=data / "time-series.parquet",
        target="wk inc covid hosp",
        reference=["CovidHub-*"],
        lower_bound=0,
        real_time=True,
        deadline="-1D",
    )
    results = ad.backtest(forecasts, combiners="auto", keep="scores").compute()
    summary = ad.summarize(results, benchmark="CovidHub-ensemble").set_index("combiner")
    table = pd.read_csv(shared / "expected" / "real-time.csv", index_col=["data", "truth"])
    expected = table.loc["cdc-covid", "real-time"]
    assert summary.score["auto"] == pytest.approx(expected.score, rel=1e-3)
    assert summary.skill["auto"] == pytest.approx(expected.skill, abs=0.1)
