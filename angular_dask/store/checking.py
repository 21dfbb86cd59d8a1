"""`check_store`: reading all of a store, and naming what is damaged."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from angular_dask.errors import InputError
from angular_dask.store import metadata
from angular_dask.store.arrays import Document, chunk_of
from angular_dask.store.checksums import CHECKSUMS, Checksums
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.damage import CORRUPT, MISSING, Inspection, cure_for
from angular_dask.store.location import Location, StorageOptions
from angular_dask.store.metadata import DOCUMENT, EDITION
from angular_dask.store.opening import Place
from angular_dask.store.schema import check_version

logger = logging.getLogger(__name__)

_MARKS = (f"{EDITION}/{DOCUMENT}", CHECKSUMS)


@dataclass(frozen=True)
class Damage:
    """A file of a store, what is wrong with it, which series and origins it held, and the cure."""

    store: str
    file: str
    fault: str
    held: str
    cure: str

    def __str__(self) -> str:
        return f"{self.file} is {self.fault}" + (f" ({self.held})" if self.held else "")


def check_store(path: Place, *, storage_options: StorageOptions | None = None) -> list[Damage]:
    """Read every file of a store, and compare it with its checksum. Nothing is changed.

    Args:
        path: A store of any release, or a folder or URL with stores below it, such as the output
            of `evaluate`.
        storage_options: Settings for the URL's file system, such as `{"anon": True}`.

    Returns:
        One entry for each file that is missing or damaged, with the attributes `store`, `file`,
        `fault`, `held` (its series and origins) and `cure`. Empty if all is sound.

    Raises:
        InputError: There is no store, it is being written, or another program wrote it.

    Example:
        >>> ad.check_store("angular-dask-demo")
        []
    """
    stores = _stores_at(Location.of(path, storage_options))
    return [damage for store in stores for damage in _check(store)]


def _stores_at(place: Location) -> list[Location]:
    if (place / DOCUMENT).read_if_present() is not None:
        return [place]
    names = [f"/{name}" for name in place.file_names()]
    marks = [f"/{mark}" for mark in (*_MARKS, DOCUMENT)]
    folders = {next((n.removesuffix(m) for m in marks if n.endswith(m)), None) for n in names}
    found = sorted(folder for folder in folders if folder is not None)
    # Each array has a document too, below its store's.
    tops = [it for it in found if not any(it.startswith(f"{other}/") for other in found)]
    if not tops:
        cause = "holds no store with checksums" if names or place.exists() else "does not exist"
        raise InputError(f"{place} {cause}. Give a store that `ingest` or `backtest` wrote.")
    return [place / folder.lstrip("/") for folder in tops]


def _check(store: Location) -> list[Damage]:
    content, listed = store.read_many([DOCUMENT, CHECKSUMS])
    checksums, faults = Checksums.parse(listed), {}
    try:
        root = metadata.parse_document(content, store / DOCUMENT)
    except InputError:
        root = None
    if root is None:
        faults[DOCUMENT] = MISSING if content is None else CORRUPT
        if checksums is None:
            cure = "Nothing else can be checked without it. Restore it from a copy."
            return [Damage(str(store), DOCUMENT, faults[DOCUMENT], "", cure)]
        root = checksums.root
    _refuse_what_cannot_be_checked(store, root)
    if not (checksums and checksums.is_of(root)):
        checksums = None
        if metadata.edition_of(root).get("checksums"):
            faults[CHECKSUMS] = MISSING if listed is None else CORRUPT
    inspection = Inspection(store, root, store.files(), checksums)
    faults |= inspection.all_faults()
    if faults and (store / DOCUMENT).read_if_present() != content:
        raise InputError(f"{store} was replaced while it was being checked. Check it again.")
    logger.info("Checked %s files of %s.", f"{len(inspection.expected):,}", store)
    return list(_described(store, root, faults))


def _refuse_what_cannot_be_checked(store: Location, root: Document) -> None:
    attrs = root.get("attributes", {})
    check_version(attrs, str(store))
    if not attrs.get("complete", True):
        raise InputError(
            f"{store} is incomplete: the run that writes it was stopped or is still going. Let "
            "that command finish, then check it."
        )
    if "id" not in metadata.edition_of(root):
        raise InputError(
            f"{store} has no checksums: another program wrote it, or it is one array of a store. "
            "Give a store that `ingest` or `backtest` wrote."
        )


def _described(store: Location, root: Document, faults: dict[str, str]) -> Iterator[Damage]:
    nodes = metadata.nodes_of(root)
    chunks = ChunkReader(store, metadata.layouts_of(nodes))
    labels = {dim: chunks.read(dim, (0,)) for dim in ("series", "origin")} if faults else {}
    for key, fault in faults.items():
        spans = []
        if "/c." in key:
            name, index = chunk_of(key)
            region = chunks.layouts[name].region(index)
            for dim, part in zip(nodes[name]["dimension_names"], region, strict=True):
                if (known := labels.get(dim)) is not None and len(known) >= part.stop:
                    spans.append(f"{dim} {_span(known[part])}")
        yield Damage(str(store), key, fault, ", ".join(spans), cure_for(root))


def _span(labels: np.ndarray) -> str:
    ends = labels[[0, -1]]
    texts = np.datetime_as_string(ends, unit="auto") if ends.dtype.kind == "M" else ends
    return " to ".join(dict.fromkeys(map(str, texts)))
