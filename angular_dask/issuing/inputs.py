"""The files that went into an issue, under names that say nothing of the machine."""

import base64
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import PurePosixPath
from typing import Any

from angular_dask.errors import InputError
from angular_dask.issuing.ensemble_rules import EnsembleRules, recorded_rules
from angular_dask.store.location import Location
from angular_dask.submission.records import EnsembleRecord, InputFile
from angular_dask.submission.round_files import digest
from angular_dask.tables.content import read_packed

MEMBER, EARLIER, LIST, EARLIER_LIST = "member", "earlier member", "list", "earlier list"
NON_MEMBER, CONFIG, METADATA, EXCLUSIONS = "non-member", "config", "metadata", "exclusions"
TRUTH = "truth"
# Any change to these changes the issue. The rest grow from week to week, or bear only on who is in.
DECISIVE = (MEMBER, EARLIER, LIST, EARLIER_LIST)

_OUTSIDE = "outside-hub"
_COPIED = (LIST, EARLIER_LIST, EXCLUSIONS)
_BINARY = "base64:"


class Inputs:
    """Lists and exclusions from outside the hub are copied, so that the record is enough."""

    def __init__(self, hub: Location, rules: EnsembleRules) -> None:
        self.files: dict[str, InputFile] = {}
        self.copies: dict[str, str] = {}
        self._hub, self._rules = hub, rules

    def add(self, path: str, role: str, sha256: str) -> None:
        self.files.setdefault(path, {"role": role, "sha256": sha256})

    def read(self, file: Location, role: str) -> bytes:
        name = self.name_of(file)
        content = read_packed(file, str(file))
        self.add(name, role, digest(content))
        if role in _COPIED and name.startswith(f"{_OUTSIDE}/"):
            self.copies[name] = _as_text(content)
        return content

    def name_of(self, file: Location) -> str:
        if (inside := _below(file, self._hub)) is not None:
            return inside
        rules = self._rules
        given = [("eligibility", rules.eligibility), ("exclude", rules.exclude)]
        for key, place in (*given, *(("truth", it) for it in rules.truth)):
            if place and (inside := _below(file, place)) is not None:
                return f"{_OUTSIDE}/{key}/{place.name}/{inside}".rstrip("/")
        return f"{_OUTSIDE}/{file.name}"

    def rules_as_recorded(self) -> dict[str, Any]:
        def plain(value: object) -> object:
            if isinstance(value, tuple):
                return [plain(it) for it in value]
            return (self.name_of(value) or ".") if isinstance(value, Location) else value

        names = (it.name for it in fields(self._rules) if it.name not in ("metadata", "round"))
        return {name: plain(getattr(self._rules, name)) for name in names}


def rules_of_record(
    record: EnsembleRecord, hub: Location, scratch: Location, truth: Iterable[Location]
) -> EnsembleRules:
    """The rules that repeat an issue, with the record's copies written out in `scratch`."""
    for name, text in record["copies"].items():
        is_binary = text.startswith(_BINARY)
        content = base64.b64decode(text.removeprefix(_BINARY)) if is_binary else text.encode()
        (scratch / checked_path(name)).write_bytes(content)

    def locate(name: str | None) -> Location | None:
        top = scratch if str(name).startswith(f"{_OUTSIDE}/") else hub
        return top / checked_path(name) if name else None

    keys, truth = dict(record["rules"]), list(truth)
    recorded: list[str] = keys.get("truth") or []
    if record["truth"] and not truth and any(it.startswith(_OUTSIDE) for it in recorded):
        named = ", ".join(PurePosixPath(it).name for it in recorded)
        raise InputError(f"The truth ({named}) was from outside the hub. Give it with --truth.")
    keys |= {key: locate(keys.get(key)) for key in ("eligibility", "exclude")}
    keys["truth"] = truth or list(map(locate, recorded))
    if (lists := keys["eligibility"]) and _below(lists, scratch) and not lists.exists():
        (lists / ".empty").write_bytes(b"")
    return recorded_rules(keys)


def checked_path(name: object) -> str:
    """A record may come from anyone, so its paths must stay below the folder that they are in."""
    path = PurePosixPath(str(name).replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts or ":" in "".join(path.parts[:1]):
        raise InputError(f"The record has the path {name!r}, which leaves the hub. Restore it.")
    return "/".join(path.parts)


def changed_files(
    before: Mapping[str, InputFile], now: Mapping[str, InputFile], roles: Iterable[str]
) -> list[str]:
    """A line for each file that differs, and has or had one of these roles."""
    found, roles = [], set(roles)
    for path in sorted(before.keys() | now.keys()):
        old, new = before.get(path), now.get(path)
        if old == new or not any(it["role"] in roles for it in (old, new) if it):
            continue
        if old and new and old["sha256"] == new["sha256"]:
            found.append(f"{path} was a {old['role']}'s file, and is now a {new['role']}'s")
        elif old and new:
            found.append(f"{path} has changed")
        else:
            found.append(f"{path} is new" if new else f"{path} is gone, or is no longer used")
    return found


def _below(file: Location, folder: Location) -> str | None:
    path, top = str(file), str(folder).rstrip("/")
    return path[len(top) + 1 :] if path == top or path.startswith(f"{top}/") else None


def _as_text(content: bytes) -> str:
    try:
        if not (text := content.decode()).startswith(_BINARY):
            return text
    except UnicodeError:
        pass
    return _BINARY + base64.b64encode(content).decode()
