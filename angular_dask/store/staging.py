"""Where a run's chunks wait until they are published, and which places may be written."""

import logging
import re

from angular_dask.errors import InputError
from angular_dask.store import metadata
from angular_dask.store.arrays import Document
from angular_dask.store.claim import WRITERS
from angular_dask.store.location import Location
from angular_dask.store.metadata import CACHE, DOCUMENT
from angular_dask.store.overlap import both
from angular_dask.store.publishing import STAGING, staging_folder, unfinished_root
from angular_dask.store.schema import check_version

logger = logging.getLogger(__name__)

_CHUNK = re.compile(rf"({CACHE}/)?[^./][^/]*/c(\.\d+)*")


class Staging:
    """One run's unpublished files.

    They lie in a folder of their own. But S3 cannot rename, so where there is no store to keep
    readable the chunks go in place, and the unfinished root document names the run they are from.
    """

    def __init__(self, store: Location, run: str) -> None:
        self._store, self._run = store, run
        self._folder = staging_folder(store, run)
        self.checkpoints = self._folder / ".checkpoints"
        self.is_begun = self.in_place = False
        self.inherited: set[str] = set()

    @property
    def chunks(self) -> Location:
        return self._store if self.in_place else self._folder

    def begin(self, root: Document | None, names: set[str], stamp: Document) -> set[str]:
        """Keep what this run left before, of the store's files, and delete what others left.

        Returns:
            The files that lay among the store's own but were never published.
        """
        attrs = root["attributes"] if root else {"complete": False}
        is_new = not attrs.get("complete", True)
        loose = set(filter(_CHUNK.fullmatch, names)) if is_new else set()
        inside = self._inside(names)
        self.in_place = is_new and self._store.is_s3 and not any(map(_CHUNK.fullmatch, inside))
        ours = loose if self.in_place and attrs.get("writing") == self._run else set()
        self.inherited = inside | ours
        runs = {name.split("/")[1] for name in names if name.startswith(f"{STAGING}/")}
        if (runs or loose) and not self.inherited:
            logger.info("Discarding an earlier run's unfinished work, which this run cannot reuse.")
        for run in runs - {self._run}:
            staging_folder(self._store, run).remove_folder()
        # Before the root names this run, or a crash would make them look like its own.
        self._store.remove_files(loose - ours)
        self.is_begun = True
        if is_new:
            mark = {"writing": self._run} if self.in_place else {}
            unfinished = unfinished_root(metadata.group(stamp), **mark)
            (self._store / DOCUMENT).write_bytes(metadata.to_bytes(unfinished))
        return loose

    def file_names(self) -> set[str]:
        """The keys of the staged chunks, and the checkpoints."""
        if not self.in_place:
            return self._folder.file_names()
        names = self._store.file_names()
        return self._inside(names) | set(filter(_CHUNK.fullmatch, names))

    def discard(self, names: set[str]) -> None:
        """Delete all that is staged, given `file_names`."""
        if self.in_place:
            self._store.remove_files(filter(_CHUNK.fullmatch, names))
        self.clear()

    def clear(self) -> None:
        (self._store / STAGING).remove_folder()

    def is_known_to_be_clear(self) -> bool:
        """Whether one request shows that no run has left anything. A disk may hold bare folders."""
        return not (self.in_place or self._store.is_local or (self._store / STAGING).file_names())

    def _inside(self, names: set[str]) -> set[str]:
        prefix = f"{STAGING}/{self._run}/"
        return {name.removeprefix(prefix) for name in names if name.startswith(prefix)}


def published_files(names: set[str]) -> set[str]:
    return {name for name in names if not name.startswith((f"{STAGING}/", f"{WRITERS}/"))}


def writable_root(store: Location, kind: str) -> Document | None:
    """The root document, if there is one. Raises InputError if something else is in the way."""
    root = metadata.read_document(store / DOCUMENT)
    if root is None:
        names, is_file = both(store.file_names, store.is_file)
        if is_file or _holds_more_than_claims(names):
            # Another writer may have begun the store in the meantime.
            root = metadata.read_document(store / DOCUMENT) or {}
    return None if root is None else _of_kind(store, root, kind)


def survey(store: Location, kind: str) -> tuple[Document | None, set[str]]:
    """As `writable_root`, with the names of the files, in one round trip. For a claimed store."""
    root, names = both(lambda: metadata.read_document(store / DOCUMENT), store.file_names)
    if root is None and not _holds_more_than_claims(names):
        return None, names
    return _of_kind(store, root or {}, kind), names


def _holds_more_than_claims(names: set[str]) -> bool:
    return any(not (name.startswith(WRITERS) or name.endswith(".partial")) for name in names)


def _of_kind(store: Location, root: Document, kind: str) -> Document:
    attrs = root.get("attributes", {})
    check_version(attrs, str(store))
    if attrs.get("kind") != kind:
        found = f"holds {attrs['kind']}" if "kind" in attrs else "exists"
        raise InputError(
            f"{store} {found} and is not a store of {kind}, so it will not be "
            "replaced. Choose another path, or delete it yourself."
        )
    return root
