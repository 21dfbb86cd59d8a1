"""Parts of a cluster die: a worker costs only time, and anything worse is explained."""

import os
import signal
import subprocess
import sys

import dask
import psutil
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.cluster.client import connect
from angular_dask.cluster.compute import compute
from angular_dask.cluster.settings import ClusterSettings
from angular_dask.store.chunks import ChunkWriter
from tests.faults import doomed
from tests.servers import free_port, serving, wait_until


def test_a_worker_killed_while_writing_changes_nothing(
    forecast_store, undisturbed, tmp_path, monkeypatch
):
    written_by_client, write = set(), ChunkWriter.write_encoded

    def noted(writer, key, content):
        written_by_client.add(key.partition("/")[0])
        write(writer, key, content)

    monkeypatch.setattr(ChunkWriter, "write_encoded", noted)
    with connect(ClusterSettings("local", workers=1)) as client:
        (victim,) = client.run(os.getpid).values()
        client.run(doomed.doom, "SIGKILL", "write", 3)
        saved = ad.save(ad.backtest(forecast_store), tmp_path / "results.zarr")
        assert not psutil.pid_exists(victim)
    xr.testing.assert_identical(saved, undisturbed)
    assert written_by_client == {*saved.coords, "known_at"}


def test_a_task_that_kills_every_worker_is_explained():
    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        connect(ClusterSettings("local", workers=1)),
        pytest.raises(OSError, match="more memory"),
    ):
        compute(dask.delayed(die)(), label="Dying")


def test_a_lost_scheduler_is_explained():
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    dask_command = [sys.executable, "-m", "dask"]
    on_loopback = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with (
        serving([*dask_command, "scheduler", f"--port={port}", *on_loopback], port) as scheduler,
        serving([*dask_command, "worker", address, "--no-nanny", *on_loopback]),
        pytest.raises(OSError, match="scheduler was lost"),
        connect(ClusterSettings(address, options={"timeout": 3})),
    ):
        compute(dask.delayed(os.kill)(scheduler.pid, signal.SIGKILL), label="Dying")


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_local_worker_outlives_its_client(forecast_store, tmp_path, ending):
    store = tmp_path / "results.zarr"
    words = ["backtest", forecast_store, store, "--cluster=local", "--workers=1"]
    client = psutil.Popen(
        [sys.executable, "-m", "angular_dask", *words],
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job would hand down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    for line in client.stderr:
        if line.startswith(b"Backtest"):
            break
    workers = client.children(recursive=True)
    # Ctrl-C goes to the whole process group.
    (os.killpg if ending == signal.SIGINT else os.kill)(client.pid, ending)
    log = client.communicate()[1].decode()

    def is_gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    assert workers and wait_until(lambda: all(map(is_gone, workers)), "the workers to stop")
    assert client.returncode == (130 if ending == signal.SIGINT else -9), log
    assert "KeyboardInterrupt" not in log
