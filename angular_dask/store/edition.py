"""Fetching the chunks of one publication of a store, and never those of the next."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from angular_dask.errors import InputError
from angular_dask.store.arrays import Document
from angular_dask.store.damage import CORRUPT, MISSING, cure_for
from angular_dask.store.location import Location
from angular_dask.store.metadata import (
    DOCUMENT,
    EDITION,
    edition_of,
    layouts_of,
    nodes_of,
    read_document,
    to_bytes,
)
from angular_dask.store.overlap import overlapped
from angular_dask.store.publishing import Publication, staging_folder


@dataclass(frozen=True, eq=False)
class Edition:
    """A store as it was when opened.

    Attributes:
        token: Tells this store, edition and way of reaching it from any other.
        ids: What the store's `edition` group may say meanwhile. Empty if another program wrote it.
        whole: The arrays that have all their chunks. Other programs leave out those of fill values.
        published_at: When S3 says that the root document was written, or NaN.
        staged: Where to look first, for the chunks of a publication that is under way.
        cure: What to tell the user if a chunk is damaged.
    """

    location: Location
    token: str
    ids: tuple[str | None, ...] = ()
    whole: frozenset[str] = frozenset()
    published_at: float = math.nan
    staged: tuple[str, frozenset[str]] = field(default=("", frozenset()), repr=False)
    cure: str = field(default="", repr=False)

    @classmethod
    def of(
        cls,
        location: Location,
        root: Document | None,
        plan: Publication | None = None,
        published_at: float = math.nan,
    ) -> Self:
        way = repr((location.url, location.options, location.loan and location.loan.key))
        token = hashlib.sha256(way.encode() + to_bytes(root or {})).hexdigest()[:32]
        edition = edition_of(root or {})
        if "id" not in edition:
            return cls(location, token)
        whole = frozenset(layouts_of(nodes_of(root or {})).keys() - set(edition["sparse"]))
        cure = cure_for(root or {})
        if plan is None:
            return cls(location, token, (edition["id"],), whole, published_at, cure=cure)
        ids = edition["id"], _current_id(location)
        staged = plan.staging, frozenset(plan.written)
        return cls(location, token, ids, whole, staged=staged, cure=cure)

    def fetch(self, keys: Sequence[str]) -> list[bytes | None]:
        """These chunks' bytes, fetched together. Raises InputError if the store was replaced."""
        found = overlapped(self._fetch, keys, not self.location.is_local)
        # A chunk older than the root document cannot be from a later edition.
        in_doubt = not all(written_at < self.published_at for _, written_at in found)
        if self.ids and in_doubt and _current_id(self.location) not in self.ids:
            raise InputError(
                f"{self.location} was replaced or deleted after it was opened. "
                "Open it again, or run the same command again."
            )
        return [content for content, _ in found]

    def _fetch(self, key: str) -> tuple[bytes | None, float]:
        run, keys = self.staged
        if key in keys and (
            content := (staging_folder(self.location, run) / key).read_if_present()
        ):
            return content, math.nan
        return (self.location / key).read_dated()

    def damaged(self, key: str, content: bytes | None) -> InputError:
        fault = MISSING if content is None else CORRUPT
        return InputError(
            f"{self.location} is damaged: the chunk {key} is {fault}. `angular-dask check-store` "
            f"lists all the damage. {self.cure}"
        )


def _current_id(store: Location) -> str | None:
    document = read_document(store / f"{EDITION}/{DOCUMENT}")
    return document["attributes"].get("id") if document else None
