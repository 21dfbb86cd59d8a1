"""Passing renewed temporary keys from the client to workers that have none of their own.

A worker notes in the scheduler's metadata which key has expired, and the client answers there.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client, Worker

# An access key, its secret and its token.
Loan = tuple[str, str, str]

SECONDS_BETWEEN_RENEWALS = 2.0
_EXPIRED, _RENEWED = "angular-dask-expired-loans", "angular-dask-renewed-loans"
_offers: list[tuple[str, Callable[[str], Loan | None]]] = []


def offer(name: str, renewed: Callable[[str], Loan | None]) -> None:
    """On the client: `renewed` replaces an expired key that was lent under this name, if it can."""
    _offers.append((name, renewed))


@contextmanager
def renewing(client: Client) -> Iterator[None]:
    """On the client: for the length of the block, answer the workers that ask for renewed keys."""
    done = threading.Event()

    def keep_posting() -> None:
        posted = set()
        while not done.wait(SECONDS_BETWEEN_RENEWALS):
            for name, renewed in list(_offers):
                # A worker that gets no answer reports the expiry.
                with suppress(Exception):
                    if expired := client.get_metadata([_EXPIRED, name], default=None):
                        client.set_metadata([_EXPIRED, name], None)
                        client.set_metadata([_RENEWED, name], renewed(expired))
                        posted.add(name)
        for name in posted:
            with suppress(Exception):
                client.set_metadata([_RENEWED, name], None)

    threading.Thread(target=keep_posting, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def can_ask() -> bool:
    return _worker() is not None


def ask(name: str, expired_key: str) -> Loan | None:
    """On a worker: the client's latest keys."""
    from distributed.utils import sync

    if not (worker := _worker()):
        return None
    sync(worker.loop, worker.scheduler.set_metadata, keys=[_EXPIRED, name], value=expired_key)
    return sync(worker.loop, worker.scheduler.get_metadata, keys=[_RENEWED, name], default=None)


def _worker() -> Worker | None:
    if "distributed" not in sys.modules:
        return None
    from distributed import Status, Worker

    # Not `get_worker`, which fails in the threads that a task starts to overlap its requests.
    working = (Status.running, Status.paused)
    return next((worker for worker in list(Worker._instances) if worker.status in working), None)
