"""What a publication changes in a store: its new root document, and the files that come and go."""

import math
import uuid
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from angular_dask.errors import InputError
from angular_dask.store import metadata
from angular_dask.store.arrays import ArrayLayout, Document
from angular_dask.store.checksums import CHECKSUMS
from angular_dask.store.chunks import Chunk
from angular_dask.store.location import Location
from angular_dask.store.metadata import DOCUMENT, EDITION
from angular_dask.store.publishing import Publication


@dataclass(frozen=True)
class Changes:
    """A new store's arrays, and its `written` and `kept` chunks by key."""

    nodes: Mapping[str, Document]
    written: Mapping[str, Chunk]
    kept: Mapping[str, Chunk]

    def check(
        self, store: Location, before: Mapping[str, ArrayLayout], staged: set[str], old: set[str]
    ) -> None:
        """Raise unless each chunk fits its array, and is among the `staged` or `old` files."""
        layouts = metadata.layouts_of(self.nodes)
        for name in {name for name, _ in self.kept.values()}:
            was, now = before.get(name), layouts[name]
            if was is None or (was.chunks, was.dtype) != (now.chunks, now.dtype):
                raise ValueError(f"Chunks of {name} cannot be kept: {was} became {now}.")
        for key, (name, index) in {**self.written, **self.kept}.items():
            if not layouts[name].holds(index):
                raise ValueError(f"The chunk {key} lies outside its array.")
        if missing := self.written.keys() - staged:
            raise InputError(
                f"The chunk {min(missing)} did not reach {store}. Workers and client must "
                "see the same store: use a shared disk or an s3:// URL."
            )
        if missing := self.kept.keys() - old:
            raise InputError(
                f"{store} lost the chunk {min(missing)} during the update. Run the same command "
                "again."
            )

    def root(self, attrs: Document) -> Document:
        counts = Counter(name for name, _ in (*self.written.values(), *self.kept.values()))
        layouts = metadata.layouts_of(self.nodes)
        sparse = [name for name, array in layouts.items() if counts[name] < math.prod(array.grid)]
        edition = {"id": uuid.uuid4().hex, "sparse": sorted(sparse), "checksums": True}
        nodes = {**self.nodes, EDITION: metadata.group(edition)}
        return metadata.group(attrs, dict(sorted(nodes.items())))

    def stale(self, old_root: Document, present: set[str]) -> list[str]:
        """Those of the files present that the new store does not want."""
        nodes = {*self.nodes, EDITION}
        wanted = {CHECKSUMS, *self.written, *self.kept, *(f"{name}/{DOCUMENT}" for name in nodes)}
        # Only what lies in the store's own arrays and groups: a user's notes or report stay.
        ours = {*nodes, *metadata.nodes_of(old_root)}
        ours |= {name.rpartition("/")[0] for name in present if name.endswith(DOCUMENT)}
        return sorted(n for n in present - wanted if "/" in n and n.partition("/")[0] in ours)

    def unchanged(self, old_root: Document, present: set[str]) -> list[str]:
        """The arrays and groups whose own documents need not be written again."""
        before = metadata.nodes_of(old_root)
        return [
            name
            for name, node in self.nodes.items()
            if f"{name}/{DOCUMENT}" in present and metadata.are_equal(node, before.get(name, {}))
        ]


def changes_nothing(plan: Publication, old_root: Document) -> bool:
    nodes = metadata.nodes_of(plan.root)
    return (
        not (plan.written or plan.stale)
        and {*plan.unchanged, EDITION} == nodes.keys() == metadata.nodes_of(old_root).keys()
        and metadata.edition_of(plan.root)["sparse"] == metadata.edition_of(old_root)["sparse"]
        and metadata.are_equal(plan.root["attributes"], old_root["attributes"])
    )
