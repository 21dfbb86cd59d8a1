"""Checking, before any work, that a cluster runs the same package as its client."""

import logging
from collections.abc import Callable
from typing import Any

from angular_dask.errors import InputError
from angular_dask.version import __version__

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_NOTICES = 60
_NAMED_AT_MOST = 10


def _version_probe() -> Callable[[], str | None]:
    # A nested function is pickled whole, so it runs even where the package is missing.
    def installed_version() -> str | None:
        try:
            from angular_dask.version import __version__ as installed
        except ImportError:
            return None
        return installed

    return installed_version


def wait_for_a_worker(client: Any) -> None:
    """Return once there is a worker. The probe is a task, so an adaptive cluster starts one."""
    if client.nthreads():
        return
    probe = client.submit(_version_probe(), pure=False)
    logger.info("Waiting for the first worker.")
    while True:
        try:
            probe.result(timeout=_SECONDS_BETWEEN_NOTICES)
            return
        except TimeoutError:
            logger.info("Still no worker. Its job may be queued; if not, see the workers' logs.")


def check_versions(client: Any) -> None:
    """Raise InputError naming each worker, or the scheduler, that lacks this version."""
    probe = _version_probe()
    answers = client.run(probe, on_error="ignore")
    found = {f"worker {address}": version for address, version in sorted(answers.items())}
    found["the scheduler"] = client.run_on_scheduler(probe)
    wrong = [
        f"{name} has {version or 'no angular-dask'}"
        for name, version in found.items()
        if version != __version__
    ]
    if wrong:
        more = len(wrong) - _NAMED_AT_MOST
        listed = "; ".join(wrong[:_NAMED_AT_MOST]) + (f"; and {more} more" if more > 0 else "")
        raise InputError(
            f"The client has angular-dask {__version__}, but {listed}. "
            "Install the same version in the cluster's environment or image."
        )
