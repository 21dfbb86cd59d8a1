"""A source that changes during an ingest is read again, and never gives a mixture."""

import itertools
import os

import pytest

import angular_dask as ad
from angular_dask.ingestion import hub_store
from angular_dask.ingestion.reading import changing, scan
from angular_dask.tables import pieces
from tests import hubs
from tests.hubs import forecasts, save
from tests.servers import upload

pytestmark = pytest.mark.slow

NEW = forecasts().assign(value=lambda rows: rows["value"] + 1)


@pytest.fixture
def after(monkeypatch):
    """Make a change just after some of the calls of a function."""
    monkeypatch.setattr(changing, "PAUSES_IN_SECONDS", (0, 0))

    def arrange(module, name, change, calls=(1,)):
        original, numbers = getattr(module, name), itertools.count(1)

        def then_change(*arguments):
            result = original(*arguments)
            if next(numbers) in calls:
                change()
            return result

        monkeypatch.setattr(module, name, then_change)

    return arrange


def test_a_long_table_that_is_overwritten_in_place(tmp_path, ingest, after, monkeypatch, caplog):
    def overwrite():
        with file.open("r+b") as stream:
            stream.write(save(NEW, tmp_path / "new.csv").read_bytes())

    file = save(forecasts(), tmp_path / "t.csv")
    os.utime(file, (1, 1))
    monkeypatch.setattr(pieces, "PIECE_BYTES", 2000)
    after(scan, "gather", overwrite)
    hubs.assert_holds(ingest(file), NEW)
    assert "t.csv changed while it was being read" in caplog.text


@pytest.mark.parametrize("where", ["disk", "s3"])
def test_a_hub_that_is_pulled_between_two_files(tmp_path, ingest, after, request, where):
    hub = hubs.hubverse_hub(tmp_path / "hub")
    url = hub if where == "disk" else f"{request.getfixturevalue('bucket')}/hub"

    def pull(table=NEW):
        hubs.submit(hub, hubs.as_hubverse(table))
        if where == "s3":
            upload(hub, url)

    pull(forecasts())
    after(scan, "_scan_file", pull)
    hubs.assert_holds(ingest(url), NEW)


def test_truth_that_was_half_written(tmp_path, ingest, after):
    table, truth = save(forecasts(), tmp_path / "t.csv"), save(hubs.truth()[:4], tmp_path / "y.csv")
    after(hub_store, "select_and_observe", lambda: save(hubs.truth(), truth))
    hubs.assert_observes(ingest(table, truth=truth), hubs.truth())


def test_a_file_that_looked_broken_because_it_was_half_written(tmp_path, ingest, after):
    hub = hubs.hubverse_hub(tmp_path / "hub")
    file = max(hub.glob("model-output/*/*"))
    whole = file.read_bytes()
    file.write_bytes(whole[:-30])
    after(hub_store, "select_and_observe", lambda: file.write_bytes(whole))
    hubs.assert_holds(ingest(hub), forecasts())


def test_a_source_that_never_rests_is_refused(tmp_path, ingest, after):
    file, store, times = save(forecasts(), tmp_path / "t.csv"), tmp_path / "a", itertools.count()
    ingest(file, store)
    save(NEW, file)
    after(scan, "_scan_file", lambda: os.utime(file, (0, next(times))), range(99))
    with pytest.raises(ad.InputError, match="t.csv changed.*nothing is writing"):
        ingest(file, store, update=True)
    hubs.assert_holds(ad.open_forecasts(store), forecasts())
