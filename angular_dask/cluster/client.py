"""Making a cluster the active scheduler for a while, and shutting it down on any exit."""

from __future__ import annotations

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import dask
import dask.threaded

from angular_dask.cluster.settings import ClusterSettings
from angular_dask.progress import EVEN_IN_BRIEF

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)


def active_client() -> Client | None:
    """The `distributed` client that Dask would use now, or None."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler
    from distributed import Client

    owner = getattr(get_scheduler(), "__self__", None)
    # A client that failed to start can stay behind as the default.
    return owner if isinstance(owner, Client) and owner.status == "running" else None


@contextmanager
def connect(settings: ClusterSettings) -> Iterator[Client | None]:
    """Run Dask work on this cluster. Yields its client, or None for threads.

    A client that is already active is used instead, and left running.
    """
    with ExitStack() as stack:
        stack.enter_context(_exit_on_signals())
        if client := active_client():
            if settings.kind != "threads":
                logger.info("Using the active Dask client instead of starting a cluster.")
        elif settings.kind == "threads":
            if not dask.config.get("scheduler", None):
                # With no scheduler named, Dask imports `distributed` to look for a client.
                stack.enter_context(dask.config.set(scheduler=dask.threaded.get))
            if count := settings.workers or settings.maximum or settings.threads:
                stack.enter_context(dask.config.set(num_workers=count))
        else:
            from angular_dask.cluster.backends import start_client

            client = start_client(settings, stack)
        yield client


@contextmanager
def _exit_on_signals() -> Iterator[None]:
    """Slurm, Kubernetes and a closed terminal stop a job by signals that skip `finally` blocks."""

    def leave(number: int, _: object) -> None:
        logger.info("Stopping on %s.", signal.Signals(number).name, extra=EVEN_IN_BRIEF)
        raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                if signal.getsignal(number) == signal.SIG_DFL:
                    stack.callback(signal.signal, number, signal.signal(number, leave))
        yield
