"""Progress on standard error: one bar on a terminal, and occasional plain lines in a log.

Any layer opens a `stage` around slow work, outside tasks. Stages nest, and the innermost is shown.
A thread does the showing, so reporting costs nothing and a stage with no count is not silent.
"""

import logging
import sys
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

# The `extra` of a record below WARNING that commands show even without --verbose.
EVEN_IN_BRIEF = {"even_in_brief": True}

SECONDS_BEFORE_BAR = 1.0
SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_FRAMES = 0.2


@dataclass(eq=False)
class Stage:
    """A piece of work, and how much of it is done. Any thread may report to it."""

    label: str
    total: int | None = None
    done: int = 0
    began: float = field(default_factory=time.monotonic)

    def advance(self, steps: int = 1) -> None:
        self.done += steps

    def update(self, done: int, total: int) -> None:
        self.done, self.total = done, total

    @property
    def seconds(self) -> int:
        return int(time.monotonic() - self.began)

    def __str__(self) -> str:
        if not self.total:
            return f"{self.label}: still going after {self.seconds} s in all."
        return f"{self.label}: {100 * self.done // self.total}%, after {self.seconds} s in all."


class _Display:
    """Shows the last of its stages, from when the first opens until that one closes."""

    def __init__(self) -> None:
        self._stages: list[Stage] = []
        self._lock = threading.RLock()

    def open(self, work: Stage) -> None:
        with self._lock:
            # One clock for the whole: a count that fell back to 0 s would look like a restart.
            if self._stages:
                work.began = self._stages[0].began
            self._stages.append(work)
            if len(self._stages) == 1:
                self._start()

    def close(self, work: Stage) -> None:
        with self._lock:
            self._stages.remove(work)
            if not self._stages:
                self._stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if is_running := bool(self._stages):
                self._stop()
            try:
                yield
            finally:
                if is_running:
                    self._start()

    def _start(self) -> None:
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        show = self._draw_bar if is_terminal else self._log_lines
        self._over = threading.Event()
        self._thread = threading.Thread(target=show, daemon=True)
        self._thread.start()

    def _stop(self) -> None:
        self._over.set()
        # The bar is gone before the caller prints its result.
        self._thread.join()

    def _log_lines(self) -> None:
        while not self._over.wait(SECONDS_BETWEEN_LINES):
            for work in self._stages[-1:]:
                logger.info("%s", work, extra=EVEN_IN_BRIEF)

    def _draw_bar(self) -> None:
        if self._over.wait(SECONDS_BEFORE_BAR):
            return
        from rich import progress
        from rich.console import Console

        with progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TextColumn("{task.fields[seconds]} s"),
            console=Console(stderr=True, soft_wrap=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        ) as bar:
            while (stages := self._stages[-1:]) and not self._over.is_set():
                (work,) = stages
                # A new task each time, since one that has had a total cannot lose it.
                for task in bar.task_ids:
                    bar.remove_task(task)
                total = work.total or None
                bar.add_task(work.label, total=total, completed=work.done, seconds=work.seconds)
                self._over.wait(_SECONDS_BETWEEN_FRAMES)


_display = _Display()


@contextmanager
def stage(label: str, total: int | None = None) -> Iterator[Stage]:
    """Show this work for as long as it lasts, unless it is quick. Also a decorator."""
    work = Stage(label, total)
    _display.open(work)
    try:
        yield work
    finally:
        _display.close(work)


def track(items: Collection[Item], label: str) -> Iterator[Item]:
    """The items, as the steps of a stage."""
    with stage(label, len(items)) as work:
        for item in items:
            yield item
            work.advance()


def paused() -> AbstractContextManager[None]:
    """A block in which no thread shows progress, so that the process may fork."""
    return _display.paused()


@contextmanager
def logging_from(level: int) -> Iterator[None]:
    """Within the block, the package logs nothing below this level."""
    package = logging.getLogger("angular_dask")
    before = package.level
    package.setLevel(max(package.getEffectiveLevel(), level))
    try:
        yield
    finally:
        package.setLevel(before)
