"""Writing a store so that readers get the old one or the new one, whatever happens."""

import hashlib
import logging
import math
import uuid
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from angular_dask.cluster.compute import compute
from angular_dask.errors import InputError
from angular_dask.store import metadata, publishing
from angular_dask.store.arrays import chunk_key
from angular_dask.store.blocks import in_blocks, writing_tasks
from angular_dask.store.chunks import ChunkReader, ChunkWriter
from angular_dask.store.claim import WRITERS, Claim
from angular_dask.store.location import Location
from angular_dask.store.metadata import CACHE, DOCUMENT, EDITION, Document
from angular_dask.store.opening import Place, open_group
from angular_dask.store.publishing import STAGING
from angular_dask.store.schema import FORMAT_VERSION, check_version

logger = logging.getLogger(__name__)

Chunk = tuple[str, Sequence[int]]


class Transaction:
    """A context in which one writer stages a store's chunks and then publishes them all at once.

    Chunks staged by a run that died are kept for the next run with the same `identity`. With no
    identity, a failure leaves nothing behind.
    """

    def __init__(
        self,
        location: Place,
        kind: str,
        *,
        overwrite: bool = False,
        update: bool = False,
        identity: str | None = None,
    ) -> None:
        self.location = Location.of(location)
        self._kind = kind
        self._may_replace = overwrite or update
        self._reuses = update
        self._resumable = identity is not None
        self._name = _digest(identity.encode()) if identity is not None else uuid.uuid4().hex
        self._staging = publishing.staging_folder(self.location, self._name)
        # For files that tasks pass to one another. It goes when the transaction ends.
        self.scratch = publishing.staging_folder(self.location, uuid.uuid4().hex)
        self._stamp = {"format_version": FORMAT_VERSION, "kind": kind}
        self._claim = Claim(self.location)
        self._old_root: Document | None = None
        self._attrs: dict[str, Any] = {}
        self._nodes: dict[str, Document] = {}
        self._written_whole: list[Chunk] = []
        self._published = False

    def __enter__(self) -> Self:
        self._existed = self.location.exists()
        self._inspect()
        try:
            self._claim.take()
            self._prepare()
        except BaseException:
            with suppress(OSError, InputError):
                self._release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # Failing to tidy up must hide neither the first error nor a success; the next run tidies.
        with suppress(OSError, InputError):
            try:
                if not self._published and self._claim.is_held():
                    self._abandon()
            finally:
                self._release()

    @cached_property
    def previous(self) -> xr.Dataset | None:
        """In an update, the last complete store, lazily indexed."""
        return open_group(self.location, self._old_root) if self.previous_chunks else None

    @cached_property
    def previous_cache(self) -> xr.Dataset | None:
        """In an update, the last complete store's `cache` group."""
        if not (self.previous_chunks and CACHE in metadata.nodes_of(self._old_root or {})):
            return None
        return open_group(self.location, self._old_root, group=CACHE)

    @cached_property
    def previous_chunks(self) -> ChunkReader | None:
        """In an update, the last complete store's chunks, for tasks to read."""
        if not (self._reuses and self._old_root and metadata.edition_of(self._old_root)):
            return None
        return ChunkReader(self.location, metadata.layouts_of(metadata.nodes_of(self._old_root)))

    def can_keep(self, name: str, chunk_index: Sequence[int]) -> bool:
        """Whether the previous store still has this chunk's file."""
        return self.previous_chunks is not None and chunk_key(name, chunk_index) in self._old_files

    @cached_property
    def _old_files(self) -> set[str]:
        own = (f"{STAGING}/", f"{WRITERS}/")
        return {name for name in self.location.file_names() if not name.startswith(own)}

    def stage(self, template: xr.Dataset, cache: xr.Dataset | None = None) -> ChunkWriter:
        """Lay out the new store, and write its NumPy-backed variables.

        Tasks write those that are Dask-backed or have `written_by_tasks` in their encoding.
        """
        groups = {"": template} if cache is None else {"": template, f"{CACHE}/": cache}
        self._attrs = metadata.group_attrs(template)
        self._nodes = {} if cache is None else {CACHE: metadata.group(metadata.group_attrs(cache))}
        for prefix, dataset in groups.items():
            self._nodes |= metadata.describe(dataset, prefix)
        writer = ChunkWriter(self._staging, metadata.layouts_of(self._nodes), self._claim.permit)
        self._written_whole = []
        for prefix, dataset in groups.items():
            for label, variable in dataset.variables.items():
                if variable.chunks is None and not variable.encoding.get("written_by_tasks"):
                    self._write_whole(writer, f"{prefix}{label}", variable.values)
        return writer

    def commit(
        self,
        written: Iterable[Chunk] = (),
        kept: Iterable[Chunk] = (),
        attrs: Mapping[str, Any] | None = None,
    ) -> None:
        """Publish the staged layout with the `written` chunks and the `kept` ones of before."""
        self._claim.confirm()
        new = {chunk_key(*chunk): chunk for chunk in (*written, *self._written_whole)}
        old = {key: chunk for chunk in kept if (key := chunk_key(*chunk)) not in new}
        self._check_chunks(new, old)
        root = self._new_root(new | old, attrs or {})
        nodes = metadata.nodes_of(root)
        wanted = {DOCUMENT, *new, *old, *(f"{name}/{DOCUMENT}" for name in nodes)}
        # Only what lies in the store's own arrays and groups: a user's notes or report stay.
        ours = {*nodes, *metadata.nodes_of(self._old_root or {})}
        ours |= {name.rpartition("/")[0] for name in self._old_files if name.endswith(DOCUMENT)}
        stale = [n for n in self._old_files - wanted if "/" in n and n.partition("/")[0] in ours]
        plan = publishing.Publication(self._name, root, sorted(new), sorted(stale))
        self._claim.confirm()
        publishing.decide(self.location, plan)
        publishing.carry_out(self.location, plan, self._claim.confirm)
        self._published = True

    def _inspect(self) -> Document | None:
        """The root document, if this is a place that may be written."""
        root = metadata.read_document(self.location / DOCUMENT)
        if root is None:
            names = self.location.file_names()
            others = [n for n in names if not n.startswith(WRITERS) and not n.endswith(".partial")]
            if others or (self._existed and self.location.exists() and not self.location.is_dir()):
                # Another writer may have begun the store in the meantime.
                root = metadata.read_document(self.location / DOCUMENT) or {}
        if root is None:
            return None
        attrs = root.get("attributes", {})
        check_version(attrs, str(self.location))
        if attrs.get("kind") != self._kind:
            found = f"holds {attrs['kind']}" if "kind" in attrs else "exists"
            raise InputError(
                f"{self.location} {found} and is not a store of {self._kind}, so it will not be "
                "replaced. Choose another path, or delete it yourself."
            )
        return root

    def _prepare(self) -> None:
        root = self._inspect()
        if root and (plan := publishing.pending_plan(self.location, root)):
            logger.info("Finishing the interrupted publication of %s.", self.location)
            publishing.carry_out(self.location, plan, self._claim.confirm)
            root = plan.root
            if plan.staging == self._name:
                self._may_replace = self._reuses = True
        if root and root["attributes"].get("complete", True):
            if not self._may_replace:
                raise InputError(
                    f"{self.location} already exists. Use --update to bring it up to date, or "
                    "--overwrite to replace it (in Python, update=True or overwrite=True)."
                )
            self._old_root = root
        else:
            unfinished = publishing.unfinished_root(metadata.group(self._stamp))
            (self.location / DOCUMENT).write_bytes(metadata.to_bytes(unfinished))
        runs = {name.partition("/")[0] for name in (self.location / STAGING).file_names()}
        if runs and self._name not in runs:
            logger.info("Discarding an earlier run's unfinished work, which this run cannot reuse.")
        for run in runs - {self._name}:
            publishing.staging_folder(self.location, run).remove_folder()

    def _write_whole(self, writer: ChunkWriter, name: str, values: np.ndarray) -> None:
        layout = writer.layouts[name]
        for index in layout.indices():
            writer.write(name, index, values[layout.region(index)])
            self._written_whole.append((name, index))

    def _check_chunks(self, new: Mapping[str, Chunk], old: Mapping[str, Chunk]) -> None:
        layouts = metadata.layouts_of(self._nodes)
        before = self.previous_chunks.layouts if self.previous_chunks else {}
        for name in {name for name, _ in old.values()}:
            was, now = before.get(name), layouts[name]
            if was is None or (was.chunks, was.dtype) != (now.chunks, now.dtype):
                raise ValueError(f"Chunks of {name} cannot be kept: {was} became {now}.")
        if outside := [
            k for k, (name, at) in {**new, **old}.items() if not layouts[name].holds(at)
        ]:
            raise ValueError(f"The chunk {outside[0]} lies outside its array.")
        if missing := new.keys() - self._staging.file_names():
            raise InputError(
                f"The chunk {min(missing)} did not reach {self.location}. Workers and client must "
                "see the same store: use a shared disk or an s3:// URL."
            )
        if missing := old.keys() - self._old_files:
            raise InputError(
                f"{self.location} is damaged: the chunk {min(missing)} is missing. "
                "Make it again with --overwrite."
            )

    def _new_root(self, chunks: Mapping[str, Chunk], attrs: Mapping[str, Any]) -> Document:
        counts = Counter(name for name, _ in chunks.values())
        layouts = metadata.layouts_of(self._nodes)
        sparse = [name for name, array in layouts.items() if counts[name] < math.prod(array.grid)]
        attrs = {**self._attrs, **attrs, **self._stamp, "complete": True}
        content = metadata.to_bytes(metadata.group(attrs, self._nodes))
        edition = {"id": _digest(self._name.encode() + content), "sparse": sorted(sparse)}
        nodes = {**self._nodes, EDITION: metadata.group(edition)}
        return metadata.group(attrs, dict(sorted(nodes.items())))

    def _abandon(self) -> None:
        root = metadata.read_document(self.location / DOCUMENT) or {}
        if "publishing" in root.get("attributes", {}):
            return
        self.scratch.remove_folder()
        layout_only = {chunk_key(*chunk) for chunk in self._written_whole}
        if self._resumable and self._staging.file_names() - layout_only:
            return
        (self.location / STAGING).remove_folder()
        if not root.get("attributes", {}).get("complete") and self._old_files <= {DOCUMENT}:
            self.location.remove_files([DOCUMENT])

    def _release(self) -> None:
        self._claim.release()
        if not self._existed:
            self.location.remove_if_empty()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def write_dataset(
    dataset: xr.Dataset, location: Place, *, kind: str, overwrite: bool = False
) -> None:
    """Write any dataset as a store, on the active scheduler."""
    template = in_blocks(dataset)
    with Transaction(location, kind, overwrite=overwrite) as transaction:
        tasks = writing_tasks(template, transaction.stage(template))
        compute(*tasks.values(), label=f"Writing {kind}")
        transaction.commit(
            [(name, index) for name in tasks for index in np.ndindex(tasks[name].shape)]
        )
