import json
import os
import pickle
import subprocess
import sys
import threading
import time
from dataclasses import asdict, replace

import pytest
import xarray as xr

from angular_dask import InputError, open_forecasts
from angular_dask.store import claim
from angular_dask.store.claim import Claim, Holder
from angular_dask.store.location import Location
from angular_dask.store.transaction import Transaction, write_dataset
from tests.servers import wait_until
from tests.store.datasets import bare_forecasts


def leave_claim(store, **changes):
    holder = replace(Holder.this_process(), **changes)
    (store / ".writers/other.json").write_bytes(json.dumps(asdict(holder)).encode())


def test_a_second_writer_is_refused_and_harms_nothing(store):
    with Transaction(store, "forecasts") as first:
        first.stage(bare_forecasts())
        with pytest.raises(InputError, match=f"being written by process {os.getpid()} on"):
            write_dataset(bare_forecasts(seed=1), store, kind="forecasts", overwrite=True)
        first.commit()
    xr.testing.assert_equal(open_forecasts(store), bare_forecasts())


def test_a_writer_on_another_host_blocks_until_its_heartbeat_lapses(store):
    leave_claim(store, host="node-7", pid=41, heartbeat=time.time() - 60)
    with pytest.raises(InputError, match="process 41 on node-7"):
        write_dataset(bare_forecasts(), store, kind="forecasts")
    leave_claim(store, host="node-7", pid=41, heartbeat=time.time() - claim.EXPIRY_SECONDS - 1)
    write_dataset(bare_forecasts(), store, kind="forecasts")
    assert not (store / ".writers").exists()


def test_on_this_host_a_writer_is_dead_as_soon_as_its_process_is():
    ended = subprocess.Popen([sys.executable, "-S", "-c", ""])
    ended.wait()
    holder = Holder.this_process()
    assert holder.is_alive()
    assert not replace(holder, pid=ended.pid).is_alive()
    assert not replace(holder, started=holder.started - 1000).is_alive(), "a reused process id"
    assert replace(holder, pid=ended.pid, machine="another container").is_alive()


def test_the_heartbeat_keeps_a_long_run_alive(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_SECONDS", 0.01)
    with Transaction(tmp_path / "a", "forecasts"):
        (file,) = tmp_path.glob("a/.writers/*.json")
        first = json.loads(file.read_text())["heartbeat"]
        assert wait_until(lambda: json.loads(file.read_text())["heartbeat"] > first, "a beat")


def test_a_writer_taken_for_dead_writes_and_publishes_nothing(store, monkeypatch):
    with Transaction(store, "forecasts") as sleeper:
        writer = pickle.dumps(sleeper.stage(bare_forecasts()))
        with monkeypatch.context() as patch:
            patch.setattr(claim, "EXPIRY_SECONDS", -1)
            write_dataset(bare_forecasts(seed=1), store, kind="forecasts")
        with pytest.raises(InputError, match="no claim"):
            pickle.loads(writer).write("horizon", (0,), [3, 4])
        with pytest.raises(InputError, match="lost its claim"):
            sleeper.commit()
    xr.testing.assert_equal(open_forecasts(store), bare_forecasts(seed=1))


def test_of_writers_that_start_together_at_most_one_goes_on(tmp_path):
    claims = [Claim(Location.of(tmp_path)) for _ in range(6)]
    start = threading.Barrier(len(claims))
    outcomes = []

    def contend(contender):
        start.wait()
        try:
            contender.take()
            outcomes.append("won")
        except InputError:
            outcomes.append("refused")

    threads = [threading.Thread(target=contend, args=(each,)) for each in claims]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for each in claims:
        each.release()
    assert outcomes.count("refused") >= len(claims) - 1
