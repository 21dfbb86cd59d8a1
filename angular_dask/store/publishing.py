"""Turning staged chunks into the store, in steps that can be repeated after a crash.

1. A plan goes into the staging folder: the new metadata, and which chunks are new or kept.
2. The root document is replaced by one that says `complete: false` and names the plan. This one
   write decides it: before, readers get the old store; after, they follow the plan to the new.
3. Chunks move into place, and files that the new store lacks are deleted.
4. The root document is replaced by the new one, and the staging folder is deleted.

Chunks that were written in place have no old store to replace, and need only the last two steps.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from angular_dask.store.arrays import Document
from angular_dask.store.checksums import CHECKSUMS, Checksum, Checksums
from angular_dask.store.location import Location
from angular_dask.store.metadata import DOCUMENT, EDITION, group, nodes_of, read_document, to_bytes
from angular_dask.store.overlap import both, overlapped

STAGING = ".staging"
_PLAN = "plan.json"
_COPIES_BETWEEN_CHECKS = 2000


@dataclass(frozen=True)
class Publication:
    """A new store: its root document, and where its chunks lie. `stale` files are to go.

    `unchanged` names the arrays and groups whose own documents are already right.
    """

    staging: str
    root: Document
    written: list[str]
    stale: list[str]
    unchanged: list[str] = field(default_factory=list)
    checksums: Mapping[str, Checksum] = field(default_factory=dict)


def staging_folder(store: Location, name: str) -> Location:
    return store / f"{STAGING}/{name}"


def unfinished_root(root: Document, **attrs: str) -> Document:
    """A root document that lists no arrays and says that the store is not complete."""
    kept = {name: root["attributes"][name] for name in ("format_version", "kind")}
    return group({**kept, "complete": False, **attrs}, {})


def decide(store: Location, plan: Publication) -> None:
    """Steps 1 and 2."""
    (staging_folder(store, plan.staging) / _PLAN).write_bytes(to_bytes(vars(plan)))
    (store / DOCUMENT).write_bytes(to_bytes(unfinished_root(plan.root, publishing=plan.staging)))


def pending_plan(store: Location, root: Document) -> Publication | None:
    """The plan that was decided but not yet carried out, if there is one."""
    name = root.get("attributes", {}).get("publishing")
    if not (isinstance(name, str) and name.isalnum()):
        return None
    document = read_document(staging_folder(store, name) / _PLAN)
    if document is None:
        return None
    plan = Publication(
        name,
        document["root"],
        document["written"],
        document["stale"],
        document.get("unchanged", []),
        document.get("checksums", {}),
    )
    # A store can come from anyone, and its plan must not reach outside it.
    paths = [*plan.written, *plan.stale, *nodes_of(plan.root)]
    return None if any(".." in path.split("/") for path in paths) else plan


def carry_out(store: Location, plan: Publication, confirm_claim: Callable[[], None]) -> None:
    """Steps 3 and 4."""
    staging = staging_folder(store, plan.staging)
    # First, so that a reader of the old store learns of the change before it can meet it.
    (store / f"{EDITION}/{DOCUMENT}").write_bytes(to_bytes(nodes_of(plan.root)[EDITION]))
    waiting = sorted(staging.file_names().intersection(plan.written))
    for start in range(0, len(waiting), _COPIES_BETWEEN_CHECKS):
        if start:
            confirm_claim()
        batch = waiting[start : start + _COPIES_BETWEEN_CHECKS]
        overlapped(lambda key: (staging / key).hand_over(store / key), batch, not store.is_local)
    complete(store, replace(plan, unchanged=[*plan.unchanged, EDITION]), confirm_claim)


def complete(store: Location, plan: Publication, confirm_claim: Callable[[], None]) -> None:
    """What is left to do once the chunks are in place."""
    nodes = nodes_of(plan.root)
    changed = nodes.keys() - set(plan.unchanged)
    files = {f"{name}/{DOCUMENT}": to_bytes(nodes[name]) for name in changed}
    if plan.checksums:
        files[CHECKSUMS] = Checksums(plan.root, plan.checksums).to_bytes()
    store.write_many(files)
    staging = store / STAGING
    _, left = both(confirm_claim, set[str] if store.is_local else staging.file_names)
    store.remove_files(plan.stale)
    for folder in sorted(_folders(plan.stale), reverse=True):
        (store / folder).remove_if_empty()
    (store / DOCUMENT).write_bytes(to_bytes(plan.root))
    if store.is_local:
        staging.remove_folder()
    else:
        staging.remove_files(left)


def _folders(files: list[str]) -> set[str]:
    paths = [file.split("/") for file in files]
    return {"/".join(parts[:depth]) for parts in paths for depth in range(1, len(parts))}
