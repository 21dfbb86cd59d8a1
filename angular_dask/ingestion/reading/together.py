"""Reading each file once for all of a hub's targets.

Each target has a store and an ingest of its own. But an ingest that parses a file also puts aside
the forecasts of the targets that are still to come, and those then find them as if resuming.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import NamedTuple

from angular_dask.errors import InputError
from angular_dask.ingestion.reading.rows import RowReader
from angular_dask.store.location import Location


class Reading(NamedTuple):
    """A way of reading, the files that it is wanted for, and where it puts their forecasts."""

    reader: RowReader
    paths: Collection[str]
    folder: Location


# Gives a target's fingerprint, its reader, and the files that its store lacks.
Plan = Callable[[], tuple[str, RowReader, set[str]]]


@dataclass
class SharedReading:
    """The targets that are yet `to_come`, in order, and a folder for what is read for them."""

    folder: Location
    to_come: dict[str, Plan]
    _planned: dict[str, Reading | None] = field(default_factory=dict)

    def begin(self, target: str | None, fingerprint: str) -> Location:
        """Note that this target's turn has come. Gives the folder of what was read for it."""
        if target in self.to_come:
            names = list(self.to_come)
            self.to_come = {it: self.to_come[it] for it in names[names.index(target) + 1 :]}
        return self.folder / fingerprint

    def take(self, paths: set[str]) -> list[Reading]:
        """How else to read these files, which each target is given only once."""
        for target in self.to_come.keys() - self._planned.keys():
            self._planned[target] = None
            # Its own ingest will say what is wrong.
            with suppress(InputError):
                fingerprint, reader, lacking = self.to_come[target]()
                self._planned[target] = Reading(reader, lacking, self.folder / fingerprint)
        taken = []
        for target in self.to_come:
            if (plan := self._planned[target]) and (wanted := paths.intersection(plan.paths)):
                self._planned[target] = plan._replace(paths=set(plan.paths) - wanted)
                taken.append(plan._replace(paths=wanted))
        return taken


_shared: ContextVar[SharedReading | None] = ContextVar("shared_reading", default=None)


@contextmanager
def reading_together(folder: Location, plans: Mapping[str, Plan]) -> Iterator[None]:
    """Within the block, ingests share their reading. The folder goes, unless the run is stopped."""
    token = _shared.set(SharedReading(folder, dict(plans)))
    try:
        yield
    except InputError:
        folder.remove_folder()
        raise
    finally:
        _shared.reset(token)
    folder.remove_folder()


def shared_reading() -> SharedReading | None:
    return _shared.get()
