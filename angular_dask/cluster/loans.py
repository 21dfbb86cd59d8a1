"""Passing renewed temporary keys from the client to workers that have none of their own.

They lie in the scheduler's metadata while a computation runs, where a worker asks for them.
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

SECONDS_BETWEEN_RENEWALS = 5.0
_TOPIC = "angular-dask-loans"
_offers: list[tuple[str, Callable[[], Loan | None]]] = []


def offer(name: str, renewed: Callable[[], Loan | None]) -> None:
    """On the client: `renewed` gives the keys that replace those lent under this name, if any."""
    _offers.append((name, renewed))


@contextmanager
def renewing(client: Client) -> Iterator[None]:
    """On the client: for the length of the block, make renewed keys known."""
    done = threading.Event()

    def keep_posting() -> None:
        posted = set()
        while not done.wait(SECONDS_BETWEEN_RENEWALS):
            for name, renewed in list(_offers):
                # The client's own next request reports a failure to renew.
                with suppress(Exception):
                    if loan := renewed():
                        client.set_metadata([_TOPIC, name], loan)
                        posted.add(name)
        for name in posted:
            with suppress(Exception):
                client.set_metadata([_TOPIC, name], None)

    threading.Thread(target=keep_posting, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def can_ask() -> bool:
    return _worker() is not None


def ask(name: str) -> Loan | None:
    """On a worker: the client's latest keys."""
    from distributed.utils import sync

    if worker := _worker():
        return sync(worker.loop, worker.scheduler.get_metadata, keys=[_TOPIC, name], default=None)
    return None


def _worker() -> Worker | None:
    if "distributed" not in sys.modules:
        return None
    from distributed import Status, Worker

    # Not `get_worker`, which fails in the threads that a task starts to overlap its requests.
    working = (Status.running, Status.paused)
    return next((worker for worker in list(Worker._instances) if worker.status in working), None)
