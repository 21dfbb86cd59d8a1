"""An update repairs a forecast store, and nothing drops appended history unasked."""

import os
import shutil
from unittest.mock import Mock

import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.store import publishing
from angular_dask.store.location import Location
from tests import hubs
from tests.formats.truth import made
from tests.hubs import assert_holds, forecasts, saturday, save
from tests.ingestion.test_appending import archive
from tests.ingestion.test_vintages import as_files

pytestmark = pytest.mark.slow

# Two chunks of origins.
WEEKS = range(18)
FIRST, SECOND = "forecast/c.0.0.0.0.0", "forecast/c.0.1.0.0.0"


def table(weeks):
    return forecasts(["a", "b"], weeks).assign(observed=1.0)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "nightly.zarr"


@pytest.fixture
def file(tmp_path, store, ingest):
    """A table that has been replaced by its newest rounds. Only the store has the first 16."""
    ingest(save(table(WEEKS[:17]), tmp_path / "t.csv"), store, append=True)
    ingest(save(table(WEEKS[16:]), tmp_path / "t.csv"), store, append=True)
    return tmp_path / "t.csv"


@pytest.mark.parametrize("mode", ["update", "append"])
def test_damage_of_every_kind_is_repaired_from_the_source(tmp_path, store, ingest, mode):
    hub = hubs.legacy_hub(tmp_path / "hub", forecasts(["01"], WEEKS, [1]))
    whole = ingest(hub, store, **{mode: True}).load()
    keys = [FIRST, "observed/c.0.0.0", "origin/c.0", "zarr.json", "forecast/zarr.json"]
    for key in keys + ["cache/files/c.0"] * (mode == "update"):
        os.truncate(store / key, 20)
        hubs.assert_same(ingest(hub, store, **{mode: True}), whole)
        assert not ad.check_store(store)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"overwrite": True}, "128 forecasts.*--append"),
        ({"update": True}, "128 forecasts.*--append"),
        ({"append": True, "series": "a"}, "64 forecasts.*--series"),
        ({"append": True, "horizons": "2"}, "64 forecasts.*--horizons"),
        ({"append": True, "levels": hubs.LEVELS[1:]}, "levels 0.025.*--levels 0.025,"),
        ({"overwrite": True, "output_type": "sample"}, "another kind.*another store"),
    ],
)
def test_no_flag_drops_history_unasked(file, store, ingest, options, cure):
    before = Location.of(store).files()
    with pytest.raises(ad.InputError, match=f"appended history.*{cure}.*--drop-history"):
        ingest(file, store, **options)
    assert Location.of(store).files() == before
    assert ingest(file, store, drop_history=True, **options)["forecast"].count() < len(table(WEEKS))


def test_the_first_forgotten_flag_is_caught_though_nothing_was_kept_yet(tmp_path, store, ingest):
    ingest(save(table([0, 1]), tmp_path / "t.csv"), store, append=True)
    ingest(tmp_path / "t.csv", store, update=True)
    with pytest.raises(ad.InputError, match="16 forecasts of 2 origins"):
        ingest(save(table([2]), tmp_path / "t.csv"), store, update=True)


def test_what_the_source_can_rebuild_may_go(tmp_path, store, ingest):
    hub = hubs.hubverse_hub(tmp_path / "hub")
    ingest(hub, store, append=True)
    assert ingest(hub, store, append=True, series="01").sizes["series"] == 1
    assert ingest(hub, store, update=True, start=saturday(2)).sizes["origin"] == 1
    assert_holds(ingest(hub, store, overwrite=True), forecasts())
    # It is no longer an appended store.
    archive(hub, saturday(0))
    assert ingest(hub, store, update=True).sizes["origin"] == 2


def test_another_kind_of_source_does_not_replace_it(file, store):
    dataset = ad.forecasts_from(table([0]))
    with pytest.raises(ad.InputError, match="appended history"):
        ad.ingest(dataset, store, overwrite=True)
    assert ad.ingest(dataset, store, overwrite=True, drop_history=True).sizes["origin"] == 1


def test_kept_observations_and_vintages_are_history_too(tmp_path, store, ingest):
    snapshots = as_files("target-data/snapshots")
    hub = made.hub(tmp_path / "hub", files=snapshots)
    ingest(hub, store, append=True, real_time=True)
    for path in sorted(snapshots)[:4]:
        (hub / path).unlink()
    with pytest.raises(ad.InputError, match="its vintages.*--real-time"):
        ingest(hub, store, append=True)
    with pytest.raises(ad.InputError, match="observed values.*--append"):
        ingest(hub, store, update=True, real_time=True)


@pytest.mark.parametrize("key", [SECOND, "series/c.0", "known_at/c.0.0", "zarr.json"])
def test_damage_beside_the_history_is_repaired(file, store, ingest, key):
    whole = ad.open_forecasts(store).load()
    os.truncate(store / key, 20)
    xr.testing.assert_equal(ingest(file, store, append=True).load(), whole)


@pytest.mark.parametrize("key", ["observed/c.0.0.0", "cache/files/c.0"])
def test_damage_to_what_is_known_of_the_history_is_refused(file, store, ingest, key):
    os.truncate(store / key, 20)
    for mode in ("append", "overwrite"):
        with pytest.raises(ad.InputError, match="appended history"):
            ingest(file, store, **{mode: True})


def test_damaged_history_is_named_and_each_cure_works(file, store, ingest, caplog):
    os.truncate(store / FIRST, 20)
    with pytest.raises(ad.InputError, match="appended history that .*overwrite.* cannot"):
        ad.open_forecasts(store).load()
    with pytest.raises(ad.InputError, match=f"128 forecasts of 16 origins.*Restore {FIRST}"):
        ingest(file, store, append=True)
    assert_holds(ingest(save(table(WEEKS[:16]), file), store, append=True), table(WEEKS))
    os.truncate(store / SECOND, 20)
    salvaged = ingest(save(table([18]), file), store, append=True, drop_history=True)
    assert_holds(salvaged, table([*WEEKS[:16], 18]))
    assert "16 that lay in damaged chunks" in caplog.text


def test_a_store_that_an_earlier_release_appended_to_is_guarded(file, store, ingest, monkeypatch):
    monkeypatch.setattr("angular_dask.ingestion.reading.checkpoints.APPENDED", "unknown")
    ingest(file, store, append=True)
    assert '"appended"' not in (store / "zarr.json").read_text()
    with pytest.raises(ad.InputError, match="appended history"):
        ingest(file, store, overwrite=True)


def test_history_outlives_a_stopped_publication_whose_plan_is_lost(file, store, ingest):
    save(table([18]), file)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(publishing, "carry_out", Mock(side_effect=KeyboardInterrupt))
        ingest(file, store, append=True)
    # As when a copy of the store leaves out hidden folders.
    shutil.rmtree(store / ".staging")
    assert_holds(ingest(file, store, append=True), table(range(19)))
