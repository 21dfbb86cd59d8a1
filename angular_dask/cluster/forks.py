"""Copies of a command's process, for work in Python that threads would have to take in turns.

A fork needs no imports, so it is ready at once. It is safe only before any thread has started, so
commands fork first thing, and the library never does.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import TypeVar

from dask.system import CPU_COUNT

from angular_dask import progress

Result = TypeVar("Result")

# Beyond this, the command's own share of the work is the limit.
_MOST_FORKS = 8
_pool: ContextVar[ProcessPoolExecutor | None] = ContextVar("forks", default=None)


@contextmanager
def forked(source: str, cluster: str | None, workers: int | None) -> Iterator[None]:
    """Have forks at hand, if the source is a local folder and the user named no cluster."""
    count = min(CPU_COUNT if workers is None else workers, CPU_COUNT, _MOST_FORKS)
    with ExitStack() as stack:
        # Unlike `Path.is_dir`, this cannot raise: a bad source is for the reader to refuse.
        if count > 1 and cluster is None and os.path.isdir(source):  # noqa: PTH112
            with progress.paused():
                if sys.platform == "linux" and threading.active_count() == 1:
                    stack.callback(_pool.reset, _pool.set(_start(count, stack)))
        yield


def in_a_fork(task: Callable[[], Result]) -> Callable[[], Result]:
    """A call that waits while a fork does the task; with no forks at hand, the task itself."""
    pool = _pool.get()
    if pool is None:
        return task

    def wait() -> Result:
        try:
            return pool.submit(task).result()
        except BrokenExecutor:
            raise OSError(
                "A process that was reading files died, most likely for lack of memory. "
                "Run the same command again with --workers 1 to resume."
            ) from None

    return wait


def _start(count: int, stack: ExitStack) -> ProcessPoolExecutor | None:
    """None where the system lacks semaphores, or allows no more processes."""
    try:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _follow_parent)
        stack.callback(pool.shutdown)
        with warnings.catch_warnings():
            # Python counts the idle threads of BLAS and of Arrow's allocator, which expect forks.
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
            pool.submit(int)
    except (OSError, NotImplementedError):
        for child in multiprocessing.active_children():
            child.kill()
        return None
    return pool


def _follow_parent() -> None:
    """Leave signals to the command, and end when it does, even by `kill -9`."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
