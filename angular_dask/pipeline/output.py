"""A run's output folder: one writer at a time, and nothing replaced unasked."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypedDict

from angular_dask.errors import InputError
from angular_dask.pipeline.contents import CONTENTS
from angular_dask.pipeline.places import beneath
from angular_dask.progress import EVEN_IN_BRIEF
from angular_dask.store.claim import Claim
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

FORECASTS, RESULTS = "forecasts.zarr", "results.zarr"
SUMMARY, SIGNIFICANCE, REPORT = "summary.csv", "significance.csv", "report.html"
EXPLORER = "explore/index.html"
ALONGSIDE = "alongside"
UNFINISHED = ".unfinished-run.json"


class Mode(TypedDict):
    overwrite: bool
    update: bool


_held: ContextVar[tuple[str, Claim] | None] = ContextVar("held_output", default=None)


@contextmanager
def holding(folder: Location) -> Iterator[Claim]:
    """Keep every other run out of this folder. A run may ask again for the one that it holds."""
    if (held := _held.get()) and held[0] == folder.url:
        yield held[1]
        return
    existed = folder.exists()
    if existed and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --output a folder.")
    claim = Claim(folder)
    token = _held.set((folder.url, claim))
    try:
        claim.take()
        yield claim
    finally:
        _held.reset(token)
        with suppress(OSError, InputError):
            claim.release()
            if not existed:
                folder.remove_if_empty()


class Output:
    """The folder, and a record of what the present run may replace there.

    The record outlives a run that is killed or fails, so the same command may go on from there.
    """

    def __init__(self, folder: Location, *, update: bool, overwrite: bool) -> None:
        if update and overwrite:
            raise InputError("Give --update or --overwrite, not both.")
        self.folder = folder
        self._update, self._overwrite = update, overwrite
        self._made_by_run: set[str] = set()
        self._rewritten: set[str] = set()
        self._reserved: set[str] = set()

    @contextmanager
    def writing(self, names: Iterable[str]) -> Iterator[None]:
        """Hold the folder while the files and stores with these names are written."""
        with holding(self.folder) as claim:
            try:
                self._load()
                self.reserve(names)
                yield
                claim.confirm()
                self.folder.remove_files([UNFINISHED])
            except BaseException:
                with suppress(OSError, InputError):
                    self._leave_record()
                raise

    def _leave_record(self) -> None:
        # Beside an earlier run's output, the record tells `export` that it is old.
        if not self._rewritten and not self._existing(self._made_by_run | {CONTENTS}):
            self.folder.remove_files([UNFINISHED])
        elif self._reserved and not (self.folder / UNFINISHED).exists():
            # The folder was deleted under this run, so whatever is there now is its own.
            self._made_by_run |= self._reserved
            self._save()

    def reserve(self, names: Iterable[str]) -> None:
        """Refuse to go on if any of these is there and may not be replaced."""
        new = set(names) - self._made_by_run
        taken = self._existing(new)
        if taken and not (self._update or self._overwrite):
            raise InputError(
                f"{self.folder} already holds {', '.join(taken)}. Use --update to bring the "
                "output up to date, --overwrite to start afresh, or another --output."
            )
        self._made_by_run |= new - set(taken)
        self._reserved |= new
        self._save()

    @contextmanager
    def store(self, name: str) -> Iterator[Mode]:
        """Yields the `overwrite` and `update` with which to write this store."""
        afresh = self._overwrite and name not in self._rewritten
        yield {"overwrite": afresh, "update": not afresh}
        if afresh:
            self._rewritten.add(name)
            self._save()

    def _existing(self, names: set[str]) -> list[str]:
        return sorted(name for name in names if beneath(self.folder, name).exists())

    def _load(self) -> None:
        with suppress(ValueError, KeyError, TypeError):
            record = json.loads((self.folder / UNFINISHED).read_if_present() or b"")
            self._made_by_run, self._rewritten = set(record["made"]), set(record["rewritten"])
            logger.info("Going on with the unfinished run in %s.", self.folder, extra=EVEN_IN_BRIEF)

    def _save(self) -> None:
        record = {"made": sorted(self._made_by_run), "rewritten": sorted(self._rewritten)}
        (self.folder / UNFINISHED).write_bytes(json.dumps(record).encode())
