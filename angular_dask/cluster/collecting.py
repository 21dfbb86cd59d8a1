"""Fetching a computation's results from a cluster one by one, as they finish.

A result that has reached the client is safe, so a run gets on even if no worker outlives it.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Final

from angular_dask.cluster import loans
from angular_dask.cluster.workers import WORKER_PROVIDERS, NoWorkerNotices
from angular_dask.progress import Stage

if TYPE_CHECKING:
    from dask.typing import Key
    from distributed import Client, Future, Scheduler

POLL_SECONDS = 1.0
_GLANCE = 0.05
_FRUITLESS_RETRIES = 2
_UNDER_WAY = ("pending", "lost")
_UNFINISHED: Final = ("waiting", "queued", "no-worker", "processing")


class Collector:
    """Gathers futures, and lets the cluster forget each one that has arrived."""

    def __init__(self, client: Client, work: Stage) -> None:
        self._client, self._work = client, work
        self._site = WORKER_PROVIDERS.get(client)
        self._no_workers = NoWorkerNotices(client)
        self._finished: SimpleQueue[Future] = SimpleQueue()
        self._began = self._looked_at = time.monotonic()
        # Futures that were lost or retried, for which no callback will come.
        self._unsettled: set[Future] = set()
        self._retries: Counter[Key] = Counter()
        self._total = self._evictions = 0

    def collect(self, futures: Sequence[Future]) -> list[object]:
        """The futures' results, in order."""
        results: dict[Key, object] = {}
        waiting = {future.key: future for future in futures}
        for future in waiting.values():
            future.add_done_callback(self._finished.put)
        try:
            with loans.renewing(self._client):
                while len(results) < len(waiting):
                    results |= self._gather(self._next_batch())
        finally:
            for future in futures:
                future.release()
        return [results[future.key] for future in futures]

    def _next_batch(self) -> list[Future]:
        while True:
            try:
                batch = [self._finished.get(timeout=_GLANCE if self._unsettled else POLL_SECONDS)]
            except Empty:
                batch = []
            while not self._finished.empty():
                batch.append(self._finished.get())
            settled = {f for f in self._unsettled if f.status not in _UNDER_WAY}
            self._unsettled -= settled
            batch += settled
            self._look_around()
            if batch:
                return batch

    def _look_around(self) -> None:
        # Each look costs the scheduler as much as a task, so a long run looks less often.
        now = time.monotonic()
        pause = min(max((now - self._began) / 20, POLL_SECONDS), 10 * POLL_SECONDS)
        if now - self._looked_at < pause:
            return
        self._looked_at = now
        try:
            left, workers = self._client.run_on_scheduler(_count_tasks_and_workers)
        except Exception:
            # The futures themselves report a lost scheduler.
            return
        self._total = max(self._total, left)
        if self._total:
            self._work.update(self._total - left, self._total)
        self._no_workers.note(workers)

    def _gather(self, batch: list[Future]) -> dict[Key, object]:
        from distributed import KilledWorker

        failed = [future for future in batch if future.status == "error"]
        killed = [future for future in failed if isinstance(future.exception(), KilledWorker)]
        if killed and self._were_evicted(killed):
            self._client.run_on_scheduler(_retry, [future.key for future in killed])
            self._unsettled.update(killed)
            # The futures still show the error until the scheduler's message arrives.
            deadline = time.monotonic() + POLL_SECONDS
            while killed[-1].status == "error" and time.monotonic() < deadline:
                time.sleep(_GLANCE)
        self._unsettled.update(future for future in batch if future.status in _UNDER_WAY)
        ready = list(set(batch) - self._unsettled)
        values = self._client.gather(ready)
        for future in ready:
            future.release()
            self._retries.clear()
        return {future.key: value for future, value in zip(ready, values, strict=True)}

    def _were_evicted(self, killed: list[Future]) -> bool:
        """Whether the site, and not the task, is to blame for the workers that died under it."""
        before, self._evictions = self._evictions, self._site.evictions() if self._site else 0
        if not self._evictions:
            return False
        self._retries.update(future.key for future in killed)
        if max(self._retries.values()) <= _FRUITLESS_RETRIES:
            return True
        if self._evictions == before:
            return False
        raise OSError(
            "The workers' jobs keep ending before a task can finish. Give them a longer "
            "`walltime` in `options` under [cluster], and run the same command again to resume."
        )


def _retry(keys: list[Key], dask_scheduler: Scheduler) -> None:
    # `Client.retry` fails if the task that died is one that the client holds no future of.
    dask_scheduler.stimulus_retry([k for k in keys if dask_scheduler.tasks[k].state == "erred"])


def _count_tasks_and_workers(dask_scheduler: Scheduler) -> tuple[int, int]:
    groups = dask_scheduler.task_groups.values()
    left = sum(group.states[state] for group in groups for state in _UNFINISHED)
    return left, len(dask_scheduler.workers)
