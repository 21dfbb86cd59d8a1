"""Reading a source again if it changes meanwhile, so that no store mixes two editions of it."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TypeVar

from angular_dask.errors import InputError
from angular_dask.formats.source import Source
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables.watching import has_changed, noting_reads

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# Before each further attempt, to let the other program finish.
PAUSES_IN_SECONDS = (1.0, 5.0)


class SourceChanged(InputError):
    """What was read may be of two editions."""


@dataclass
class SourceWatch:
    """A source's `listed` files that tasks read, and the local files `read` by this thread."""

    source: Source
    read: Mapping[str, FileInfo]
    listed: Mapping[str, FileInfo] = field(default_factory=dict)

    def confirm(self) -> None:
        """Raise SourceChanged unless each file is as it was before it was read."""
        folder, local = self.source.folder, dict(self.read)
        changed = []
        if folder.is_local:
            local |= {(folder / path).url: info for path, info in self.listed.items()}
        elif listed := {path: info for path, info in self.listed.items() if info.stamp}:
            now = Source.at(self.source.location).files
            changed = [str(folder / path) for path in listed if now.get(path) != listed[path]]
        changed += [path for path, info in local.items() if has_changed(path, info)]
        if changed:
            raise SourceChanged(f"{min(changed)} changed while it was being read")


def of_one_edition(place: Location, attempt: Callable[[SourceWatch], Result]) -> Result:
    """The result of an attempt that was not disturbed. It must `confirm` before it publishes."""
    pauses = list(PAUSES_IN_SECONDS)
    while True:
        try:
            return _watched(place, attempt)
        except SourceChanged as error:
            if not pauses:
                raise InputError(
                    f"{error}, in each of {len(PAUSES_IN_SECONDS) + 1} attempts, so the store is "
                    "as it was. Run the same command when nothing is writing to it, or read a copy."
                ) from None
            logger.warning("%s, so it is read again.", error)
            time.sleep(pauses.pop(0))


def _watched(place: Location, attempt: Callable[[SourceWatch], Result]) -> Result:
    with noting_reads() as read:
        watch = SourceWatch(Source.at(place), read)
        try:
            return attempt(watch)
        except SourceChanged:
            raise
        except Exception:
            # A file that is half written looks broken.
            if place.is_local:
                with suppress(OSError):
                    watch.confirm()
            raise
