"""`--update` says what history it drops, and `--append` keeps it."""

import shutil
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.ingestion.updating import manifest
from angular_dask.simulation.forecasts import write_hub
from angular_dask.store.transaction import write_dataset
from tests import hubs
from tests.formats.truth import made
from tests.hubs import assert_holds, assert_observes, forecasts, notices, saturday, save
from tests.ingestion.test_vintages import as_files

pytestmark = pytest.mark.slow

RELEASED = Path(__file__).parents[1] / "store/fixtures/v1/forecasts.zarr"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "nightly.zarr"


@pytest.fixture
def hub(tmp_path, store, ingest):
    """Three rounds, already in the store."""
    hub = hubs.hubverse_hub(tmp_path / "hub")
    ingest(hub, store)
    return hub


def archive(hub, *days):
    for day in days:
        for file in hub.glob(f"model-output/*/{day}-*"):
            file.unlink()


def assert_same_data(store, other):
    xr.testing.assert_equal(store.load(), other.load())


def test_other_code_reads_every_file_again(hub, store, ingest, monkeypatch, caplog):
    caplog.set_level("INFO", logger="angular_dask")
    ingest(hub, store, update=True)
    assert "Read 0 of 6 files afresh" in caplog.text and "Dropped" not in caplog.text
    caplog.clear()
    chunk = store / "forecast/c.0.0.0.0.0"
    written = chunk.stat().st_mtime_ns
    monkeypatch.setattr(manifest, "code_digest", lambda *parts: "another")
    assert_holds(ingest(hub, store, update=True), forecasts())
    assert "the code differ, so every file is read" in caplog.text
    assert chunk.stat().st_mtime_ns != written


def test_an_update_says_what_it_drops(hub, store, ingest, caplog):
    archive(hub, saturday(1))
    hubs.edit(max(hub.glob("*/a-one/*")), lambda rows: rows[rows["location"] != "01"])
    ingest(hub, store, update=True, start=saturday(1))
    (warning,) = (line for line in caplog.messages if line.startswith("Dropped"))
    assert f"26 forecasts of 3 origins ({saturday(0)} to {saturday(2)})" in warning
    assert "12 outside --from and --to; 12 whose files have left the source; 2 that" in warning
    assert f"{saturday(1)}-a-one.csv" in warning and "--append" in warning


@pytest.mark.parametrize("code", ["the same", "another"])
def test_appending_keeps_an_archived_season(hub, store, ingest, monkeypatch, caplog, code):
    added = forecasts(["00", *hubs.SERIES], [3], teams=["a-new", *hubs.TEAMS])
    hubs.submit(hub, hubs.as_hubverse(added))
    whole = ingest(hub)
    archive(hub, saturday(0), saturday(1))
    truth = hub / "target-data/time-series.csv"
    hubs.edit(truth, lambda rows: rows[rows["target_end_date"] > str(saturday(2))])
    if code == "another":
        monkeypatch.setattr(manifest, "code_digest", lambda *parts: code)
    for _ in range(2):
        appended = ingest(hub, store, append=True)
        assert_same_data(appended, whole)
        assert "Kept 24 forecasts of 2 origins" in notices(appended)
        assert "Kept 6 observations" in notices(appended)
    assert "Dropped" not in caplog.text
    assert ingest(hub, store, update=True, drop_history=True).sizes["origin"] == 2
    assert "24 whose files have left the source" in caplog.text


def test_appending_keeps_what_a_moved_start_excludes(hub, store, ingest):
    whole = ingest(hub)
    for week in (1, 2):
        assert_same_data(ingest(hub, store, append=True, start=saturday(week)), whole)


def test_the_source_wins_where_it_has_a_forecast(hub, store, ingest, caplog):
    archive(hub, saturday(0))
    ingest(hub, store, append=True)
    again = forecasts(["01"], [0], [1], ["a-one"]).assign(value=1.5)
    hubs.submit(hub, hubs.as_hubverse(again))
    table = forecasts()
    others = table[(table["origin"] != saturday(0)) | (table["forecaster"] != "a-one")]
    assert_holds(ingest(hub, store, append=True), pd.concat([others, again]))
    assert "Dropped from the store 5 forecasts" in caplog.text


def test_a_table_that_is_replaced_each_night(tmp_path, store, ingest):
    def night(table):
        known = hubs.truth().set_axis(["target_date", "series", "observed"], axis=1)
        rows = table.merge(known[known["target_date"] < saturday(5)], how="left")
        return ingest(save(rows, tmp_path / "t.csv"), store, append=True)

    first, late = forecasts(weeks=[0, 1]), forecasts(["01"], [1, 2]).assign(value=2.5)
    night(first)
    appended = night(late)
    kept = first[(first["origin"] == saturday(0)) | (first["series"] != "01")]
    assert_holds(appended, pd.concat([kept, late]))
    known = hubs.truth()
    assert_observes(appended, known[(known["date"] < saturday(4)) | (known["location"] == "01")])


def test_narrower_options_apply_to_the_history_too(hub, store, ingest, caplog):
    options = {"horizons": "1", "series": ["01"], "levels": hubs.LEVELS[1:]}
    narrow = ingest(hub, **options)
    archive(hub, saturday(0))
    assert_same_data(ingest(hub, store, append=True, drop_history=True, **options), narrow)
    assert "Dropped from the store 30 forecasts" in caplog.text


def test_new_levels_are_refused_with_a_cure_that_works(hub, store, ingest):
    archive(hub, *map(saturday, range(3)))
    levels = (0.01, *hubs.LEVELS[1:])
    hubs.submit(hub, hubs.as_hubverse(forecasts(weeks=[3], levels=levels)))
    hubs.configure(hub, levels=levels)
    with pytest.raises(ad.InputError, match="lacks some of the quantile levels") as caught:
        ingest(hub, store, append=True)
    common = str(caught.value).partition("--levels ")[2].partition(" --drop-history, or")[0]
    appended = ingest(hub, store, append=True, levels=common, drop_history=True)
    assert_holds(appended, forecasts(weeks=range(4), levels=hubs.LEVELS[1:]))


@pytest.mark.parametrize(
    ("later", "options", "message"),
    [
        ({"target": "b"}, {}, "its target is 'a', not 'b'"),
        ({}, {"mixed_levels": True}, "Give no --mixed-levels"),
        ({"age": "old"}, {"columns": {"series": "series,age"}}, "--column series=series"),
        ({}, {"output_type": "sample"}, "--output-type quantile"),
        ({"target_date": lambda rows: rows["origin"] + timedelta(1)}, {}, "another calendar"),
        ({}, {"overwrite": True}, "Give only one"),
    ],
)
def test_what_cannot_be_appended(tmp_path, store, ingest, later, options, message):
    file = tmp_path / "t.csv"
    ingest(save(forecasts(weeks=[0]).assign(target="a"), file), store)
    save(forecasts(weeks=[3, 4], horizons=[1]).assign(**{"target": "a", **later}), file)
    with pytest.raises(ad.InputError, match=message):
        ingest(file, store, append=True, **options)
    assert_holds(ad.open_forecasts(store), forecasts(weeks=[0]))


def test_members_stay_when_their_lists_go(tmp_path, hub, store, ingest):
    lists = tmp_path / "lists"
    first = save(pd.DataFrame({"model": ["a-one"]}), lists / f"{saturday(0)}.csv")
    save(pd.DataFrame({"model": ["b-two"]}), lists / f"{saturday(2)}.csv")
    whole = ingest(hub, store, update=True, eligibility=lists).load()
    archive(hub, saturday(0))
    first.unlink()
    assert_same_data(ingest(hub, store, append=True, eligibility=lists), whole)


@pytest.mark.parametrize("real_time", [True, "auto"])
def test_vintages_stay_when_their_snapshots_go(tmp_path, store, ingest, real_time):
    snapshots = as_files("target-data/snapshots")
    hub = made.hub(tmp_path / "hub", files=snapshots)
    whole = ingest(hub, store, real_time=real_time).load()
    archive(hub, *sorted({file.name[:10] for file in hub.glob("model-output/*/*")})[:3])
    for path in sorted(snapshots)[:4]:
        (hub / path).unlink()
    assert "vintage" in whole
    assert_same_data(ingest(hub, store, append=True, real_time=real_time), whole)


def test_a_store_of_the_first_release(tmp_path, store, ingest, caplog):
    hub = write_hub(tmp_path / "hub", series=2, origins=4, horizons=1, teams=2)
    archive(hub, min(hub.glob("model-output/*/*"), key=lambda file: file.name).name[:10])
    released = ad.open_forecasts(shutil.copytree(RELEASED, store)).load()
    appended = ingest(hub, store, append=True, reference="hub-ensemble")
    for name in ("forecast", "observed", "member"):
        xr.testing.assert_equal(appended[name].isel(origin=0), released[name].isel(origin=0))
    np.testing.assert_array_equal(appended["forecast"][:, 1:], ingest(hub)["forecast"])
    ingest(hub, shutil.copytree(RELEASED, tmp_path / "other.zarr"), update=True)
    assert "whose files have left the source" in caplog.text


def test_a_store_with_no_record_of_its_files_is_left_alone(hub, store, ingest):
    other = store.with_name("by-hand.zarr")
    write_dataset(ad.open_forecasts(store), other, kind="forecasts")
    with pytest.raises(ad.InputError, match="has no record of the files"):
        ingest(hub, other, append=True)


def test_through_evaluate_and_the_pipeline_that_it_writes(tmp_path, caplog):
    hub = write_hub(tmp_path / "hub", series=2, origins=8, horizons=1, teams=2)
    days, output = sorted({it.name[:10] for it in hub.glob("model-output/*/*")}), tmp_path / "out"
    first = ad.evaluate(hub, output, combiners="median")
    archive(hub, *days[:2])
    again = ad.evaluate(hub, output, combiners="median", append=True)
    pd.testing.assert_frame_equal(again.summary, first.summary)
    archive(hub, days[2])
    ad.run(output / "pipeline.toml", update=True)
    assert ad.open_forecasts(output / "forecasts.zarr").sizes["origin"] == 8
    assert "Dropped" not in caplog.text


def test_an_earlier_version_that_counts_in_the_latest_round_is_named(hub, store, ingest):
    archive(hub, saturday(0))
    assert "latest round" not in notices(ingest(hub, store, append=True))
    max(hub.glob("model-output/a-one/*")).write_text("")
    said = notices(ingest(hub, store, append=True, skip_bad_files=True))
    assert "still counts an earlier version of model-output/a-one/2024-01-20-a-one.csv" in said


def test_a_renamed_team_is_said_to_count_twice(hub, store, ingest):
    for file in list(hub.glob("model-output/a-one/*")):
        renamed = Path(str(file).replace("a-one", "a-new"))
        renamed.parent.mkdir(exist_ok=True)
        file.rename(renamed)
    assert "counts twice: add --reference a-one" in notices(ingest(hub, store, append=True))
    mended = ingest(hub, store, append=True, reference="a-one")
    assert not mended["member"].sel(forecaster="a-one").any()


def test_appending_is_not_advised_for_what_a_file_withdrew(hub, store, ingest, caplog):
    hubs.edit(hubs.first_file(hub), lambda rows: rows[rows["location"] != "01"])
    ingest(hub, store, update=True)
    assert "Dropped from the store 2 forecasts" in caplog.text and "--append" not in caplog.text
