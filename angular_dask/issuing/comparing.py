"""How a round that has been built again differs from its record."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import counted, some
from angular_dask.issuing.building import BuiltRound
from angular_dask.issuing.inputs import (
    CONFIG,
    DECISIVE,
    EXCLUSIONS,
    METADATA,
    changed_files,
)
from angular_dask.submission.files import parse_file
from angular_dask.submission.records import EnsembleRecord
from angular_dask.submission.round_files import digest
from angular_dask.submission.rules import VALUE

# Another machine's arithmetic may differ in the last digits.
TOLERANCE = 1e-9


class Movement(NamedTuple):
    """Of the rows that both files have, `moved` differ, by up to `largest`."""

    rows: int
    moved: int
    added: int
    removed: int
    largest: float
    example: str

    @property
    def is_none(self) -> bool:
        return not (self.moved or self.added or self.removed)

    def __str__(self) -> str:
        if self.is_none:
            return "No value moves."
        parts = [f"{self.moved:,} of {self.rows:,} values move"]
        parts[0] += f", by up to {self.largest:.6g} ({self.example})" if self.moved else ""
        parts += [f"{counted(self.added, 'row')} added"] if self.added else []
        parts += [f"{counted(self.removed, 'row')} lost"] if self.removed else []
        return "; ".join(parts) + "."


def differences(
    record: EnsembleRecord, issued: bytes | None, built: BuiltRound
) -> tuple[list[str], Movement | None]:
    """What has changed, which is nothing if the round is the same; and how far the values move.

    `issued` is the file that the record describes, if it is still to be had.
    """
    new = built.record
    movement = None if issued is None else _movement(issued, built, record["output"]["path"])
    is_equal = record["output"]["sha256"] == digest(built.content) or (
        movement and movement.is_none
    )
    found = changed_files(record["inputs"], new["inputs"], DECISIVE) + _other_members(record, new)
    if is_equal and not found:
        return [], movement
    found += _other_rules(record, new) + _other_truth(record, new)
    found += changed_files(record["inputs"], new["inputs"], [EXCLUSIONS])
    # These change most weeks, so they are named only if they may be the cause.
    if not changed_files(record["inputs"], new["inputs"], DECISIVE) or _other_members(record, new):
        edited = changed_files(record["inputs"], new["inputs"], [CONFIG, METADATA])
        found += [line for line in edited if line.endswith("has changed")]
    if not found and record["package"] != new["package"]:
        versions = (
            f"{it['package'].get('version')} ({it['package'].get('code')})" for it in (record, new)
        )
        found.append("no input has changed, but angular-dask was {}, and is {}".format(*versions))
    return found or ["no input has changed, but the result has"], movement


def _other_members(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    before, now = (
        {(it["target"], it["output_type"]): it for it in one["targets"]} for one in (old, new)
    )
    found = []
    for target, kind in sorted(before.keys() & now.keys()):
        then, own = before[target, kind], now[target, kind]
        what = f"{target!r}" + (f" ({kind})" if kind != "quantile" else "")
        if then["combiner"] != own["combiner"]:
            found.append(f"the combiner of {what} was {then['combiner']}, and is {own['combiner']}")
        for word, names in (
            ("gains", own["members"].keys() - then["members"].keys()),
            ("loses", then["members"].keys() - own["members"].keys()),
        ):
            found += [f"{what} {word} the member {some(sorted(names), 20)}"] if names else []
    return found


def _other_rules(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    return [
        f"the rule `{key}` was {old['rules'].get(key)!r}, and is {value!r}"
        for key, value in new["rules"].items()
        if key not in ("allow", "combiner") and value != old["rules"].get(key, value)
    ]


def _other_truth(old: EnsembleRecord, new: EnsembleRecord) -> list[str]:
    return [
        f"{some(own['files']) or 'the truth'} has changed in what was known of {target!r} by "
        f"{own['known_by']}"
        for target, own in new["truth"].items()
        if target in old["truth"] and own["sha256"] != old["truth"][target]["sha256"]
    ]


def _movement(issued: bytes, built: BuiltRound, path: str) -> Movement:
    if issued == built.content:
        return Movement(built.record["output"]["rows"], 0, 0, 0, 0.0, "")
    old, new = _values(issued, path), _values(built.content, built.record["output"]["path"])
    shared = (
        old.index.intersection(new.index) if old.index.names == new.index.names else old.index[:0]
    )
    then, now = old.reindex(shared).to_numpy(), new.reindex(shared).to_numpy()
    gaps = np.where(np.isclose(now, then, TOLERANCE, 1e-12), 0, np.abs(now - then))
    example = ""
    if gaps.any():
        at = gaps.argmax()
        cells = zip(old.index.names, shared[at], strict=True)
        where = ", ".join(f"{name} {cell}" for name, cell in cells if cell not in ("", "NA"))
        example = f"from {then[at]:.6g} to {now[at]:.6g} for {where}"
    counts = int((gaps > 0).sum()), len(new) - len(shared), len(old) - len(shared)
    return Movement(len(old), *counts, float(gaps.max(initial=0)), example)


def _values(content: bytes, path: str) -> pd.Series:
    try:
        cells = parse_file(content, path.rpartition(".")[2]).cells
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return cells.set_index(sorted(set(cells.columns) - {VALUE}))[VALUE].astype(float)
