"""Saving, and updating so that the store equals one made from scratch."""

import logging
import re

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from tests.plain.hubs import quantile_hub, ragged_hub

pytestmark = pytest.mark.slow

SETTINGS = {
    "combiners": ["default", "exterior-vertical"],
    "windows": ["expanding", "rolling:5"],
    "chunks": {"series": 2, "origin": 8},
}
HUB = quantile_hub(series=5, origins=21)


@pytest.fixture
def update(tmp_path, caplog):
    """Save `old`, update to `new`, check it against a fresh run, and give the rows computed."""

    def run(old, new, before=SETTINGS, after=None, between=None):
        store, after = tmp_path / "results.zarr", after or before
        ad.save(ad.backtest(old, **before), store)
        if between:
            between(store)
        with caplog.at_level(logging.INFO):
            updated = ad.save(ad.backtest(new, **after), store, update=True).compute()
        computed = int(re.findall(r"Computed (\d+) of", caplog.text)[-1])
        fresh = ad.save(ad.backtest(new, **after), tmp_path / "fresh.zarr").compute()
        xr.testing.assert_identical(updated, fresh)
        return computed

    return run


def test_the_store_holds_what_the_lazy_results_compute(tmp_path):
    lazy = ad.backtest(HUB, **SETTINGS)
    ad.save(lazy, tmp_path / "r.zarr")
    bare = xr.open_zarr(tmp_path / "r.zarr")
    xr.testing.assert_equal(bare.compute(), lazy.compute())
    assert bare.attrs["package_version"] == ad.__version__
    assert bare.attrs["configuration"]["windows"] == SETTINGS["windows"]


def test_changed_results_are_saved_as_they_are(tmp_path):
    lazy = ad.backtest(HUB)
    whole = ad.save(lazy, tmp_path / "whole.zarr")
    for name, changed in {
        "part": lazy.isel(series=[3, 1]),
        "doubled": lazy.assign(score=lazy["score"] * 2),
        "renamed": lazy.assign_coords(series=list("abcde")),
        "computed": lazy.compute(),
    }.items():
        saved = ad.save(changed, tmp_path / f"{name}.zarr")
        xr.testing.assert_equal(saved.compute(), changed.compute())
    assert saved.attrs["input_fingerprint"] == whole.attrs["input_fingerprint"]


def test_the_fingerprint_follows_the_input_and_nothing_else(tmp_path):
    def fingerprint(hub, **settings):
        saved = ad.save(ad.backtest(hub, **settings), tmp_path / "r.zarr", overwrite=True)
        return saved.attrs["input_fingerprint"]

    plain = fingerprint(HUB, combiners="median")
    assert plain == fingerprint(HUB, combiners="vertical", chunks={"series": 1})
    changes = {
        "observed": HUB["observed"] + 1,
        "forecast": HUB["forecast"] * 2,
        "member": ~HUB["member"],
        "known_at": HUB["known_at"] + np.timedelta64(1, "D"),
    }
    for name, values in changes.items():
        assert fingerprint(HUB.assign({name: values}), combiners="median") != plain


def test_an_existing_store_is_not_overwritten_unasked(tmp_path):
    ad.save(ad.backtest(HUB, combiners="median"), tmp_path / "r.zarr")
    with pytest.raises(ad.InputError, match="already exists"):
        ad.save(ad.backtest(HUB), tmp_path / "r.zarr")
    assert ad.open_results(tmp_path / "r.zarr")["combiner"].values.tolist() == ["median"]


def test_no_change_computes_nothing(update):
    assert update(HUB, HUB) == 0


@pytest.mark.parametrize("origins", [16, 20])
def test_a_new_week_computes_only_its_own_and_newly_observed_origins(update, origins):
    def as_of(count):
        known = HUB.isel(origin=slice(count))
        return known.assign(
            observed=known["observed"].where(known["known_at"] <= known["origin"][-1])
        )

    old, new = as_of(origins), as_of(origins + 1)
    arrived = (old["observed"].isnull() & new["observed"].notnull()).any("horizon")
    assert update(old, new) == 5 + int(arrived.sum())


def test_revised_truth_recomputes_only_that_series_from_then_on(update):
    revised = HUB.copy(deep=True)
    revised["observed"][2, 15] += 50
    assert 2 <= update(HUB, revised) <= 6


def test_a_new_team_recomputes_only_where_it_forecast(update):
    joined = HUB.copy(deep=True)
    joined["forecast"][:, :19, :, 2] = np.nan
    assert update(joined.drop_sel(forecaster="t2"), joined) <= 10


def test_a_new_series_that_shifts_the_chunks_is_computed_alone(update):
    assert update(HUB.isel(series=slice(1, None)), HUB) == 21


def test_another_score_reuses_nothing(update):
    small = HUB.isel(series=[0], origin=slice(9))
    assert update(small, small, after=SETTINGS | {"score": "crps"}) == 9


def test_pooled_combiners_feel_a_revision_in_another_series(update):
    revised = HUB.copy(deep=True)
    revised["observed"][2, 10] *= 30
    assert update(HUB, revised, {"combiners": "auto"}) > 11


def test_a_changed_probability_is_noticed(update):
    old = ragged_hub()
    new = old.copy(deep=True)
    new["probability"][1, 13] **= 2
    assert update(old, new, {"combiners": "switching"}) == 1


def test_missing_chunks_are_made_again(update):
    def damage(store):
        next((store / "forecast").glob("c.*")).unlink()
        next((store / "score_by_angle").glob("c.*")).write_bytes(b"torn")

    assert 0 < update(HUB, HUB, between=damage) <= 32


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        (
            "forecast",
            (1, 2, 0, 3),
            [7, 6, 5, 4, 3, 2, 1],
            "'t3' for series 's01', origin 2024-01-20",
        ),
        ("forecast", (1, 2, 0, 3), [1, 2, 3, 4, 5, 6, np.inf], "not a distribution"),
        ("observed", (4, 0, 1), np.inf, "series 's04', origin 2024-01-06, horizon 2 is infinite"),
    ],
)
def test_bad_values_are_named_and_the_last_results_survive(tmp_path, name, place, value, message):
    good = ad.save(ad.backtest(HUB), tmp_path / "r.zarr").compute()
    bad = HUB.copy(deep=True)
    bad[name][place] = value
    with pytest.raises(ad.InputError, match=message):
        ad.save(ad.backtest(bad), tmp_path / "r.zarr", overwrite=True)
    xr.testing.assert_identical(ad.open_results(tmp_path / "r.zarr").compute(), good)


def test_other_code_reuses_nothing(update, monkeypatch):
    def change_the_code(store):
        monkeypatch.setattr("angular_dask.engine.job.code_digest", lambda *parts: "other")

    small = HUB.isel(series=[0], origin=slice(9))
    assert update(small, small, between=change_the_code) == 9


@pytest.mark.parametrize(
    "new",
    [
        {"origin": slice(3, None)},
        {"origin": slice(35)},
        {"series": [4, 0, 2]},
        {"origin": [*range(20), *range(22, 40)]},
    ],
)
def test_rows_are_found_again_when_they_move_among_chunks_of_several_widths(
    update, monkeypatch, new
):
    monkeypatch.setattr("angular_dask.engine.tiling._LEAST_TILES", 1)
    monkeypatch.setattr("angular_dask.engine.tiling._SMALL_CHUNK_BYTES", 2**15)
    hub = quantile_hub(series=5, origins=40)
    assert update(hub, hub.isel(new), {"combiners": ["vertical", "median"]}) == 0


@pytest.mark.parametrize(
    ("keep", "kept"),
    [("scores", set()), (["forecast"], {"forecast"}), ("weight, forecast", {"forecast", "weight"})],
)
def test_keep_leaves_out_large_variables_and_changes_no_other(tmp_path, keep, kept):
    whole = ad.backtest(HUB, **SETTINGS).compute()
    saved = ad.save(ad.backtest(HUB, keep=keep, **SETTINGS), tmp_path / "r.zarr")
    dropped = {"forecast", "forecaster_forecast", "weight"} - kept
    xr.testing.assert_equal(saved.compute(), whole.drop_vars(dropped))
    assert ad.summarize(saved).equals(ad.summarize(whole))


def test_an_update_can_keep_less_for_nothing(update):
    assert update(HUB, HUB, after=SETTINGS | {"keep": "scores"}) == 0


def test_an_update_can_keep_more(update):
    assert update(HUB, HUB, SETTINGS | {"keep": "scores"}, SETTINGS) == 5 * 21


def test_an_unknown_thing_to_keep_is_named():
    with pytest.raises(ad.InputError, match=r"'forcast'.*forecast"):
        ad.backtest(HUB, keep="forcast")
