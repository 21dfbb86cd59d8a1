"""Writing a store so that readers get the old one or the new one, whatever happens."""

import hashlib
import logging
import uuid
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.store import metadata, publishing
from angular_dask.store.arrays import Document, chunk_key
from angular_dask.store.changes import Changes, changes_nothing
from angular_dask.store.checksums import CHECKSUMS, Checksum, Checksums, checksums_of
from angular_dask.store.chunks import Chunk, ChunkReader, ChunkWriter
from angular_dask.store.claim import Claim
from angular_dask.store.damage import Inspection, history_refusal, is_appended
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import CACHE, DOCUMENT
from angular_dask.store.opening import Place, open_group
from angular_dask.store.overlap import both, overlapped
from angular_dask.store.schema import FORMAT_VERSION
from angular_dask.store.staging import Staging, Survey, published_files, survey, writable_root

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
        self._old_root: Document | None = None
        self._old_files: set[str] = set()
        self._listed: Mapping[str, FileInfo] = {}
        self._old_checksums: Mapping[str, Checksum] = {}
        self._whole_checksums: dict[str, Checksum] = {}
        # In an update, the keys of the last complete store's chunks that are damaged or missing.
        self.damaged: frozenset[str] = frozenset()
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
    def previous_attrs(self) -> Document:
        """In an update, the last complete store's attributes; else empty."""
        return self._old_root["attributes"] if self._old_root and self.previous_chunks else {}

    @cached_property
    def previous(self) -> xr.Dataset | None:
        """In an update, the last complete store, lazily indexed, unless its labels are damaged."""
        return self.previous_without(()) if self._has_sound_labels else None

    @cached_property
    def previous_cache(self) -> xr.Dataset | None:
        """In an update, the last complete store's `cache` group."""
        if not (self._has_sound_labels and CACHE in metadata.nodes_of(self.previous_root)):
            return None
        return open_group(self.location, self._old_root, group=CACHE)

    @property
    def previous_root(self) -> Document:
        """The root document of the store that is being replaced; else empty."""
        return self._old_root or {}

    @property
    def damaged_arrays(self) -> set[str]:
        return {key.rpartition("/")[0] for key in self.damaged}

    def previous_without(self, arrays: Collection[str]) -> xr.Dataset:
        """The last complete store, without these arrays."""
        nodes = metadata.nodes_of(self.previous_root)
        wanted = {name: node for name, node in nodes.items() if name not in arrays}
        return open_group(self.location, metadata.group(self.previous_attrs, wanted))

    @property
    def _has_sound_labels(self) -> bool:
        labels = metadata.labels_of(metadata.nodes_of(self.previous_root))
        return self.previous_chunks is not None and self.damaged_arrays.isdisjoint(labels)

    @cached_property
    def previous_chunks(self) -> ChunkReader | None:
        """In an update, the last complete store's chunks, for tasks to read."""
        if not (self._reuses and self._old_root and metadata.edition_of(self._old_root)):
            return None
        layouts = metadata.layouts_of(metadata.nodes_of(self._old_root))
        return ChunkReader(self.location, layouts, damaged=self.damaged)

    def can_keep(self, name: str, chunk_index: Sequence[int]) -> bool:
        """Whether the previous store still has this chunk's file, undamaged."""
        key = chunk_key(name, chunk_index)
        return bool(self.previous_chunks) and key in self._old_files and key not in self.damaged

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
        changes.check(self.location, previous.layouts if previous else {}, staged, self._old_files)
        old_root = self._old_root or {}
        present = self._old_files | staged if self._staging.in_place else self._old_files
        plan = publishing.Publication(
            self._name,
            changes.root({**self._attrs, **(attrs or {}), **self._stamp, "complete": True}),
            sorted(new),
            changes.stale(old_root, present),
            changes.unchanged(old_root, present) if self._reuses else [],
            self._checksums(new, old, listed),
        )
        if self._old_checksums and changes_nothing(plan, old_root):
            self._staging.clear()
        elif self._staging.in_place:
            publishing.complete(self.location, plan, self._claim.confirm)
        else:
            self._claim.confirm()
            publishing.decide(self.location, plan)
            publishing.carry_out(self.location, plan, self._claim.confirm)
        self._published = True
        if self.damaged:
            logger.warning("Repaired %s.", self.location)

    def _checksums(
        self, written: Collection[str], kept: Collection[str], staged: Mapping[str, FileInfo]
    ) -> dict[str, Checksum]:
        known = {key: self._old_checksums[key] for key in kept if key in self._old_checksums}
        unlisted = {key: self._listed[key] for key in kept if key not in known}
        files = {key: staged[key] for key in written}
        new = checksums_of(self._staging.chunks, files, self._whole_checksums)
        return dict(sorted((known | checksums_of(self.location, unlisted) | new).items()))

    def _prepare(self) -> None:
        found = survey(self.location, self._kind)
        root = found.root
        if found.is_rescued:
            logger.warning("Restoring %s, which is damaged or missing.", self.location / DOCUMENT)
            (self.location / DOCUMENT).write_bytes(metadata.to_bytes(root or {}))
            # It may be what is left of this very command's run, in a store deleted under it.
            is_partial = found.checksums and found.checksums.chunks.keys() - found.files.keys()
            if is_partial and not self._may_replace:
                self._may_replace = self._reuses = True
        if root and (plan := publishing.pending_plan(self.location, root)):
            logger.info("Finishing the interrupted publication of %s.", self.location)
            publishing.carry_out(self.location, plan, self._claim.confirm)
            root, found = plan.root, survey(self.location, self._kind)
            # The same command names its work otherwise than an earlier release did.
            earlier = root["attributes"]["format_version"] < FORMAT_VERSION
            if plan.staging == self._name or earlier:
                self._may_replace = self._reuses = True
        if root and root["attributes"].get("complete", True):
            if not self._may_replace:
                raise InputError(
                    f"{self.location} already exists. Use --update to bring it up to date, or "
                    "--overwrite to replace it (in Python, update=True or overwrite=True)."
                )
            if is_appended(root) and not self._minds_history:
                raise history_refusal(self.location, "all of it", "Write to another store")
            self._reuses |= is_appended(root)
            self._old_root = root
        self._listed, names = found.files, set(found.files)
        self._old_files = published_files(names) - self._staging.begin(root, names, self._stamp)
        if self._reuses and metadata.edition_of(self.previous_root):
            self._inspect(found)

    def _inspect(self, found: Survey) -> None:
        """Note the damaged chunks, and write again the documents that the root repeats."""
        root, nodes = self.previous_root, metadata.nodes_of(self.previous_root)
        self._old_checksums = found.checksums.chunks if found.checksums else {}
        inspection = Inspection(self.location, root, found.files, found.checksums)
        faults = inspection.evident_faults()
        if faults:
            (key, fault), others = min(faults.items()), len(faults) - 1
            more = f" (and {others:,} more of its files)" if others else ""
            logger.warning("%s is damaged: %s is %s%s.", self.location, key, fault, more)
        documents = {key: key.rpartition("/")[0] for key in faults if key.endswith(DOCUMENT)}
        self.location.write_many({k: metadata.to_bytes(nodes[n]) for k, n in documents.items()})
        self._old_files |= documents.keys()
        self.damaged = frozenset(faults.keys() - documents.keys())
        if metadata.edition_of(root).get("checksums") and not (found.checksums or self.damaged):
            chunks = [key for key in inspection.expected if not key.endswith(DOCUMENT)]
            self._old_checksums = self._checksums((), chunks, {})
            (self.location / CHECKSUMS).write_bytes(Checksums(root, self._old_checksums).to_bytes())

    def _write_whole(self, writer: ChunkWriter, arrays: Mapping[str, np.ndarray]) -> None:
        """Stage each chunk of these arrays, unless the store being updated has the same."""
        before = self.previous_chunks.layouts if self.previous_chunks else {}

        def is_as_before(key: str, content: bytes) -> bool:
            # On S3 the list of checksums saves a request for each chunk.
            if (old := self._old_checksums.get(key)) and old.is_md5:
                return old.fits(content)
            return (self.location / key).read_if_present() == content

        def write(chunk: Chunk) -> None:
            name, index = chunk
            layout, key = writer.layouts[name], chunk_key(name, index)
            content = layout.encode(index, arrays[name][layout.region(index)])
            comparable = name in before and replace(before[name], shape=layout.shape) == layout
            if comparable and self.can_keep(name, index) and is_as_before(key, content):
                self._kept_whole[key] = chunk
            else:
                self._written_whole[key] = chunk
                self._whole_checksums[key] = Checksum.of(content, self.location.is_s3)
                writer.write_encoded(key, content)

        self._written_whole, self._kept_whole, self._whole_checksums = {}, {}, {}
        chunks = [(name, index) for name in arrays for index in writer.layouts[name].indices()]
        overlapped(write, chunks, not self.location.is_local)

    def _may_have_litter(self) -> bool:
        return not (self._published or (self._old_root and self._staging.is_known_to_be_clear()))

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
        if not attrs.get("complete") and self._old_files <= {DOCUMENT}:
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
