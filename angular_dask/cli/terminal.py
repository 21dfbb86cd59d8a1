"""Text for the terminal, where users' names must not act as control codes."""

import io
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from angular_dask.progress import stage

_CONTROL_CODES = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """The text with control codes spelt out; new lines and tabs stay."""
    return _CONTROL_CODES.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(printable(record.getMessage()), file=sys.stderr, flush=True)


def show_notices() -> None:
    """Send the package's log to standard error as plain lines."""
    logger = logging.getLogger("angular_dask")
    logger.handlers = [_Notices()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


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
