"""`verify`: build an issued round again from its record, and compare."""

from __future__ import annotations

import logging
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from angular_dask.errors import InputError
from angular_dask.formats.options import Place
from angular_dask.issuing.building import RoundBuilder
from angular_dask.issuing.comparing import differences
from angular_dask.issuing.ensemble import read_now
from angular_dask.issuing.ensemble_rules import ALLOWANCES, EnsembleRules
from angular_dask.issuing.inputs import DECISIVE, changed_files, checked_path, rules_of_record
from angular_dask.store.location import Location
from angular_dask.submission.movement import Movement
from angular_dask.submission.records import EnsembleRecord, InputFile, read_record
from angular_dask.submission.round_calendar import open_round
from angular_dask.submission.round_files import digest

logger = logging.getLogger(__name__)

# `module:name`, and not a built-in's option, as in `angular:angle=45`.
_ADDRESS = re.compile(r"[^:]+:[^:,=]*(?=$|[:,])")


@dataclass(frozen=True)
class Verification:
    """True if the round is the same. `movement` is None if the values could not be compared."""

    round: str
    model: str
    changes: list[str]
    movement: Movement | None

    def __bool__(self) -> bool:
        return not self.changes

    def __str__(self) -> str:
        if self:
            return f"The round {self.round} of {self.model} is rebuilt as it was issued."
        lines = [f"{it.removesuffix('.')}." for it in self.changes]
        lines += [str(self.movement)] if self.movement else []
        return "\n  ".join(
            [f"The round {self.round} of {self.model} differs from its record:", *lines]
        )


def verify(
    record: Place,
    hub: Place,
    *,
    truth: Place | Sequence[Place] | None = None,
    run: str | Sequence[str] = (),
    now: str | datetime | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> Verification:
    """Rebuild an issued round from its record and the hub, and say whether it is the same.

    Args:
        record: The file `auxiliary-data/ensemble-records/MODEL/ROUND.json` that `ensemble` wrote.
        hub: The hub's top folder, as a path or URL.
        truth: The observations, if the ensemble learned from some outside the hub.
        run: Each `module:name` in the record that may be imported. No other code is run.
        now: The time to take for the present.
        storage_options: Settings for the URLs' file system.

    Returns:
        A result that is true if the round is the same. Its `changes` name the inputs that differ,
        and its `movement` says how far the values move. Printing it gives both.

    Raises:
        InputError: The record is damaged, or names code that `run` does not.

    Example:
        >>> hub = "angular-dask-demo/hub"
        >>> issued = ad.ensemble(hub, model="myhub-mean", combiner="horizontal", output="issued")
        >>> bool(ad.verify(issued.record_file, hub))
        True
    """
    file, home = (Location.of(it, storage_options) for it in (record, hub))
    found, moment = read_record(file), read_now(now)
    hub_round = open_round(home, found["round"])
    listed = [truth] if isinstance(truth, str | os.PathLike | Location) else truth or ()
    truths = [Location.of(it, storage_options) for it in listed]
    issued, changes = _issued_file(found, file, home)
    with tempfile.TemporaryDirectory() as scratch:
        rules = rules_of_record(found, home, Location.of(scratch), truths)
        _refuse_unnamed_code(rules, [run] if isinstance(run, str) else run)
        try:
            built = RoundBuilder(hub_round, replace(rules, allow=ALLOWANCES), moment, found).build()
        except InputError as error:
            changes += [*_changed_on_disk(found, home), f"it can no longer be built: {error}"]
            return Verification(found["round"], found["model"], changes, None)
    if not truths:
        built.record["rules"] = found["rules"]
    for remark in built.remarks:
        if "designation" in remark:
            logger.info("Note: %s", remark)
    others, movement = differences(found, issued, built)
    return Verification(
        found["round"],
        found["model"],
        changes + others,
        movement if others or not changes else None,
    )


def _issued_file(
    record: EnsembleRecord, file: Location, hub: Location
) -> tuple[bytes | None, list[str]]:
    """The file that the record describes, or else what is wrong with the one in its place."""
    path, wanted = checked_path(record["output"]["path"]), record["output"]["sha256"]
    is_superseded = file.name != f"{record['round']}.json" and file.name.count(".") > 1
    kept = file.parent / f"{file.name.removesuffix('json')}{path.rpartition('.')[2]}"
    places = [kept] if is_superseded else [file.parent.parent.parent.parent / path, hub / path]
    contents = (place.read_if_present() for place in places)
    if (content := next((it for it in contents if it is not None), None)) is None:
        return None, [f"{kept.name if is_superseded else path} is missing"]
    if digest(content) == wanted:
        return content, []
    return None, [f"{path} is not the file that was issued"]


def _changed_on_disk(record: EnsembleRecord, hub: Location) -> list[str]:
    inside = {path: it for path, it in record["inputs"].items() if path not in record["copies"]}
    now: dict[str, InputFile] = {
        path: {"role": it["role"], "sha256": digest(content)}
        for path, it in inside.items()
        if (content := (hub / checked_path(path)).read_if_present()) is not None
    }
    return changed_files(inside, now, DECISIVE) or changed_files(
        inside, now, {it["role"] for it in inside.values()}
    )


def _refuse_unnamed_code(rules: EnsembleRules, allowed: Sequence[str]) -> None:
    for name in (*rules.combiner.values(), rules.score or ""):
        if (address := _ADDRESS.match(name)) and address[0] not in allowed:
            raise InputError(
                f"The record's rules name the code {address[0]}, which would be imported and run. "
                f"If you trust it, give --run {address[0]}."
            )
