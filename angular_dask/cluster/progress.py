"""Progress on standard error: a bar on a terminal, and occasional plain lines in a log."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

logger = logging.getLogger(__name__)

Report = Callable[[int, int], None]

SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def show_progress(label: str) -> Iterator[Report]:
    """Yields a function to call with the number of tasks done and their total."""
    if sys.stderr is not None and sys.stderr.isatty():
        with _bar(label) as report:
            yield report
        return
    last_line = time.monotonic()

    def log_line(done: int, total: int) -> None:
        nonlocal last_line
        if total and time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            logger.info("%s: %d%% of %d tasks.", label, 100 * done // total, total)

    logger.info("%s.", label)
    yield log_line


@contextmanager
def _bar(label: str) -> Iterator[Report]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
        bar.update(task, completed=1, total=1)
