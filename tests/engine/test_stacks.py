"""Combiners whose members are other combiners."""

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.combiners.naming import parse_combiners
from angular_dask.engine.combining import combined_forecasts
from angular_dask.engine.tiling import Tiling
from tests.plain.categories import category_hub
from tests.plain.hubs import quantile_hub, ragged_hub, with_vintages

pytestmark = pytest.mark.slow

HUB = with_vintages(quantile_hub(series=3, origins=20))
PARTS = ["steady", "auto", "weighted-angular:angle=0,45"]
TEXT = "steady+auto+(weighted-angular:angle=0,45)"
WINDOWS = ["expanding", "rolling:9"]


def as_forecasts(hub, combiners, **settings):
    """The pool whose forecasters are those combiners."""
    made = ad.backtest(hub, combiners=combiners, **settings)["forecast"].isel(window=0, drop=True)
    others = hub.drop_dims(["forecaster", hub["forecast"].dims[-1]])
    return others.assign(forecast=made.compute().rename(combiner="forecaster"))


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("top", ["auto", "boa", "median", "weighted-angular:angle=0:90:30"])
def test_a_stack_is_a_backtest_of_its_parts_forecasts(top, window):
    found = ad.backtest(HUB, combiners={"name": top, "members": PARTS}, windows=window)
    expected = ad.backtest(as_forecasts(HUB, PARTS, windows=window), combiners=top, windows=window)
    for name in ("forecast", "score", "chosen_angle"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("hub", "top", "parts", "score"),
    [
        (category_hub(), "weighted-linear", ["auto", "logarithmic"], "rps"),
        (ragged_hub(), "weighted-vertical", ["median", "steady"], "crps"),
    ],
)
def test_on_categories_and_whole_distributions(hub, top, parts, score):
    found = ad.backtest(hub, combiners={"name": top, "members": parts}, score=score)
    expected = ad.backtest(as_forecasts(hub, parts, score=score), combiners=top, score=score)
    np.testing.assert_allclose(found["score"], expected["score"], rtol=1e-9)


def test_text_and_lists_say_the_same_at_any_depth():
    text = f"median:members=boa+(auto:members={TEXT},pooling=0.5),widen=1.1"
    inner = {"name": "auto", "members": PARTS, "pooling": 0.5}
    listed = parse_combiners({"name": "median", "members": ["boa", inner], "widen": 1.1})
    assert listed == parse_combiners(text)
    assert [part.label for part in listed[0].parts[1].parts] == PARTS


def test_a_members_share_goes_through_the_parts():
    name = "weighted-horizontal:members=boa+(horizontal:screen=2)"
    results = ad.backtest(HUB, combiners=name).compute()
    share = ad.shares(results)
    rebuilt = (share * HUB["forecast"].fillna(0)).sum("forecaster").where(share.any("forecaster"))
    xr.testing.assert_allclose(rebuilt, results["forecast"], rtol=1e-12)


def test_a_part_is_predicted_once_and_changes_no_other_result(monkeypatch, tmp_path):
    alone, predict, seen = (
        ad.backtest(HUB, combiners=PARTS).compute(),
        combined_forecasts._parts,
        [],
    )
    monkeypatch.setattr(
        combined_forecasts, "_parts", lambda *given: seen.append(given[1:3]) or predict(*given)
    )
    stacks = [f"median:members={TEXT}", f"horizontal:members={TEXT}"]
    together = ad.save(ad.backtest(HUB, combiners=[*PARTS, *stacks]), tmp_path / "r.zarr")
    assert sum(cells.rows for _, cells in seen) == 5 * 3 * 20
    xr.testing.assert_equal(together["forecast"][:, :3].compute(), alone["forecast"])


@pytest.mark.parametrize("by_block", [True, False])
def test_tiles_spilling_and_updates_change_nothing(by_block, monkeypatch, tmp_path):
    monkeypatch.setattr(Tiling, "by_block", lambda self, cores: by_block)
    monkeypatch.setattr("angular_dask.engine.save._MOST_HELD_BYTES", 0)
    asked = {"combiners": ["median", f"auto:members={TEXT},recalibrate=true"], "windows": WINDOWS}
    expected, chunks = ad.backtest(HUB, **asked).compute(), {"series": 2, "origin": 7}
    earlier = HUB.isel(origin=slice(-2)).copy(deep=True)
    earlier["vintage"][0, 3] *= 2
    for hub in (earlier, HUB):
        saved = ad.save(ad.backtest(hub, chunks=chunks, **asked), tmp_path / "r.zarr", update=True)
    xr.testing.assert_allclose(saved.compute(), expected.assign(input_digest=saved["input_digest"]))


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("top", ["auto", "greedy:recalibrate=true"])
def test_a_stack_is_fitted_and_saved_like_any_other(top, window, tmp_path):
    combiner = {"name": top, "members": PARTS}
    ad.fit(HUB.isel(origin=slice(-1)), combiner, window=window).save(tmp_path / "m.zarr")
    found = ad.load(tmp_path / "m.zarr").predict(HUB.isel(origin=[-1]))
    results = ad.backtest(HUB, combiners=combiner, windows=window).isel(origin=[-1])
    np.testing.assert_allclose(found["forecast"], results["forecast"][0, 0], rtol=1e-9)
    np.testing.assert_allclose(found["weight"], ad.shares(results)[0, 0], atol=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("median:members=stedy+auto", "Did you mean steady"),
        ("vertical:members=steady+auto,weight.t1=1", "Unknown member.*'t1'.*steady, auto"),
        ("median:members=linear+auto", "cannot combine forecasts of numbers"),
        ("median:recalibrate=often", "recalibrate must be a number from 0 to 1"),
    ],
)
def test_a_mistake_is_named(name, message):
    with pytest.raises(ad.InputError, match=message):
        ad.backtest(HUB, combiners=name)
