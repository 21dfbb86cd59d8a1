"""Starting each kind of cluster. Whatever is started goes on a stack that shuts it down."""

import shutil
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from importlib import import_module
from types import ModuleType
from typing import TypeVar

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster
from distributed.deploy import Cluster

from angular_dask.cluster.settings import ClusterSettings
from angular_dask.cluster.workers import WORKER_PROVIDERS
from angular_dask.errors import InputError

Started = TypeVar("Started")

LOOPBACK = "127.0.0.1"
# These feed only the dashboard, and take most of an idle scheduler's time.
QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
# Ctrl-C reaches local workers too. The client stops them; left alone, each prints a traceback.
_IGNORE_CTRL_C = """
import signal, threading
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.SIG_IGN)
"""


def start_client(settings: ClusterSettings, stack: ExitStack) -> Client:
    """A client of the cluster that the settings describe."""
    if settings.kind == "address":
        return stack.enter_context(_join(settings))
    cluster = _STARTERS[settings.kind](settings, stack)
    if settings.is_adaptive:
        cluster.adapt(minimum=settings.minimum or 0, maximum=settings.maximum)
    elif settings.kind != "local":
        cluster.scale(settings.workers or 2)
    client = cluster.get_client() if settings.kind == "gateway" else Client(cluster)
    stack.enter_context(client)
    if settings.kind == "slurm":
        from angular_dask.cluster.slurm_jobs import RenewedCluster, SlurmJobs

        assert isinstance(cluster, RenewedCluster)
        jobs = SlurmJobs(cluster, None if settings.is_adaptive else settings.workers or 2)
        stack.enter_context(jobs.replaced())
        WORKER_PROVIDERS[client] = jobs
    return client


def _join(settings: ClusterSettings) -> Client:
    try:
        return Client(settings.address, **settings.options)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {settings.address}: {error}. "
            "Check the address, and that the scheduler is running."
        ) from None


def _local(settings: ClusterSettings, stack: ExitStack) -> Cluster:
    threads, dashboard = settings.threads or 1, "dashboard_address" in settings.options
    if not dashboard:
        stack.enter_context(_quiet())
    workers = (settings.minimum or 1) if settings.is_adaptive else settings.workers
    options = {
        "n_workers": workers or max(CPU_COUNT // threads, 1),
        "threads_per_worker": threads,
        "memory_limit": settings.memory or "auto",
        "host": LOOPBACK,
        # Even with no dashboard, a scheduler serves HTTP, and by default on every interface.
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": dashboard},
        "preload": [_IGNORE_CTRL_C, *dask.config.get("distributed.worker.preload")],
        **settings.options,
    }
    return stack.enter_context(_create("local", lambda: LocalCluster(**options)))


def _gateway(settings: ClusterSettings, stack: ExitStack) -> Cluster:
    package = _extra("dask-gateway")
    if not (settings.address or dask.config.get("gateway.address", None)):
        raise InputError(
            "No gateway address. Set DASK_GATEWAY__ADDRESS, or `address` under [cluster]."
        )
    # Not closed here: it closes itself when collected, and a second close prints a traceback.
    gateway = package.Gateway(settings.address)
    wanted = dict(settings.options)
    if settings.threads:
        wanted.setdefault("worker_cores", settings.threads)
    if settings.memory:
        wanted.setdefault("worker_memory", parse_bytes(settings.memory) / 2**30)

    def create() -> Cluster:
        options = gateway.cluster_options()
        if unknown := sorted(wanted.keys() - set(options)):
            raise ValueError(f"it has no option {unknown[0]}; it offers {list(options)}")
        options.update(wanted)
        cluster = gateway.new_cluster(options, shutdown_on_close=True)
        # It closes a second gateway, of its own, which must not close again when collected.
        stack.callback(setattr, cluster.gateway, "close", lambda: None)
        return cluster

    return stack.enter_context(_create("gateway", create))


def _slurm(settings: ClusterSettings, stack: ExitStack) -> Cluster:
    _extra("dask-jobqueue")
    from angular_dask.cluster.slurm_jobs import RenewedCluster

    if not shutil.which("sbatch"):
        raise InputError("`sbatch` was not found. Run this on a node that can submit Slurm jobs.")
    configured = dask.config.get("jobqueue.slurm")
    options = {
        "cores": settings.threads or configured["cores"] or 1,
        "memory": settings.memory or configured["memory"] or "4GB",
        # Kernels release the GIL, so one process serves all of a job's cores.
        "processes": 1,
        "job_name": "angular-dask",
        **settings.options,
    }
    asked = (configured.get("scheduler-options") or {}) | options.get("scheduler_options", {})
    unasked = {"dashboard_address": f"{LOOPBACK}:0", "dashboard": "dashboard_address" in asked}
    options["scheduler_options"] = unasked | asked
    if not options["scheduler_options"]["dashboard"]:
        stack.enter_context(_quiet())
    cluster = stack.enter_context(_create("slurm", lambda: RenewedCluster(**options)))
    # Jobs are submitted in the background, where a refusal would leave the run waiting for ever.
    trial = subprocess.run(
        ["sbatch", "--test-only"], input=cluster.job_script(), capture_output=True, text=True
    )
    if trial.returncode:
        raise InputError(
            f"Slurm refuses the workers' job: {trial.stderr.strip()}\n"
            "Check `threads`, `memory` and `options` (queue, account, walltime) under [cluster]."
        )
    return cluster


def _quiet() -> dask.config.set:
    """`QUIET`, but for the keys that the user has changed."""
    defaults = dask.config.merge(*dask.config.defaults)
    stock = [key for key in QUIET if dask.config.get(key) == dask.config.get(key, config=defaults)]
    return dask.config.set({key: QUIET[key] for key in stock})


def _extra(package: str) -> ModuleType:
    try:
        return import_module(package.replace("-", "_"))
    except ImportError:
        raise InputError(f"This cluster needs {package}. Run: pip install {package}") from None


def _create(kind: str, create: Callable[[], Started]) -> Started:
    try:
        return create()
    except Exception as error:
        raise InputError(f"The {kind} cluster did not start: {error}") from error


_STARTERS = {"local": _local, "gateway": _gateway, "slurm": _slurm}
