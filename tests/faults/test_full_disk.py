"""A write that finds no room names the place and the cure."""

import errno
import os
import pickle
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import angular_dask as ad
from angular_dask.store.location import Location
from tests import hubs


@pytest.mark.parametrize(("code", "cure"), [(errno.ENOSPC, "Free some"), (errno.EDQUOT, "quota")])
def test_the_file_is_named_and_keeps_its_content(tmp_path, monkeypatch, code, cure):
    def refuse(*_):
        raise OSError(code, "no room")

    file = Location.of(tmp_path / "report.html")
    file.write_bytes(b"old")
    monkeypatch.setattr(Path, "write_bytes", refuse)
    with pytest.raises(OSError, match=f"report.html.*{cure}.*same command") as caught:
        file.write_bytes(b"new")
    from_a_worker = pickle.loads(pickle.dumps(caught.value))
    assert (from_a_worker.errno, str(from_a_worker)) == (code, str(caught.value))
    assert file.read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 1


@pytest.mark.slow
def test_ingest_under_a_limit_names_the_store_and_can_be_run_again(tmp_path, cli):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    table, store = hubs.save(hubs.forecasts(), tmp_path / "t.csv"), tmp_path / "f.zarr"
    # Under the limit, Python would leave its compiled modules cut short.
    settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    said = cli("ingest", table, store, code=1, preexec_fn=limit, env=settings).stderr
    assert f"Cannot write {store}" in said and "ulimit" in said
    hubs.assert_holds(ad.ingest(table, store), hubs.forecasts())


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_named():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "angular_dask", "--version"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and "output" in done.stderr and "disk is full" in done.stderr
    assert len(done.stderr.splitlines()) == 1
