import json
import warnings
from contextlib import suppress
from dataclasses import replace
from unittest.mock import Mock

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from angular_dask import InputError, open_forecasts
from angular_dask.store import publishing
from angular_dask.store.checksums import CHECKSUMS
from angular_dask.store.location import Location
from angular_dask.store.opening import open_store
from angular_dask.store.schema import FORMAT_VERSION
from angular_dask.store.stored import stored_array
from angular_dask.store.transaction import Transaction, write_dataset
from tests.store.datasets import small_forecasts

ONE_CHUNK = {"zarr.json", "edition/zarr.json", CHECKSUMS, "x/zarr.json", "x/c.0"}


class Crash(BaseException):
    pass


def line(length):
    """A template with one array, of two values a chunk, for tasks to fill."""
    return xr.Dataset({"x": ("step", da.zeros(length, chunks=2))})


def write_line(store, values, **options):
    with Transaction(store, "results", **options) as transaction:
        writer = transaction.stage(line(len(values)))
        chunks = [("x", (start // 2,)) for start in range(0, len(values), 2)]
        for name, (at,) in chunks:
            writer.write(name, (at,), np.array(values[2 * at : 2 * at + 2]))
        transaction.commit(chunks)


def bare(store, **options):
    return xr.open_zarr(store.url, storage_options=dict(store.options) or None, **options)


def test_bare_xarray_reads_every_type_without_a_warning(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        write_dataset(small_forecasts(), store, kind="forecasts")
        opened = bare(store).load()
    xr.testing.assert_equal(opened, small_forecasts())
    stamp = {"format_version": FORMAT_VERSION, "kind": "forecasts", "complete": True}
    assert opened.attrs == small_forecasts().attrs | stamp


def test_the_arrays_own_documents_agree_with_the_consolidated_ones(tmp_path):
    write_dataset(small_forecasts(), tmp_path / "a", kind="forecasts")
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "a", consolidated=False), small_forecasts())


def test_missing_dates_scalars_and_unevenly_chunked_input_survive(tmp_path):
    forecasts = small_forecasts(series=19).assign_coords(note="kept")
    known_at = forecasts.known_at.expand_dims(series=forecasts.series).copy()
    known_at[3, 2, 1] = np.datetime64("NaT", "ns")
    forecasts["known_at"] = known_at
    write_dataset(forecasts.chunk(series=(2, 17), origin=7), tmp_path / "a", kind="forecasts")
    opened = open_forecasts(tmp_path / "a")
    xr.testing.assert_equal(opened, forecasts)
    assert np.isnat(stored_array(opened["known_at"])[:]).sum() == 1


def test_a_store_is_replaced_only_when_asked_and_old_chunks_go(store):
    write_line(store, [1.0, 2, 3, 4, 5])
    (store / "notes.txt").write_bytes(b"mine")
    with pytest.raises(InputError, match="already exists.*--overwrite"):
        write_line(store, [9.0, 9])
    assert bare(store).x.values.tolist() == [1, 2, 3, 4, 5]
    write_line(store, [9.0, 8], overwrite=True)
    assert bare(store).x.values.tolist() == [9, 8]
    expected = {*ONE_CHUNK, "notes.txt"}
    assert store.file_names() == expected


@pytest.mark.parametrize("occupant", ["file", "folder", "forecasts", "foreign zarr"])
def test_anything_but_a_store_of_the_same_kind_is_never_replaced(tmp_path, occupant):
    target = tmp_path / "target"
    if occupant == "file":
        target.write_text("thesis")
    elif occupant == "folder":
        (Location.of(target) / "thesis.tex").write_bytes(b"thesis")
    elif occupant == "forecasts":
        write_dataset(small_forecasts(), target, kind="forecasts")
    else:
        line(2).to_zarr(target, consolidated=False)
    before = Location.of(tmp_path).files()
    with pytest.raises(InputError, match="will not be replaced"):
        write_line(target, [1.0, 2], overwrite=True)
    assert Location.of(tmp_path).files() == before


def test_an_update_leaves_kept_chunks_untouched(store):
    write_line(store, [1.0, 2, 3])
    before = store.files()["x/c.0"]
    with Transaction(store, "results", update=True) as transaction:
        assert transaction.previous.x.values.tolist() == [1, 2, 3]
        assert transaction.previous_chunks.read("x", (1,)).tolist() == [3]
        assert transaction.previous_chunks.read("x", (2,)) is None
        assert transaction.can_keep("x", (0,)) and not transaction.can_keep("x", (2,))
        writer = transaction.stage(line(4), cache=xr.Dataset({"seen": ("n", [7])}))
        writer.write("x", (1,), np.array([30, 40]))
        transaction.commit([("x", (1,))], kept=[("x", (0,))], attrs={"night": np.int64(2)})
    assert bare(store).x.values.tolist() == [1, 2, 30, 40]
    assert bare(store).attrs["night"] == 2
    assert store.files()["x/c.0"] == before
    with Transaction(store, "results", update=True) as transaction:
        assert transaction.previous_chunks.read("cache/seen", (0,)).tolist() == [7]


def test_chunks_of_another_shape_cannot_be_kept(tmp_path):
    write_line(tmp_path / "a", [1.0, 2, 3, 4])
    with Transaction(tmp_path / "a", "results", update=True) as transaction:
        transaction.stage(line(4).chunk(step=4))
        with pytest.raises(ValueError, match="cannot be kept"):
            transaction.commit(kept=[("x", (0,))])


def test_a_chunk_that_a_worker_wrote_to_its_own_disk_is_missed(tmp_path):
    with Transaction(tmp_path / "a", "results") as transaction:
        transaction.stage(line(2))
        with pytest.raises(InputError, match="x/c.0 did not reach.*shared disk"):
            transaction.commit([("x", (0,))])


def stage_one_chunk_and_crash(store, **options):
    with pytest.raises(Crash), Transaction(store, "results", **options) as transaction:
        transaction.stage(line(4)).write("x", (0,), np.array([5, 6]))
        (transaction.scratch / "rows").write_bytes(b"")
        raise Crash


def test_a_failure_with_nothing_to_resume_leaves_nothing(store):
    stage_one_chunk_and_crash(store)
    assert not store.exists()


@pytest.mark.parametrize(("identity", "staged"), [("same", [5, 6]), ("other", None)])
def test_staged_chunks_are_offered_only_to_the_same_work(store, identity, staged):
    stage_one_chunk_and_crash(store, identity="same")
    assert bare(store).attrs["complete"] is False
    assert not any("rows" in name for name in store.file_names())
    with Transaction(store, "results", identity=identity) as transaction:
        chunk = transaction.stage(line(4)).read("x", (0,))
        assert (chunk if chunk is None else chunk.tolist()) == staged
        assert any("x/c.0" in name for name in store.file_names()) == bool(staged)


def test_a_staged_chunk_cut_short_by_a_power_failure_is_not_reused(tmp_path):
    stage_one_chunk_and_crash(tmp_path / "a", identity="same")
    (chunk,) = tmp_path.glob("a/.staging/*/x/c.0")
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with Transaction(tmp_path / "a", "results", identity="same") as transaction:
        assert transaction.stage(line(4)).read("x", (0,)) is None


def test_a_failed_rerun_keeps_the_last_good_store(store):
    write_line(store, [1.0, 2, 3, 4])
    stage_one_chunk_and_crash(store, overwrite=True, identity="rerun")
    assert bare(store).attrs["complete"] is True
    assert bare(store).x.values.tolist() == [1, 2, 3, 4]


class Fuse:
    """Lets a number of changes to files through, and fails all later ones, as a crash would."""

    def __init__(self, patch, changes):
        self.left = changes
        for method in ("write_bytes", "hand_over", "remove_files", "remove_folder"):
            patch.setattr(Location, method, self._guarded(getattr(Location, method)))

    def _guarded(self, change):
        def guarded(location, *arguments):
            if ".writers" not in location.url:
                self.left -= 1
                if self.left < 0:
                    raise Crash
            return change(location, *arguments)

        return guarded


def test_a_crash_after_any_step_leaves_the_old_store_or_the_new(tmp_path):
    store = Location.of(tmp_path / "a")
    old, new = [1.0, 2, 3, 4, 5, 6], [7.0, 8, 9]
    seen = []
    write_line(store, old)
    for changes in range(100):
        with pytest.MonkeyPatch.context() as patch:
            fuse = Fuse(patch, changes)
            with pytest.raises(Crash):
                write_line(store, new, overwrite=True, identity="new")
                raise Crash
        values = open_store(store, "results").x.values.tolist()
        seen.append((values, bare(store).attrs["complete"]))
        if seen[-1][1]:
            assert bare(store).x.values.tolist() == values
        with Transaction(store, "results", update=True) as transaction:
            assert transaction.previous.x.values.tolist() == values
        assert bare(store).x.values.tolist() == values
        if fuse.left >= 0:
            break
        write_line(store, old, overwrite=True)
    states = [(old, True), (new, False), (new, True)]
    assert [state for at, state in enumerate(seen) if state not in seen[:at]] == states


def test_the_same_work_may_finish_its_own_publication_without_overwrite(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr(publishing, "carry_out", Mock(side_effect=Crash))
        write_line(tmp_path / "a", [1.0, 2], identity="same")
    with Transaction(tmp_path / "a", "results", identity="same") as transaction:
        assert transaction.previous.x.values.tolist() == [1, 2]


@pytest.mark.parametrize("version", [1, FORMAT_VERSION])
def test_other_work_follows_only_an_earlier_releases_publication(tmp_path, monkeypatch, version):
    with monkeypatch.context() as patch, pytest.raises(Crash):
        patch.setattr("angular_dask.store.transaction.FORMAT_VERSION", version)
        patch.setattr(publishing, "carry_out", Mock(side_effect=Crash))
        write_line(tmp_path / "a", [1.0, 2], identity="then")
    with suppress(InputError):
        write_line(tmp_path / "a", [3.0, 4], identity="now")
    values = bare(Location.of(tmp_path / "a")).x.values.tolist()
    assert values == ([3, 4] if version == 1 else [1, 2])


def test_a_plan_cannot_delete_files_outside_its_store(tmp_path):
    store = Location.of(tmp_path / "a")
    (tmp_path / "thesis.tex").write_text("thesis")
    root = {"attributes": {"format_version": 1, "kind": "results"}}
    publishing.decide(store, publishing.Publication("abc", root, [], ["../thesis.tex"]))
    write_line(store, [1.0, 2])
    assert (tmp_path / "thesis.tex").exists()


def test_an_update_that_changes_nothing_writes_nothing(store):
    def update(labels):
        with Transaction(store, "results", update=True) as transaction:
            transaction.stage(line(4).assign_coords(step=labels))
            transaction.commit(kept=[("x", (0,)), ("x", (1,))])
        return store.files()

    write_line(store, [1.0, 2, 3, 4])
    before = update([5, 6, 7, 8])
    assert update([5, 6, 7, 8]) == before
    changed = {name for name, _ in update([5, 6, 7, 9]).items() - before.items()}
    assert changed == {"zarr.json", "edition/zarr.json", CHECKSUMS, "step/c.0"}
    assert bare(store).step.values.tolist() == [5, 6, 7, 9]


def test_checkpoints_outlast_a_failure_but_not_publication(store):
    with pytest.raises(Crash), Transaction(store, "results", identity="same") as transaction:
        assert not transaction.is_resuming
        (transaction.checkpoints / "read").write_bytes(b"half")
        raise Crash
    with Transaction(store, "results", identity="same") as transaction:
        assert transaction.is_resuming and not transaction.was_staged("x", (0,))
        assert (transaction.checkpoints / "read").read_bytes() == b"half"
    write_line(store, [1.0, 2], identity="same")
    assert store.file_names() == ONE_CHUNK


def test_a_crash_during_a_first_write_to_s3_does_no_harm(bucket):
    for changes in (2, 4, 6):
        store = Location.of(f"{bucket}/{changes}")
        with pytest.MonkeyPatch.context() as patch, pytest.raises(Crash):
            Fuse(patch, changes)
            write_line(store, [1.0, 2, 3], identity="same")
            raise Crash
        if (
            not json.loads((store / "zarr.json").read_if_present() or "{}")
            .get("attributes", {})
            .get("complete")
        ):
            with pytest.raises(InputError, match="incomplete|does not exist"):
                open_store(store, "results")
        write_line(store, [4.0], identity="other", overwrite=True)
        assert open_store(store, "results").x.values.tolist() == [4]
        assert store.file_names() == ONE_CHUNK


def test_a_worker_with_other_code_writes_nothing(tmp_path):
    with Transaction(tmp_path / "a", "results") as transaction:
        writer = replace(transaction.stage(line(2)), client_code="another build")
        with pytest.raises(InputError, match="client has code another build"):
            writer.write("x", (0,), np.zeros(2))
        assert writer.read("x", (0,)) is None
