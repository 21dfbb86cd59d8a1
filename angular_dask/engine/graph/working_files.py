"""Findings that wait in a file for a later pass, so that no worker holds, sends or loses them."""

import hashlib
import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from angular_dask.store.location import Location
from angular_dask.store.overlap import overlapped

Finding = TypeVar("Finding")


@dataclass(frozen=True)
class Spilled(Generic[Finding]):
    """Only the run that wrote the file holds this, and it unpickles no other bytes than its own."""

    file: Location
    digest: bytes


def spill(finding: Finding, folder: Location | None) -> Finding | Spilled[Finding]:
    """With no folder, the finding itself."""
    if folder is None:
        return finding
    content, file = pickle.dumps(finding, protocol=5), folder / uuid.uuid4().hex
    file.write_bytes(content)
    return Spilled(file, hashlib.sha256(content).digest())


def fetch(held: Finding | Spilled[Finding]) -> Finding:
    if not isinstance(held, Spilled):
        return held
    content = held.file.read_if_present()
    if content is None or hashlib.sha256(content).digest() != held.digest:
        raise OSError(
            f"The working file {held.file} is missing or damaged. All workers must see the same "
            "store, on a shared disk or at an s3:// URL. Run the same command again to resume."
        )
    finding: Finding = pickle.loads(content)
    return finding


def fetch_all(held: Sequence[Finding | Spilled[Finding]]) -> list[Finding]:
    remote = any(isinstance(one, Spilled) and not one.file.is_local for one in held)
    return overlapped(fetch, held, remote)
