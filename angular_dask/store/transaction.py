"""Writing a store so that readers get the old one or the new one, whatever happens."""

import hashlib
import logging
import uuid
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.store import metadata, publishing
from angular_dask.store.arrays import Document, chunk_key
from angular_dask.store.changes import Changes, changes_nothing
from angular_dask.store.checksums import Checksum, checksums_of
from angular_dask.store.chunks import Chunk, ChunkReader, ChunkWriter
from angular_dask.store.claim import Claim
from angular_dask.store.damage import history_refusal, is_appended
from angular_dask.store.location import Location
from angular_dask.store.metadata import CACHE, DOCUMENT
from angular_dask.store.old_edition import OldEdition
from angular_dask.store.opening import Place
from angular_dask.store.overlap import both, overlapped
from angular_dask.store.schema import FORMAT_VERSION
from angular_dask.store.staging import Staging, StoreState, published_files, survey, writable_root

logger = logging.getLogger(__name__)


class Transaction:
    """A context in which one writer stages a store's chunks and then publishes them all at once.

    Chunks staged by a run that died are kept for the next run with the same `identity`. With no
    identity, a failure leaves nothing behind. A store that was appended to is replaced only by a
    writer that `minds_history`, and is then its `previous` even when overwritten.
    """

    def __init__(
        self,
        location: Place,
        kind: str,
        *,
        overwrite: bool = False,
        update: bool = False,
        identity: str | None = None,
        minds_history: bool = False,
    ) -> None:
        self.location = Location.of(location)
        self._kind = kind
        self._may_replace = overwrite or update
        self._reuses = update
        self._minds_history = minds_history
        self._resumable = identity is not None
        self._name = _digest(identity.encode()) if identity is not None else uuid.uuid4().hex
        self._staging = Staging(self.location, self._name)
        # For files that let a stopped run with this identity resume. It goes on publication.
        self.checkpoints = self._staging.checkpoints
        # For files that tasks pass to one another. It goes when the transaction ends.
        self.scratch = publishing.staging_folder(self.location, uuid.uuid4().hex)
        self._stamp = {"format_version": FORMAT_VERSION, "kind": kind}
        self._claim = Claim(self.location)
        self.old = OldEdition(self.location)
        self._whole_checksums: dict[str, Checksum] = {}
        self._attrs: Document = {}
        self._nodes: dict[str, Document] = {}
        self._written_whole: dict[str, Chunk] = {}
        self._kept_whole: dict[str, Chunk] = {}
        self._published = False

    def __enter__(self) -> Self:
        self._existed = not self.location.is_local or self.location.exists()
        try:
            self._claim.take(first_check=lambda: writable_root(self.location, self._kind))
            self._prepare()
        except BaseException:
            with suppress(OSError, InputError):
                self._release()
            raise
        return self

    def __exit__(self, _: object, error: BaseException | None, traceback: object) -> None:
        is_lost = False
        # Failing to tidy up must hide neither the first error nor a success; the next run tidies.
        with suppress(OSError, InputError):
            try:
                if self._may_have_litter() and self._claim.is_held():
                    self._abandon()
                elif isinstance(error, OSError):
                    is_lost = not self._claim.is_held()
            finally:
                self._release()
        if is_lost:
            raise self._claim.loss() from error

    @property
    def is_resuming(self) -> bool:
        """Whether a stopped run with this identity left chunks or checkpoints."""
        return bool(self._staging.inherited)

    def was_staged(self, name: str, chunk_index: Sequence[int]) -> bool:
        """Whether that run left this chunk's file."""
        return chunk_key(name, chunk_index) in self._staging.inherited

    @property
    def previous(self) -> xr.Dataset | None:
        """In an update, the last complete store, lazily indexed, unless its labels are damaged."""
        return self.old.dataset

    @property
    def previous_chunks(self) -> ChunkReader | None:
        return self.old.chunks

    def can_keep(self, name: str, chunk_index: Sequence[int]) -> bool:
        return self.old.can_keep(name, chunk_index)

    def stage(self, template: xr.Dataset, cache: xr.Dataset | None = None) -> ChunkWriter:
        """Lay out the new store, and write its NumPy-backed variables.

        Tasks write those that are Dask-backed or have `written_by_tasks` in their encoding.
        """
        groups = {"": template} if cache is None else {"": template, f"{CACHE}/": cache}
        self._attrs = metadata.group_attrs(template)
        self._nodes = {} if cache is None else {CACHE: metadata.group(metadata.group_attrs(cache))}
        for prefix, dataset in groups.items():
            self._nodes |= metadata.describe(dataset, prefix)
        layouts, staging = metadata.layouts_of(self._nodes), self._staging
        writer = ChunkWriter(staging.chunks, layouts, self._claim.permit, staging.in_place)
        whole = {
            f"{prefix}{label}": variable.values
            for prefix, dataset in groups.items()
            for label, variable in dataset.variables.items()
            if variable.chunks is None and not variable.encoding.get("written_by_tasks")
        }
        self._write_whole(writer, whole)
        return writer

    def commit(
        self,
        written: Iterable[Chunk] = (),
        kept: Iterable[Chunk] = (),
        attrs: Document | None = None,
    ) -> None:
        """Publish the staged layout with the `written` chunks and the `kept` ones of before."""
        _, listed = both(self._claim.confirm, self._staging.files)
        staged = set(listed)
        new = {chunk_key(*chunk): chunk for chunk in written} | self._written_whole
        old = {chunk_key(*chunk): chunk for chunk in kept} | self._kept_whole
        old = {key: chunk for key, chunk in old.items() if key not in new}
        changes, previous = Changes(self._nodes, new, old), self.previous_chunks
        old_root, old_files = self.old.root, set(self.old.files)
        changes.check(self.location, previous.layouts if previous else {}, staged, old_files)
        present = old_files | staged if self._staging.in_place else old_files
        files = {key: listed[key] for key in new}
        checksums = checksums_of(self._staging.chunks, files, self._whole_checksums)
        plan = publishing.Publication(
            self._name,
            changes.root({**self._attrs, **(attrs or {}), **self._stamp, "complete": True}),
            sorted(new),
            changes.stale(old_root, present),
            changes.unchanged(old_root, present) if self._reuses else [],
            dict(sorted((self.old.checksums_of(old) | checksums).items())),
        )
        if self.old.checksums and changes_nothing(plan, old_root):
            self._staging.clear()
        elif self._staging.in_place:
            publishing.complete(self.location, plan, self._claim.confirm)
        else:
            self._claim.confirm()
            publishing.decide(self.location, plan)
            publishing.carry_out(self.location, plan, self._claim.confirm)
        self._published = True
        if self.old.damaged:
            logger.warning("Repaired %s.", self.location)

    def _prepare(self) -> None:
        found = survey(self.location, self._kind)
        if found.is_rescued:
            self._restore_root(found)
        if found.root and (plan := publishing.pending_plan(self.location, found.root)):
            logger.info("Finishing the interrupted publication of %s.", self.location)
            publishing.carry_out(self.location, plan, self._claim.confirm)
            found = survey(self.location, self._kind)
            # The same command names its work otherwise than an earlier release did.
            earlier = plan.root["attributes"]["format_version"] < FORMAT_VERSION
            if plan.staging == self._name or earlier:
                self._may_replace = self._reuses = True
        is_complete = found.root and found.root["attributes"].get("complete", True)
        root = found.root if found.root and is_complete else {}
        if root:
            self._check_may_replace(root)
        names = set(found.files)
        names = published_files(names) - self._staging.begin(found.root, names, self._stamp)
        self.old = OldEdition(self.location, root, {name: found.files[name] for name in names})
        if (self._reuses or is_appended(root)) and metadata.edition_of(root):
            self.old = self.old.inspected(found.checksums)

    def _restore_root(self, found: StoreState) -> None:
        logger.warning("Restoring %s, which is damaged or missing.", self.location / DOCUMENT)
        (self.location / DOCUMENT).write_bytes(metadata.to_bytes(found.root or {}))
        # It may be what is left of this very command's run, in a store deleted under it.
        is_partial = found.checksums and found.checksums.chunks.keys() - found.files.keys()
        if is_partial and not self._may_replace:
            self._may_replace = self._reuses = True

    def _check_may_replace(self, root: Document) -> None:
        if not self._may_replace:
            raise InputError(
                f"{self.location} already exists. Use --update to bring it up to date, or "
                "--overwrite to replace it (in Python, update=True or overwrite=True)."
            )
        if is_appended(root) and not self._minds_history:
            raise history_refusal(self.location, "all of it", "Write to another store")

    def _write_whole(self, writer: ChunkWriter, arrays: Mapping[str, np.ndarray]) -> None:
        """Stage each chunk of these arrays, unless the store being updated has the same."""
        before = self.previous_chunks.layouts if self.previous_chunks else {}

        def write(chunk: Chunk) -> None:
            name, index = chunk
            layout, key = writer.layouts[name], chunk_key(name, index)
            content = layout.encode(index, arrays[name][layout.region(index)])
            comparable = name in before and replace(before[name], shape=layout.shape) == layout
            if comparable and self.can_keep(name, index) and self.old.holds(key, content):
                self._kept_whole[key] = chunk
            else:
                self._written_whole[key] = chunk
                self._whole_checksums[key] = Checksum.of(content, self.location.is_s3)
                writer.write_encoded(key, content)

        self._written_whole, self._kept_whole, self._whole_checksums = {}, {}, {}
        chunks = [(name, index) for name in arrays for index in writer.layouts[name].indices()]
        overlapped(write, chunks, not self.location.is_local)

    def _may_have_litter(self) -> bool:
        return not (self._published or (self.old.root and self._staging.is_known_to_be_clear()))

    def _abandon(self) -> None:
        root, left = both(
            lambda: metadata.read_document(self.location / DOCUMENT) or {}, self._staging.file_names
        )
        attrs = root.get("attributes", {})
        if "publishing" in attrs or not self._staging.is_begun:
            return
        # The last write of a publication can arrive although its answer does not.
        if self._staging.in_place and attrs.get("complete"):
            return
        if self._resumable and left - self._written_whole.keys():
            self.scratch.remove_folder()
            return
        self._staging.discard(left)
        if not attrs.get("complete") and self.old.files.keys() <= {DOCUMENT}:
            self.location.remove_files([DOCUMENT])

    def _release(self) -> None:
        self._claim.release()
        if not self._existed:
            self.location.remove_if_empty()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def write_dataset(
    dataset: xr.Dataset,
    location: Place,
    *,
    kind: str,
    overwrite: bool = False,
    drop_history: bool = False,
) -> None:
    """Write any dataset as a store, on the active scheduler."""
    # dask.array takes as long to import as a small hub takes to read.
    from angular_dask.store.blocks import in_blocks, run_writing_tasks, writing_tasks

    template = in_blocks(dataset)
    with Transaction(
        location, kind, overwrite=overwrite, minds_history=drop_history
    ) as transaction:
        tasks = writing_tasks(template, transaction.stage(template))
        run_writing_tasks(tasks.values(), label=f"Writing {kind}")
        transaction.commit(
            [(name, index) for name in tasks for index in np.ndindex(tasks[name].shape)]
        )
