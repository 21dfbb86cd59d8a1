"""Computing Dask collections on the active client, or else on threads, with progress shown."""

import threading
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import dask
from dask.base import named_schedulers
from dask.system import CPU_COUNT

from angular_dask.cluster.client import active_client
from angular_dask.cluster.progress import Report, show_progress
from angular_dask.cluster.workers import check_versions, wait_for_a_worker

_TASK_RETRIES = 2
_POLL_SECONDS = 1.0
_UNFINISHED = ("waiting", "queued", "no-worker", "processing")


def compute(*collections: Any, label: str) -> tuple[Any, ...]:
    """As `dask.compute`. `label` names the work in the progress shown."""
    client = active_client()
    if client is not None:
        wait_for_a_worker(client)
        check_versions(client)
    with show_progress(label) as report:
        if client is None:
            return _compute_here(collections, report)
        return _compute_on_cluster(client, collections, report)


def _compute_here(collections: tuple[Any, ...], report: Report) -> tuple[Any, ...]:
    def after_task(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
        done = len(state["finished"])
        report(done, done + sum(len(state[name]) for name in ("ready", "waiting", "running")))

    callbacks = [(None, None, None, after_task, None)]
    # Given a scheduler's name rather than its function, Dask would import `distributed`.
    chosen = dask.config.get("scheduler", None)
    if chosen in (None, "dask.distributed"):
        chosen = "threads"
    scheduler = named_schedulers.get(chosen, chosen)
    if scheduler is not named_schedulers["threads"]:
        return dask.compute(*collections, scheduler=scheduler, callbacks=callbacks)
    # Leaving the pool waits for running tasks, so that none writes after a failure is tidied up.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        return dask.compute(*collections, scheduler=scheduler, callbacks=callbacks, pool=pool)


def _compute_on_cluster(
    client: Any, collections: tuple[Any, ...], report: Report
) -> tuple[Any, ...]:
    from distributed import KilledWorker

    finished = threading.Event()
    watcher = threading.Thread(target=_watch, args=(client, report, finished), daemon=True)
    watcher.start()
    try:
        return dask.compute(*collections, scheduler=client.get, retries=_TASK_RETRIES)
    except KilledWorker:
        raise OSError(
            "Every worker that ran one of the tasks died, most likely for lack of memory. "
            "Give each worker more memory or fewer threads, and run the same command again."
        ) from None
    except CancelledError:
        raise OSError(
            "The scheduler was lost, or cancelled the work. Run the same command again to resume."
        ) from None
    except Exception:
        # A worker that joined late may be the cause.
        if client.status == "running":
            with suppress(OSError):
                check_versions(client)
        raise
    finally:
        finished.set()


def _watch(client: Any, report: Report, finished: threading.Event) -> None:
    total = 0
    while not finished.wait(_POLL_SECONDS):
        # The computation itself reports a lost scheduler.
        with suppress(Exception):
            left = client.run_on_scheduler(_count_unfinished)
            total = max(total, left)
            if total and not finished.is_set():
                report(total - left, total)


def _count_unfinished(dask_scheduler: Any) -> int:
    groups = dask_scheduler.task_groups.values()
    return sum(group.states[state] for group in groups for state in _UNFINISHED)
