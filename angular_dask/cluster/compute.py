"""Computing Dask collections on the active client, or else on threads, with progress shown."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
from dask.base import named_schedulers
from dask.system import CPU_COUNT

from angular_dask.cluster.client import active_client
from angular_dask.cluster.collecting import Collector
from angular_dask.cluster.workers import check_versions, wait_for_a_worker
from angular_dask.progress import Stage, stage

if TYPE_CHECKING:
    from dask.typing import Graph, Key, SchedulerGetCallable
    from distributed import Client

logger = logging.getLogger(__name__)

_TASK_RETRIES = 2


def compute(*collections: object, label: str) -> tuple[Any, ...]:
    """As `dask.compute`. `label` names the work in the progress shown.

    On a cluster, each collection that finishes is safe from the loss of workers.
    """
    with _scheduler(label) as get:
        return dask.compute(*collections, scheduler=get)


def compute_keys(graph: Graph, keys: Sequence[Key], *, label: str) -> list[Any]:
    """The values of these keys of a graph, each safe from the loss of workers once it finishes."""
    with _scheduler(label) as get:
        return list(get(graph, list(keys))) if keys else []


@contextmanager
def _scheduler(label: str) -> Iterator[SchedulerGetCallable]:
    client = active_client()
    if client is not None:
        wait_for_a_worker(client)
        check_versions(client)
    logger.info("%s.", label)
    with stage(label) as work:
        yield partial(_get_here, work) if client is None else partial(_get_there, client, work)


def _get_here(work: Stage, graph: Graph, keys: list[Key]) -> Sequence[object]:
    def after_task(
        key: Key, result: object, graph: Graph, state: Mapping[str, set[Key]], worker: int
    ) -> None:
        done = len(state["finished"])
        work.update(done, done + sum(len(state[name]) for name in ("ready", "waiting", "running")))

    callbacks = [(None, None, None, after_task, None)]
    # Given a scheduler's name rather than its function, Dask would import `distributed`.
    chosen = dask.config.get("scheduler", None)
    if chosen in (None, "dask.distributed"):
        chosen = "threads"
    get = named_schedulers.get(chosen) or dask.base.get_scheduler(scheduler=chosen)
    if get is not named_schedulers["threads"]:
        return get(graph, keys, callbacks=callbacks)
    # Leaving the pool waits for running tasks, so that none writes after a failure is tidied up.
    with ThreadPoolExecutor(dask.config.get("num_workers", None) or CPU_COUNT) as pool:
        return get(graph, keys, callbacks=callbacks, pool=pool)


def _get_there(client: Client, work: Stage, graph: Graph, keys: list[Key]) -> list[object]:
    from distributed import KilledWorker

    try:
        futures = client.get(graph, keys, sync=False, retries=_TASK_RETRIES)
        return Collector(client, work).collect(futures)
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
