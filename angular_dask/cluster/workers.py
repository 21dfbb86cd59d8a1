"""A cluster's workers: that there are some, and that they run the same code as their client."""

from __future__ import annotations

import itertools
import logging
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol
from weakref import WeakKeyDictionary

from angular_dask.errors import InputError
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.version import __version__, code_digest

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)

SECONDS_BETWEEN_NOTICES = 60.0
_NAMED_AT_MOST = 10


class WorkerProvider(Protocol):
    """Whatever gives a cluster its workers, and can take them away."""

    def evictions(self) -> int:
        """How many workers it has taken away so far."""

    def why_no_worker(self) -> str: ...

    def check(self) -> None:
        """Raise InputError if no worker will come."""


WORKER_PROVIDERS: WeakKeyDictionary[Client, WorkerProvider] = WeakKeyDictionary()


class NoWorkerNotices:
    """Says from time to time why a cluster has no worker."""

    def __init__(self, client: Client) -> None:
        self._site = WORKER_PROVIDERS.get(client)
        self._alone_since = self._last_notice = time.monotonic()

    def note(self, workers: int) -> None:
        """Raises InputError if there is no worker and none will come."""
        now = time.monotonic()
        if workers:
            self._alone_since = self._last_notice = now
            return
        if self._site:
            self._site.check()
        if now - self._last_notice >= SECONDS_BETWEEN_NOTICES:
            self._last_notice = now
            unknown = "Its job or pod may be queued, or may have ended; see the cluster's logs."
            why = self._site.why_no_worker() if self._site else unknown
            logger.warning("No worker for %.0f seconds. %s", now - self._alone_since, why)


def _build_probe() -> Callable[[], str | None]:
    # A nested function is pickled whole, so it runs even where the package is missing.
    def installed_build() -> str | None:
        try:
            from angular_dask import version
        except ImportError:
            return None
        digest = getattr(version, "code_digest", None)
        return version.__version__ + (f" (code {digest()})" if digest else "")

    return installed_build


def wait_for_a_worker(client: Client) -> None:
    """Return once there is a worker. The probe is a task, so an adaptive cluster starts one."""
    if client.nthreads():
        return
    probe, no_workers = client.submit(_build_probe(), pure=False), NoWorkerNotices(client)
    logger.info("Waiting for the first worker.", extra=EVEN_IN_BRIEF)
    # Waiting with a timeout can fail inside Dask, if the two ends of the wait expire together.
    for turn in itertools.count(1):
        if probe.done():
            break
        time.sleep(0.1)
        if turn % 10 == 0:
            no_workers.note(workers=0)
    probe.result()
    probe.release()


def check_versions(client: Client) -> None:
    """Raise InputError naming each worker, or the scheduler, that lacks this very code."""
    probe, client_build = _build_probe(), f"{__version__} (code {code_digest()})"
    answers = client.run(probe, on_error="ignore")
    found = {f"worker {address}": build for address, build in sorted(answers.items())}
    found["the scheduler"] = client.run_on_scheduler(probe)
    wrong = [
        f"{name} has {build or 'no angular-dask'}"
        for name, build in found.items()
        if build != client_build
    ]
    if wrong:
        more = len(wrong) - _NAMED_AT_MOST
        listed = "; ".join(wrong[:_NAMED_AT_MOST]) + (f"; and {more} more" if more > 0 else "")
        raise InputError(
            f"The client has angular-dask {client_build}, but {listed}. Install the same build "
            "in the cluster's environment or image, and restart whatever began before the install."
        )
