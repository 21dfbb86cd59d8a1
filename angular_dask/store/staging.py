"""Where a run's chunks wait until they are published, and which places may be written."""

import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from angular_dask.errors import InputError
from angular_dask.store import metadata
from angular_dask.store.arrays import Document, is_intact
from angular_dask.store.checksums import CHECKSUMS, Checksums
from angular_dask.store.claim import WRITERS
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import CACHE, DOCUMENT, EDITION
from angular_dask.store.overlap import both
from angular_dask.store.publishing import STAGING, pending_plan, staging_folder, unfinished_root
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.store.schema import check_version

logger = logging.getLogger(__name__)

_CHUNK = re.compile(rf"({CACHE}/)?[^./][^/]*/c(\.\d+)*")
_NODE = re.compile(rf"({CACHE}/)?[^./][^/]*/{DOCUMENT}")
_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")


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
        self._store.remove_files(loose - ours | set(filter(_PARTIAL.fullmatch, names)))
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

    def files(self) -> Mapping[str, FileInfo]:
        """What S3 or another server lists where the chunks are staged. A disk gives names only."""
        if self._store.is_local:
            return dict.fromkeys(self._folder.file_names(), FileInfo(0, ""))
        return self.chunks.files()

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


class StoreState(NamedTuple):
    """What a writer finds. If `is_rescued`, the root is the copy that the checksums hold."""

    root: Document | None
    files: Mapping[str, FileInfo]
    checksums: Checksums | None = None
    is_rescued: bool = False


def writable_root(store: Location, kind: str) -> Document | None:
    """The root document, if there is one. Raises InputError if something else is in the way."""
    content = (store / DOCUMENT).read_if_present()
    with suppress(InputError):
        if root := metadata.parse_document(content, store / DOCUMENT):
            return _of_kind(store, root, kind)
    found, is_file = both(lambda: survey(store, kind), store.is_file)
    return _of_kind(store, {}, kind) if is_file else found.root


def survey(store: Location, kind: str) -> StoreState:
    """As `writable_root`, with the files and their checksums, in one round trip."""
    contents, files = both(lambda: store.read_many([DOCUMENT, CHECKSUMS]), store.files)
    content, checksums = contents[0], Checksums.parse(contents[1])
    if content is None and DOCUMENT in files:
        # Another writer has begun the store in the meantime.
        content = (store / DOCUMENT).read_if_present()
    try:
        root = metadata.parse_document(content, store / DOCUMENT)
    except InputError:
        if checksums is None and not _are_leftovers(store, files.keys() - {DOCUMENT}):
            raise InputError(
                f"{store / DOCUMENT} is damaged, and the store has no copy of it. Restore it from "
                "a backup, or write to another path."
            ) from None
        root, files = None, {name: info for name, info in files.items() if name != DOCUMENT}
    if root and checksums and _has_lost_its_plan(store, root):
        # Or it would pass for an unfinished first write, whose chunks are deleted.
        root, files = None, {name: info for name, info in files.items() if name != DOCUMENT}
    if root is None and checksums:
        return StoreState(_of_kind(store, checksums.root, kind), files, checksums, is_rescued=True)
    if root is None and _are_leftovers(store, set(files)):
        return StoreState(None, files)
    root = _of_kind(store, root or {}, kind)
    return StoreState(root, files, checksums if checksums and checksums.is_of(root) else None)


def _has_lost_its_plan(store: Location, root: Document) -> bool:
    """Whether a publication was stopped, and its staging folder has since been lost or torn."""
    try:
        return "publishing" in root.get("attributes", {}) and pending_plan(store, root) is None
    except StorageRefusal:
        raise
    except InputError:
        return True


def _are_leftovers(store: Location, names: set[str]) -> bool:
    """Whether these are only what a run goes on writing when its store is deleted under it."""
    rest = {name for name in published_files(names) if not name.endswith(".partial")}
    # Chunks and documents together would be a store, and perhaps the only copy of its data.
    if f"{EDITION}/{DOCUMENT}" in rest:
        return all(map(_NODE.fullmatch, rest))
    if not all(map(_CHUNK.fullmatch, rest)):
        return False
    return not rest or is_intact((store / min(rest)).read_if_present() or b"")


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
