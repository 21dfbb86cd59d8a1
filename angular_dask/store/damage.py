"""Finding the files of a store that are not as they were published, and saying what to do."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from angular_dask.errors import InputError
from angular_dask.progress import stage
from angular_dask.store import metadata
from angular_dask.store.arrays import Document, chunk_key, is_intact
from angular_dask.store.checksums import Checksum, Checksums
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.metadata import CACHE, DOCUMENT
from angular_dask.store.overlap import overlapped

MISSING, CORRUPT, REPLACED = "missing", "corrupt", "not the one that was written"
# The attribute of a forecast store's cache that says that it was appended to.
APPENDED = "appended"

# Up to this size, reading all of a store on disk costs an update next to nothing.
_SMALL_STORE_BYTES = 32 * 2**20


@dataclass(frozen=True)
class Inspection:
    """A complete store, with a listing of its files. Earlier releases left no `checksums`."""

    store: Location
    root: Document
    files: Mapping[str, FileInfo]
    checksums: Checksums | None

    def all_faults(self) -> dict[str, str]:
        """What is wrong with each file that is damaged, having read them all."""
        return self._faults(self.expected)

    def evident_faults(self) -> dict[str, str]:
        """As `all_faults`, but a large store's files are read only if the listing casts doubt."""
        size = sum(info.size for info in self.files.values())
        if DOCUMENT not in self.files or (self.store.is_local and size <= _SMALL_STORE_BYTES):
            return self.all_faults()
        return self._faults(filter(self._is_in_doubt, self.expected))

    @cached_property
    def expected(self) -> Mapping[str, Checksum | None]:
        """The files that the store should have, but for the root document and the checksums."""
        documents = {
            f"{name}/{DOCUMENT}": Checksum.of(metadata.to_bytes(node), as_md5=True)
            for name, node in metadata.nodes_of(self.root).items()
        }
        if self.checksums:
            return {**documents, **self.checksums.chunks}
        sparse = metadata.edition_of(self.root)["sparse"]
        chunks = [
            key
            for name, layout in metadata.layouts_of(metadata.nodes_of(self.root)).items()
            for key in (chunk_key(name, index) for index in layout.indices())
            if name not in sparse or key in self.files
        ]
        return {**documents, **dict.fromkeys(chunks)}

    def _is_in_doubt(self, key: str) -> bool:
        expected, found = self.expected[key], self.files.get(key)
        if expected is None or found is None or found.size != expected.size:
            return True
        if self.store.is_local:
            # The root document is written last.
            return int(found.stamp) >= int(self.files[DOCUMENT].stamp)
        return self.store.is_s3 and expected.is_md5 and Checksum.of_listed(found, True) != expected

    def _faults(self, keys: Iterable[str]) -> dict[str, str]:
        due = sorted(keys)
        with stage(f"Checking {self.store.name}", len(due)) as work:

            def check(key: str) -> str | None:
                work.advance()
                return self._fault(key, (self.store / key).read_if_present())

            found = overlapped(check, due, not self.store.is_local)
        return {key: fault for key, fault in zip(due, found, strict=True) if fault}

    def _fault(self, key: str, content: bytes | None) -> str | None:
        name, _, file = key.rpartition("/")
        if content is None:
            return MISSING
        if file == DOCUMENT:
            try:
                document = metadata.parse_document(content, self.store) or {}
            except InputError:
                return CORRUPT
            is_same = metadata.are_equal(document, metadata.nodes_of(self.root)[name])
            return None if is_same else REPLACED
        if not is_intact(content):
            return CORRUPT
        expected = self.expected[key]
        return None if expected is None or expected.fits(content) else REPLACED


def is_appended(root: Document) -> bool:
    """Whether the store may hold forecasts or observations that its source no longer has."""
    if metadata.nodes_of(root).get(CACHE, {}).get("attributes", {}).get(APPENDED):
        return True
    # Format version 2 has only the account's word for it.
    attrs = root.get("attributes", {})
    account = attrs.get("account") if attrs.get("kind") == "forecasts" else None
    notices = account.get("notices", ()) if isinstance(account, dict) else ()
    return any(str(notice).startswith("Kept ") for notice in notices)


def cure_for(root: Document) -> str:
    """How to repair this store without losing anything that is still sound."""
    if is_appended(root):
        return (
            "The store holds appended history that --overwrite cannot rebuild, so keep it. "
            "Restore what is damaged from a copy; or delete just the damaged files and ingest "
            "with --append, which repairs all that the source still gives and names the rest."
        )
    cure = "To repair it, delete what is damaged and repeat the command that wrote it with --update"
    if root.get("attributes", {}).get("kind") == "forecasts":
        return f"{cure}, or with --append if files have since left the source."
    return f"{cure}."


def history_refusal(store: Location, lost: str, cure: str) -> InputError:
    """The error for a write that would lose what only this store has."""
    return InputError(
        f"{store} holds appended history that its source cannot rebuild, and would lose {lost}. "
        f"{cure}. To give that history up, add --drop-history."
    )
