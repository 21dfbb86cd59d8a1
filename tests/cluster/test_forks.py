"""The command reads a folder of many files in forks of itself."""

import signal
import subprocess
import sys

import psutil
import pytest
from dask.system import CPU_COUNT

import angular_dask as ad
from tests import hubs

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or CPU_COUNT < 2, reason="Forks need Linux and two cores."
)

# The real command. Whoever reads a file says so, and may then send a signal.
SPIED = """
import itertools, os, sys
from angular_dask.cli.app import main
from angular_dask.ingestion.reading import scan
command, original, calls = os.getpid(), scan._scan_file, itertools.count(1)
victim, number = sys.argv.pop(1), int(sys.argv.pop(1))
def spy(*arguments):
    os.write(1, f"read by {os.getpid()} for {command}\\n".encode())
    if next(calls) == 20 and number:
        os.kill({"fork": os.getpid(), "command": command, "all": 0}[victim], number)
    return original(*arguments)
scan._scan_file = spy
main()
"""


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return hubs.legacy_hub(tmp_path_factory.mktemp("hub"), hubs.forecasts(weeks=range(40)))


def run(*words, victim="", number=0):
    """The outcome, and the forks that read files."""
    command = [sys.executable, "-c", SPIED, victim, str(int(number)), *map(str, words)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=200, start_new_session=True
    )
    lines = [line.split() for line in done.stdout.splitlines() if line.startswith("read by")]
    assert lines, done.stderr
    return done, {int(line[2]) for line in lines if line[2] != line[4]}


def assert_gone(forks):
    alive = [process for process in psutil.process_iter() if process.pid in forks]
    _, left = psutil.wait_procs(alive, timeout=5)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)


def test_forks_give_the_store_that_threads_do(hub, tmp_path):
    done, forks = run("ingest", hub, tmp_path / "forks.zarr")
    assert done.returncode == 0 and forks
    assert_gone(forks)
    stores = ad.open_forecasts(tmp_path / "forks.zarr"), ad.ingest(hub, tmp_path / "threads.zarr")
    hubs.assert_same(*stores)


@pytest.mark.parametrize("flag", ["--cluster=threads", "--workers=1"])
def test_the_user_can_ask_for_one_process(hub, tmp_path, flag):
    done, forks = run("ingest", hub, tmp_path / "store.zarr", flag)
    assert done.returncode == 0 and not forks


@pytest.mark.parametrize(
    ("victim", "number", "status", "words"),
    [
        ("fork", signal.SIGKILL, 1, "A process that was reading files died"),
        ("command", signal.SIGKILL, -signal.SIGKILL, ""),
        ("all", signal.SIGINT, 130, ""),
        ("all", signal.SIGTERM, 143, ""),
    ],
)
def test_a_stopped_run_leaves_no_fork_and_resumes(hub, tmp_path, victim, number, status, words):
    store = tmp_path / "store.zarr"
    done, forks = run("ingest", hub, store, victim=victim, number=number)
    assert done.returncode == status
    assert words in done.stderr and "Traceback" not in done.stderr
    assert_gone(forks)
    hubs.assert_same(ad.ingest(hub, store), ad.ingest(hub, tmp_path / "whole.zarr"))
