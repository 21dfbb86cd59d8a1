"""`check_store` names every damaged file, and an update repairs it."""

import os
import shutil
from itertools import cycle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.store import damage
from angular_dask.store.checksums import CHECKSUMS
from angular_dask.store.location import Location
from angular_dask.store.transaction import Transaction, write_dataset
from tests.servers import upload
from tests.store.datasets import small_forecasts
from tests.store.test_transaction import line, write_line

pytestmark = pytest.mark.slow

FIXTURES = Path(__file__).parent / "fixtures"


def flipped(content):
    return content[:20] + bytes([content[20] ^ 1]) + content[21:]


def harm(store, key, how):
    content = (store / key).read_bytes()
    if how == "deleted":
        store.remove_files([key])
    elif how == "swapped":
        (store / key).write_bytes((store / "x/c.0").read_bytes())
    else:
        (store / key).write_bytes(content[:20] if how == "cut" else flipped(content))


def faults(path):
    return {it.file: it.fault for it in ad.check_store(path)}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A forecast store and its results."""
    folder = tmp_path_factory.mktemp("sound")
    write_dataset(small_forecasts(series=18), folder / "f.zarr", kind="forecasts")
    ad.save(ad.backtest(folder / "f.zarr", combiners="horizontal"), folder / "r.zarr")
    return folder


def test_each_kind_of_damage_is_named_and_seen_by_an_update(store, monkeypatch):
    # As in a large store, where an update goes by the listing.
    monkeypatch.setattr(damage, "_SMALL_STORE_BYTES", 0)
    write_line(store, list(map(float, range(10))))
    assert faults(store) == {}
    for at, how in enumerate(["cut", "flipped", "deleted", "swapped"], 1):
        harm(store, f"x/c.{at}", how)
    harm(store, "x/zarr.json", "cut")
    assert faults(store) == {
        **dict.fromkeys(["x/c.1", "x/c.2", "x/zarr.json"], "corrupt"),
        "x/c.3": "missing",
        "x/c.4": "not the one that was written",
    }
    with Transaction(store, "results", update=True) as transaction:
        assert [at for at in range(5) if transaction.can_keep("x", (at,))] == [0]
        assert transaction.previous_chunks.read("x", (4,)) is None
    assert "x/zarr.json" not in faults(store)


def test_an_update_of_a_large_store_reads_no_chunk_that_looks_sound(store, monkeypatch):
    monkeypatch.setattr(damage, "_SMALL_STORE_BYTES", 0)
    write_line(store, [1.0, 2, 3, 4])
    for key in ("x/c.0", "x/c.1") if store.is_local else ():
        os.utime((store / key).url, (1, 1))
    read, reading = [], Location.read_dated
    monkeypatch.setattr(Location, "read_dated", lambda it: read.append(it.name) or reading(it))
    with Transaction(store, "results", update=True) as transaction:
        assert transaction.can_keep("x", (1,))
    assert "zarr.json" in read and not {"c.0", "c.1"} & set(read)


def test_a_store_copied_to_s3_is_checked_there(sound, bucket):
    upload(sound / "f.zarr", f"{bucket}/out/f.zarr")
    assert faults(f"{bucket}/out") == {}
    harm(Location.of(f"{bucket}/out/f.zarr"), "observed/c.0.0.0", "flipped")
    assert faults(f"{bucket}/out") == {"observed/c.0.0.0": "corrupt"}


def test_an_update_repairs_a_file_of_every_kind_in_the_results(sound, tmp_path):
    store = Location.of(shutil.copytree(sound / "r.zarr", tmp_path / "r.zarr"))
    keys = ["zarr.json", CHECKSUMS, "edition/zarr.json", "score/zarr.json", "series/c.0"]
    for folder in ("forecast/", "cache/", "known_at/", "input_digest/"):
        keys.append(min(it for it in store.file_names() if it.startswith(folder) and "/c." in it))
    for key, how in zip(keys, cycle(["cut", "deleted"])):
        harm(store, key, how)
        assert list(faults(store)) == [key]
        lazy = ad.backtest(sound / "f.zarr", combiners="horizontal")
        repaired = ad.save(lazy, store, update=True)
        assert faults(store) == {}
    xr.testing.assert_identical(repaired.load(), ad.open_results(sound / "r.zarr").load())


def test_the_command_says_what_was_lost_and_how_to_repair_it(sound, tmp_path, cli):
    copy = Location.of(shutil.copytree(sound, tmp_path / "out"))
    harm(copy, "f.zarr/forecast/c.1.0.0.0.0", "flipped")
    forecasts = ad.open_forecasts(sound / "f.zarr")
    printed = cli("check-store", copy, code=2).stdout
    assert "f.zarr is damaged" in printed and "r.zarr" not in printed
    assert f"series {' to '.join(forecasts['series'].values[16:])}, origin " in printed
    assert "--update" in printed and "--overwrite" not in printed


@pytest.mark.parametrize("old", sorted(FIXTURES.glob("v*/*.zarr")), ids=lambda it: it.name)
def test_stores_of_earlier_releases_are_checked(old, tmp_path):
    store = Location.of(shutil.copytree(old, tmp_path / old.name))
    assert faults(store) == {}
    first = min(it for it in store.file_names() if it.startswith("observed/c."))
    harm(store, first, "flipped")
    harm(store, "series/c.0", "deleted")
    assert faults(store) == {first: "corrupt", "series/c.0": "missing"}


def test_what_cannot_be_checked_is_refused(tmp_path):
    line(2).to_zarr(tmp_path / "foreign", consolidated=False)
    with pytest.raises(ad.InputError, match="no checksums"):
        ad.check_store(tmp_path / "foreign")
    with pytest.raises(ad.InputError, match="does not exist"):
        ad.check_store(tmp_path / "absent")
    with Transaction(tmp_path / "a", "results"), pytest.raises(ad.InputError, match="incomplete"):
        ad.check_store(tmp_path / "a")


def test_a_damaged_root_is_no_leave_to_replace_the_store(tmp_path):
    store = Location.of(tmp_path / "a")
    write_line(store, [1.0, 2])
    harm(store, "zarr.json", "deleted")
    with pytest.raises(ad.InputError, match="already exists"):
        write_line(store, [3.0, 4])
    store.remove_files(["zarr.json", CHECKSUMS])
    with pytest.raises(ad.InputError, match="will not be replaced"):
        write_line(store, [3.0, 4], overwrite=True)


def test_a_rerun_takes_over_what_was_written_after_the_store_was_deleted(store):
    lost = pytest.raises(ad.InputError, match="deleted. Run the same command again")
    with lost, Transaction(store, "results", identity="same") as transaction:
        writer = transaction.stage(line(4))
        store.remove_folder()
        # A task that had passed its check of the claim.
        (writer.location / "x/c.0").write_bytes(writer.layouts["x"].encode((0,), np.zeros(2)))
        raise FileExistsError
    write_line(store, [1.0, 2, 3, 4], identity="same")
    assert xr.open_zarr(store.url, storage_options=dict(store.options) or None).x[0] == 1
