"""Text for the terminal, where users' names must not act as control codes."""

import io
import logging
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from angular_dask.cli.brief import fault_lines, guess_table
from angular_dask.progress import stage

_WIDTH_OF_A_LOG = 140
_CONTROL_CODES = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control codes spelt out; new lines and tabs stay."""
    return _CONTROL_CODES.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


@dataclass(frozen=True)
class Brief:
    """What a command shows of the log without --verbose: warnings, progress and the guesses.

    Attributes:
        guesses: Whether to show the table of guesses.
        under_guesses: A line to follow that table.
        prints_verdict: Whether standard output will repeat the warning about losses.
    """

    guesses: bool = True
    under_guesses: str = ""
    prints_verdict: bool = False

    def text(self, record: logging.LogRecord) -> str:
        if account := getattr(record, "account", None):
            table = guess_table(account, _width(), printable) if self.guesses else ""
            lines = [table, table and self.under_guesses, *fault_lines(account)]
            text = "\n".join(filter(None, lines))
            return text and f"{text}\n"
        if hasattr(record, "in_verdict") and self.prints_verdict and sys.stdout.isatty():
            return ""
        if record.levelno >= logging.WARNING:
            return f"{record.getMessage()}\n"
        return record.getMessage() if hasattr(record, "even_in_brief") else ""


def _width() -> int:
    with suppress(OSError):
        return os.get_terminal_size(2).columns or _WIDTH_OF_A_LOG
    return _WIDTH_OF_A_LOG


class _Notices(logging.Handler):
    brief: Brief | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if text := self.brief.text(record) if self.brief else record.getMessage():
            print(printable(text), file=sys.stderr, flush=True)


def show_notices() -> None:
    """Send the package's log to standard error as plain lines."""
    logger = logging.getLogger("angular_dask")
    logger.handlers = [_Notices()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def shorten_notices(brief: Brief) -> None:
    """From now on, show only this much of the log. Records keep their levels."""
    for handler in logging.getLogger("angular_dask").handlers:
        if isinstance(handler, _Notices):
            handler.brief = brief


def set_output_encoding(encoding: str | None = None) -> None:
    """Print in `encoding`, or the locale's, and spell out the characters that it lacks."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def showing_work(label: str) -> Iterator[None]:
    """A stage around a whole command, so that none is silent. It ends as results are printed."""
    output, write = sys.stdout, sys.stdout.write

    def write_result(text: str) -> int:
        stack.close()
        return write(text)

    with ExitStack() as stack:
        stack.enter_context(stage(label))
        vars(output)["write"] = write_result
        stack.callback(vars(output).pop, "write")
        yield
