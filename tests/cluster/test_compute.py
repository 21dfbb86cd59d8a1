import logging
import os
import pty
import subprocess
import sys
import threading
import time
from contextlib import suppress

import dask
import dask_gateway  # noqa: F401  Its defaults must be there before a test changes one.
import psutil
import pytest
from distributed import Client

from angular_dask import InputError, __version__, progress
from angular_dask.cluster import collecting
from angular_dask.cluster.client import active_client, connect
from angular_dask.cluster.compute import compute
from angular_dask.cluster.settings import ClusterSettings
from angular_dask.version import code_digest
from tests.servers import free_port, listening_hosts, serving, wait_until

ON_LOOPBACK = {
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


@pytest.fixture
def lines(monkeypatch):
    """The progress lines logged, with no pause between them."""
    logged = []
    handler = logging.Handler()
    handler.emit = lambda record: logged.append(record.getMessage())
    logger = logging.Logger("progress", logging.INFO)
    logger.addHandler(handler)
    monkeypatch.setattr(progress, "logger", logger)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(collecting, "POLL_SECONDS", 0.02)
    return logged


def test_threads_are_as_many_as_asked():
    together = threading.Barrier(5, timeout=30)

    def meet():
        together.wait()
        return threading.get_ident()

    with connect(ClusterSettings(workers=5)) as client:
        threads = compute(*(dask.delayed(meet)() for _ in range(10)), label="Meeting")
    assert client is None
    assert len(set(threads)) == 5


def test_no_task_is_still_running_when_a_failure_is_raised():
    started, ended = threading.Event(), threading.Event()

    def slow():
        started.set()
        time.sleep(0.2)
        ended.set()

    def fail():
        started.wait(30)
        raise KeyError

    with connect(ClusterSettings(workers=2)), pytest.raises(KeyError):
        compute(dask.delayed(slow)(), dask.delayed(fail)(), label="Failing")
    assert ended.is_set()


def test_a_log_gets_plain_lines(lines):
    def wait(first):
        return wait_until(lambda: any(line.startswith("Working: 50%") for line in lines), "a line")

    assert compute(dask.delayed(wait)(dask.delayed(abs)(-1)), label="Working") == (True,)


def test_a_terminal_gets_a_bar_and_threads_never_import_distributed():
    script = (
        "import sys, time, dask; from angular_dask.cluster.compute import compute;"
        "task = dask.delayed(time.sleep)(dask.delayed(abs)(-3));"
        "print(compute(task, label='[b]Working'), 'distributed' in sys.modules)"
    )
    screen, terminal = pty.openpty()
    done = subprocess.run(
        [sys.executable, "-c", script],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"},
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while part := os.read(screen, 65536):
            shown += part
    os.close(screen)
    assert done.stdout == b"(None,) False\n"
    assert all(part in shown.decode() for part in ("[b]Working", "━", "50%"))


def test_an_active_client_is_used_and_left_running(lines):
    with Client(processes=False, n_workers=1, threads_per_worker=1, **ON_LOOPBACK) as own:
        with connect(ClusterSettings("slurm")) as client:
            compute(*(dask.delayed(time.sleep)(0.05) for _ in range(20)), label="Sleeping")
        assert client is own
        assert own.submit(abs, -1).result() == 1
        with dask.config.set(scheduler="synchronous"):
            assert active_client() is None
    assert any(line.startswith("Sleeping: ") for line in lines)


@pytest.mark.parametrize("size", [{"workers": 1}, {"minimum": 0, "maximum": 1}])
def test_a_local_cluster_stays_on_loopback_and_stops_after_an_error(size):
    settings = ClusterSettings("local", threads=2, memory="1GB", **size)
    own = dask.config.set({"distributed.admin.tick.interval": "30ms"})
    with own, pytest.raises(KeyError), connect(settings) as client:
        (pid,) = compute(dask.delayed(os.getpid)(), label="Asking")
        (worker,) = client.scheduler_info()["workers"].values()
        assert pid != os.getpid()
        (config,) = client.run(dask.config.get, "distributed").values()
        assert not config["worker"]["profile"]["enabled"]
        assert config["admin"]["tick"]["interval"] == "30ms"
        assert (worker["nthreads"], worker["memory_limit"]) == (2, 10**9)
        assert listening_hosts(psutil.Process()) == {"127.0.0.1"}
        raise KeyError
    assert not psutil.pid_exists(pid)
    assert active_client() is None


def test_a_scheduler_that_is_not_there_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    settings = ClusterSettings(address, options={"timeout": 0.5})
    with pytest.raises(InputError, match=f"Cannot reach.*{address}"), connect(settings):
        pass


@pytest.mark.parametrize(
    ("kind", "message"), [("slurm", "`sbatch` was not found"), ("gateway", "No gateway address")]
)
def test_a_site_that_is_not_set_up_is_explained(kind, message, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with (
        dask.config.set({"gateway.address": None}),
        pytest.raises(InputError, match=message),
        connect(ClusterSettings(kind)),
    ):
        pass


OTHER_BUILDS = {
    f"has {__version__}": f"{__version__ = }",
    f"has {__version__} (code other)": f"{__version__ = }; code_digest = lambda: 'other'",
    "has no angular-dask": "raise ModuleNotFoundError('angular_dask')",
}


def test_a_worker_with_the_wrong_package_is_named_before_any_work(tmp_path):
    def forget_the_package():
        for name in ("angular_dask", "angular_dask.version"):
            sys.modules.pop(name, None)

    # The worker finds the package in its working directory first.
    (tmp_path / "angular_dask").mkdir()
    (tmp_path / "angular_dask" / "__init__.py").touch()
    with Client(n_workers=0, **ON_LOOPBACK) as client:
        worker = [sys.executable, "-m", "dask", "worker", client.scheduler.address, "--no-nanny"]
        worker += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        with serving(worker, cwd=tmp_path):
            for message, source in OTHER_BUILDS.items():
                (tmp_path / "angular_dask" / "version.py").write_text(source)
                client.run(forget_the_package)
                with pytest.raises(InputError) as refusal:
                    compute(dask.delayed(os.mkdir)(str(tmp_path / "work")), label="Working")
                (address,) = client.nthreads()
                named = f"(code {code_digest()}), but worker {address} {message}."
                assert named in str(refusal.value)
    assert not (tmp_path / "work").exists()
