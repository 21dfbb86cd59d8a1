"""A run's output folder: one writer at a time, and nothing replaced unasked."""

import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypedDict

from angular_dask.errors import InputError
from angular_dask.pipeline.contents import CONTENTS
from angular_dask.pipeline.places import beneath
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

    @contextmanager
    def writing(self, names: Iterable[str]) -> Iterator[None]:
        """Hold the folder while the files and stores with these names are written."""
        existed = self.folder.exists()
        if existed and not self.folder.is_dir():
            raise InputError(f"{self.folder} is a file. Give --output a folder.")
        claim = Claim(self.folder)
        claim.take()
        try:
            self._load()
            self.reserve(names)
            yield
            self.folder.remove_files([UNFINISHED])
        except BaseException:
            with suppress(OSError, InputError):
                # Beside an earlier run's output, the record tells `export` that it is old.
                if not self._rewritten and not self._existing(self._made_by_run | {CONTENTS}):
                    self.folder.remove_files([UNFINISHED])
            raise
        finally:
            with suppress(OSError, InputError):
                claim.release()
                if not existed:
                    self.folder.remove_if_empty()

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
            logger.info("Going on with the unfinished run in %s.", self.folder)

    def _save(self) -> None:
        record = {"made": sorted(self._made_by_run), "rewritten": sorted(self._rewritten)}
        (self.folder / UNFINISHED).write_bytes(json.dumps(record).encode())
