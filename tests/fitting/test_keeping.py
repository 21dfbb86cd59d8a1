"""Updating, saving, loading and printing a fitted ensemble."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.fitting import storage
from tests.plain.calendars import DAY
from tests.plain.categories import category_hub
from tests.plain.hubs import quantile_hub, ragged_hub, with_vintages

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).resolve().parents[1] / "store" / "fixtures"
REAL_TIME = with_vintages(quantile_hub(series=3))
LATEST = REAL_TIME.drop_dims(["truth_date", "revision"])
HISTORY, ROUND = LATEST.isel(origin=slice(-1)), LATEST.isel(origin=[-1])


class Sharp(ad.AdditiveLearner):
    def __init__(self, power=2.0):
        self.power = power

    def measure(self, cells):
        return {"score": cells.scores}

    def weights(self, cells, state):
        return state["score"] ** -self.power


def same(first, second, new=ROUND):
    xr.testing.assert_allclose(first.predict(new), second.predict(new), rtol=1e-9, atol=1e-9)


def as_of(hub, origins):
    """The first origins, with only the truth that had been published by the next deadline."""
    hub, deadline = hub.isel(origin=slice(origins)), hub["deadline"].values[origins]
    if "vintage" in hub:
        published = hub["vintage_as_of"] <= deadline
        hub = hub.assign(
            {name: hub[name].where(published) for name in ("vintage", "vintage_as_of")}
        )
    return hub.assign(observed=hub["observed"].where(hub["known_at"] <= deadline))


@pytest.mark.parametrize("hub", [LATEST, REAL_TIME], ids=["latest", "real time"])
@pytest.mark.parametrize("combiner", ["auto", "steady", "boa"])
def test_updates_add_up_to_one_fit(hub, combiner):
    hub = hub.copy(deep=True)
    hub["forecast"][2, :6] = np.nan
    model = ad.fit(as_of(hub, 6).isel(series=[0, 1], forecaster=slice(4)), combiner)
    for origins in (9, 13):
        model = model.update(as_of(hub, origins))
    assert model.last_origin == hub["origin"].values[-2]
    same(model, ad.fit(hub.isel(origin=slice(-1)), combiner))


@pytest.mark.parametrize("hub", [quantile_hub(), ragged_hub(), category_hub()])
def test_later_rounds_alone_are_enough_and_the_old_model_stays(hub):
    first, new = ad.fit(hub.isel(origin=slice(8)), "auto"), hub.isel(origin=[-1])
    before = first.predict(new)
    same(
        first.update(hub.isel(origin=slice(8, -1))), ad.fit(hub.isel(origin=slice(-1)), "auto"), new
    )
    xr.testing.assert_identical(first.predict(new), before)


def test_a_table_of_observations_revises_every_cell_of_its_date():
    date = HISTORY["target_date"].values[9, 0]
    news = pd.DataFrame({"series": ["s01"], "target_date": [str(date)[:10]], "observed": [1.0]})
    revised = HISTORY.copy(deep=True)
    revised["observed"][1] = revised["observed"][1].where(revised["target_date"] != date, 1.0)
    model = ad.fit(HISTORY, "steady")
    same(model.update(news), ad.fit(revised, "steady"))
    assert not model.update(news).predict(ROUND).equals(model.predict(ROUND))
    with pytest.raises(ad.InputError, match="None of the 1 observations"):
        model.update(news.assign(series="nowhere"))


def test_in_real_time_an_undated_revision_changes_no_earlier_round():
    history = as_of(REAL_TIME, 12).isel(origin=slice(12))
    history["vintage_as_of"] = history["vintage_as_of"].where(
        history["vintage_as_of"] <= history["deadline"][-1]
    )
    history["vintage"] = history["vintage"].where(history["vintage_as_of"].notnull())
    model = ad.fit(history, "steady")
    dates = history["truth_date"].values[history["vintage"][0].notnull().any("revision").values]
    updated = model.update(pd.DataFrame({"series": "s00", "target_date": dates, "observed": 1.0}))
    last = history.isel(origin=[-1]).drop_dims(["truth_date", "revision"])
    same(updated, model, last.assign(observed=last["observed"] * np.nan))
    assert not updated.predict(ROUND).equals(model.predict(ROUND))


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2024-01-01", periods=14, freq="D"),
        pd.date_range("2024-01-01", periods=14, freq="MS"),
        pd.date_range("2024-03-30 20:00", periods=14, freq="h", tz="Europe/Berlin"),
        range(5, 19),
    ],
    ids=["days", "months", "hours", "numbers"],
)
def test_a_frame_of_one_round_is_read_as_the_history_was(times, tmp_path):
    hub = LATEST[["forecast", "observed"]].reset_coords(drop=True).assign_coords(origin=range(14))
    rows = hub.to_dataframe().dropna(subset="forecast").reset_index()
    number, options = rows["origin"], {"columns": {"forecaster": "who", "value": "forecast"}}
    rows = rows.assign(origin=pd.Index(times)[number]).rename(columns={"forecaster": "who"})
    ad.fit(rows[number < 12], "steady", **options).save(tmp_path / "m.zarr")
    model = ad.load(tmp_path / "m.zarr").update(rows[number == 12])
    found = model.predict(rows[number == 13].drop(columns="observed"))
    expected = ad.backtest(rows, combiners="steady", **options)["forecast"][0, 0, :, -1:]
    np.testing.assert_allclose(found["forecast"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "combiner",
    [
        "auto",
        "steady:record=3",
        "boa",
        "greedy",
        "median",
        {"name": "vertical", "weights": {"t1": 2}},
    ],
)
def test_a_saved_ensemble_predicts_without_its_past_cells(combiner, tmp_path):
    model, path = ad.fit(REAL_TIME.isel(origin=slice(-1)), combiner), tmp_path / "m.zarr"
    model.save(path)
    assert "forecast" in xr.open_zarr(path)
    same(ad.load(path).update(HISTORY.isel(origin=[-1])), model.update(HISTORY.isel(origin=[-1])))
    for name in ("forecast", "observed", "member"):
        for chunk in (path / name).glob("c.*"):
            chunk.write_bytes(b"")
    same(ad.load(path), model)
    assert repr(ad.load(path)) == repr(model)


def test_a_loaded_ensemble_can_replace_its_own_store_but_only_if_asked(tmp_path):
    path = tmp_path / "m.zarr"
    ad.fit(HISTORY.isel(origin=slice(-1)), "steady").save(path)
    model = ad.load(path)
    with pytest.raises(ad.InputError, match="already exists.*overwrite=True"):
        model.save(path)
    model.save(path, overwrite=True)
    model.update(HISTORY).save(path, overwrite=True)
    same(ad.load(path), ad.fit(HISTORY, "steady"))


@pytest.mark.slow
def test_on_s3(bucket):
    model = ad.fit(HISTORY, "auto")
    model.save(f"{bucket}/m.zarr")
    same(ad.load(f"{bucket}/m.zarr"), model)


def test_loading_needs_a_users_code_named_again(tmp_path, caplog):
    path, model = tmp_path / "m.zarr", ad.fit(HISTORY, Sharp())
    model.save(path)
    with pytest.raises(ad.InputError, match=r"code of your own, Sharp.*combiner="):
        ad.load(path)
    same(ad.load(path, combiner=Sharp()), model)
    assert not caplog.text
    same(ad.load(path, combiner=Sharp(5)), ad.fit(HISTORY, Sharp(5)))
    assert "saved by other code" in caplog.text


@pytest.mark.parametrize(
    "edit",
    [
        lambda attrs: attrs["request"].update(name="planted:run"),
        lambda attrs: attrs["request"].update(name="angular", weights="planted:run"),
        lambda attrs: attrs["configuration"].update(score="planted:run"),
        lambda attrs: attrs.pop("configuration"),
    ],
)
def test_a_store_cannot_have_anything_imported(edit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("planted.py").write_text("open('ran', 'w').close()")
    ad.fit(HISTORY, "steady").save("m.zarr")
    root = json.loads(Path("m.zarr/zarr.json").read_text())
    edit(root["attributes"])
    Path("m.zarr/zarr.json").write_text(json.dumps(root))
    with pytest.raises(ad.InputError, match="not built in|is damaged"):
        ad.load("m.zarr")
    assert not Path("ran").exists()


def test_damage_and_other_stores_are_named(tmp_path):
    ad.fit(HISTORY, "steady").save(tmp_path / "m.zarr")
    next((tmp_path / "m.zarr" / "state_4").glob("c*")).write_bytes(b"torn")
    with pytest.raises(ad.InputError, match="state_4"):
        ad.load(tmp_path / "m.zarr")
    with pytest.raises(ad.InputError, match="holds results, not ensemble"):
        ad.load(FIXTURES / "v2" / "results.zarr")
    with pytest.raises(ad.InputError, match="holds ensemble, not forecasts"):
        ad.open_forecasts(tmp_path / "m.zarr")


@pytest.mark.parametrize("state_version", [storage.STATE_VERSION, -1])
@pytest.mark.parametrize("name", ["steady", "auto", "boa"])
def test_the_first_saved_form_opens_for_ever(name, state_version, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "STATE_VERSION", state_version)
    path = shutil.copytree(FIXTURES / "ensembles-1" / f"{name}.zarr", tmp_path / "m.zarr")
    history = storage.as_history(xr.open_zarr(path)).load()
    last = history.isel(origin=[-1]).drop_vars(["observed", "known_at", "target_date"])
    new = last.assign_coords(origin=last["origin"] + 7 * DAY)
    same(ad.load(path), ad.fit(history, name), new)


def test_it_prints_what_it_is_and_whom_it_trusts():
    hub = HISTORY.assign_coords(forecaster=["<b>\x1b[2J", *"bcde"])
    model = ad.fit(hub, {"name": "vertical", "weights": {"<b>\x1b[2J": 900, "b": 1}, "label": "v"})
    assert repr(model).splitlines()[0] == "Fitted ensemble: v"
    assert "<b>?[2J" in repr(model).splitlines()[4] and model.weights.sum() == pytest.approx(1)
    assert "&lt;b&gt;" in model._repr_html_()
    assert "13 origins, 2024-01-06 to 2024-03-30, of 3 series" in repr(ad.fit(hub, "steady"))
