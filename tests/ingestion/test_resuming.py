"""An ingest is killed, and the same command goes on from where it was."""

import shutil
import signal
import subprocess
import sys

import pytest

from angular_dask.ingestion.reading import scan, sorting
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.location import Location
from angular_dask.tables import pieces
from tests import hubs
from tests.servers import upload

pytestmark = pytest.mark.slow

# The real command, which kills itself as it is about to take some step.
DOOMED = """
import itertools, os, signal, sys
from angular_dask.cli.app import main
from angular_dask.ingestion.reading import long_files, scan, sorting
from angular_dask.ingestion.writing import chunks
from angular_dask.tables import pieces
pieces.PIECE_ROWS, long_files.PIECES_BETWEEN_RECORDS = 100, 3
owner, name = {
    "read": (scan, "_scan_file"),
    "sort": (sorting.RowSorter, "add"),
    "merge": (sorting.RowSorter, "_read_part"),
    "write": (chunks, "_write"),
}[sys.argv.pop(1)]
original, calls, last = getattr(owner, name), itertools.count(1), int(sys.argv.pop(1))
def counted(*arguments):
    if next(calls) == last:
        os.kill(os.getpid(), signal.SIGKILL)
    return original(*arguments)
setattr(owner, name, counted)
main()
"""
# Two chunks of origins.
WEEKS = range(20)


def kill(moment, count, *words):
    command = [sys.executable, "-c", DOOMED, moment, str(count), "ingest", "--workers=1"]
    done = subprocess.run([*command, *map(str, words)], capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return hubs.legacy_hub(tmp_path_factory.mktemp("hub"), hubs.forecasts(weeks=WEEKS))


@pytest.fixture(scope="module")
def killed_once(hub, tmp_path_factory):
    store = tmp_path_factory.mktemp("killed") / "store.zarr"
    kill("write", 2, hub, store)
    return store


@pytest.fixture
def killed(killed_once, tmp_path):
    """With every file read, and one of the two chunks written."""
    return shutil.copytree(killed_once, tmp_path / "store.zarr")


@pytest.fixture
def resume(ingest, monkeypatch):
    """Ingest again, as if never killed. Returns how many files were read and chunks written."""
    read, written, scan_file, write = [], [], scan._scan_file, ChunkWriter.write
    monkeypatch.setattr(scan, "_scan_file", lambda *it: (read.append(it), scan_file(*it))[1])
    monkeypatch.setattr(ChunkWriter, "write", lambda *it: (written.append(it), write(*it))[1])

    def run(source, store, **options):
        resumed, counts = ingest(source, store, **options), (len(read), len(written))
        hubs.assert_same(resumed, ingest(source, **options))
        assert not [name for name in Location.of(store).file_names() if name.startswith(".")]
        return counts

    return run


@pytest.fixture
def touched(hub):
    """A file of the chunk that was written, which a test may change."""
    file = hubs.first_file(hub)
    copy = shutil.copy2(file, hub / "copy")
    yield file
    shutil.move(copy, file)


def test_killed_while_writing(hub, killed, resume):
    assert resume(hub, killed) == (0, 1)


def test_a_file_that_changed_meanwhile_is_read_again(hub, killed, resume, touched):
    hubs.edit(touched, hubs.with_cell(0, "value", "1.5"))
    assert resume(hub, killed) == (1, 2)


def test_other_options_start_afresh(hub, killed, resume):
    assert resume(hub, killed, horizons="1") == (40, 2)


def test_what_a_power_cut_emptied_is_made_again(hub, killed, resume):
    records = sorted(killed.glob(".staging/*/.checkpoints/*.read"))
    sheet = records[1].with_name(records[1].stem + "-0")
    for file in (records[0], sheet, *killed.glob(".staging/*/forecast/c.*")):
        file.write_bytes(b"")
    read, written = resume(hub, killed)
    assert 0 < read < 40 and written == 2


def test_killed_on_s3_while_reading_and_then_while_writing(hub, bucket, resume, caplog):
    caplog.set_level("INFO", logger="angular_dask")
    upload(hub, f"{bucket}/hub")
    words = f"{bucket}/hub", f"{bucket}/store.zarr"
    kill("read", 25, *words)
    kill("write", 2, *words)
    assert resume(*words) == (0, 1)
    assert "Resuming: 40 of 40 files" in caplog.text


def test_killed_while_reading(hub, tmp_path, resume):
    kill("read", 25, hub, tmp_path / "store.zarr")
    assert 16 <= resume(hub, tmp_path / "store.zarr")[0] < 30


@pytest.mark.parametrize(("moment", "count", "left"), [("sort", 8, 4), ("merge", 1, 0)])
def test_killed_within_one_long_table(tmp_path, ingest, monkeypatch, moment, count, left):
    table = hubs.forecasts(weeks=WEEKS).sample(frac=1, random_state=0)
    file = hubs.save(table.assign(observed=table["horizon"]), tmp_path / "t.parquet")
    whole, added, add = ingest(file), [], sorting.RowSorter.add
    kill(moment, count, file, tmp_path / "store.zarr")
    monkeypatch.setattr(pieces, "PIECE_ROWS", 100)
    monkeypatch.setattr(sorting.RowSorter, "add", lambda *it: added.append(add(*it)))
    hubs.assert_same(ingest(file, tmp_path / "store.zarr"), whole)
    assert len(added) == left
