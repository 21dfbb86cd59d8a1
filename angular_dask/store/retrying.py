"""Trying a remote request again when its failure may pass."""

import errno
import logging
import math
import random
import time
from collections.abc import Callable
from typing import TypeVar

from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.store.s3_errors import answer_in

logger = logging.getLogger(__name__)
Result = TypeVar("Result")

PATIENCE_SECONDS = 60.0
_CHECK_THE_NETWORK = "Check the network and the endpoint"
_LASTING = (
    FileNotFoundError,
    FileExistsError,
    PermissionError,
    IsADirectoryError,
    NotADirectoryError,
)
# By name, so that a local run need not import botocore and aiohttp.
_NETWORK_ERRORS = {
    "ClientConnectionError",
    "ClientPayloadError",
    "ConnectionError",
    "HTTPClientError",
    "IncompleteReadError",
    "ResponseParserError",
}


def may_pass(error: BaseException) -> bool:
    """Whether the same request could succeed a moment later."""
    if answer := answer_in(error):
        return answer.may_pass
    if isinstance(error, OSError):
        return not isinstance(error, _LASTING) and error.errno != errno.EINVAL
    if isinstance(status := getattr(error, "status", None), int):
        return status == 429 or (status >= 500 and status not in (501, 505))
    return any(kind.__name__ in _NETWORK_ERRORS for kind in type(error).__mro__)


def retry(request: Callable[[], Result], where: str) -> Result:
    """The request's result, after as many attempts as fit in `PATIENCE_SECONDS` from a failure."""
    deadline, pause = math.inf, 0.2
    while True:
        try:
            return request()
        except Exception as error:
            if not may_pass(error):
                raise
            # Only the error's type is shown: its text can quote a URL with a password.
            answer = answer_in(error)
            kind = f"S3 answered {answer.code}" if answer else type(error).__name__
            cure = "The service is busy or down. Wait" if answer else _CHECK_THE_NETWORK
            # A first attempt that takes a minute to time out still earns a second.
            deadline = min(deadline, time.monotonic() + PATIENCE_SECONDS)
            if time.monotonic() >= deadline:
                raise OSError(
                    f"{where} kept failing for {PATIENCE_SECONDS:.0f} seconds ({kind}). "
                    f"{cure}, then run the same command again."
                ) from None
            logger.info("%s failed (%s); trying again.", where, kind, extra=EVEN_IN_BRIEF)
        time.sleep(pause * random.uniform(0.5, 1.5))
        pause = min(2 * pause, 8.0)
