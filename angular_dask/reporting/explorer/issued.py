"""The hub's issued ensembles of this target, as their records tell of them."""

import logging
from collections.abc import Sequence
from typing import TypedDict

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.formatting import visible
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import output_of
from angular_dask.reporting.wording import counted, without_paths
from angular_dask.store.location import Location
from angular_dask.submission.records import (
    CombinedTarget,
    EnsembleRecord,
    read_records,
    record_path,
)

logger = logging.getLogger(__name__)


class IssuedRound(TypedDict):
    model: str
    origin: int  # a position
    combiner: str
    members: list[tuple[str, float, int]]  # with its mean weight and its cells
    facts: list[tuple[str, list[str]]]


def issued_rounds(results: xr.Dataset, hub: Location | None) -> list[IssuedRound]:
    """In order of origin. A record that cannot be read costs the page only its records."""
    try:
        records = read_records(hub) if hub and hub.is_dir() else {}
    except InputError as error:
        logger.warning("The page shows no issued ensemble. %s", error)
        return []
    rounds = [
        IssuedRound(
            model=record["model"],
            origin=origin,
            combiner=visible(target["combiner"]),
            members=[
                (name, it["mean_weight"], it["cells"]) for name, it in target["members"].items()
            ],
            facts=_facts(record, target),
        )
        for by_round in records.values()
        for record in by_round.values()
        if (origin := _origin_of(results, record["round"])) is not None
        for target in record["targets"]
        if _is_of(results, target)
    ]
    return sorted(rounds, key=lambda issued: issued["origin"])


def _is_of(results: xr.Dataset, target: CombinedTarget) -> bool:
    name = (results.attrs.get("source") or {}).get("target")
    kind = output_of(results).name
    return name in (None, target["target"]) and target["output_type"] == kind


def _origin_of(results: xr.Dataset, round_id: str) -> int | None:
    """The nearest, within half a step: a legacy hub names Saturday's origin by the Monday after."""
    origins = results["origin"].values
    try:
        day = np.datetime64(Spelling.of(results).read_origin(round_id), "s")
    except InputError:
        return None
    step = np.median(np.diff(origins)) if len(origins) > 1 else np.timedelta64(7, "D")
    distances = np.abs(origins - day)
    return int(distances.argmin()) if 2 * distances.min() <= step else None


def _facts(record: EnsembleRecord, target: CombinedTarget) -> list[tuple[str, list[str]]]:
    amendment, truth = record["amendment"], record["truth"].get(target["target"])
    left_out = [it for it in record["left_out"] if it["target"] == target["target"]]
    facts: dict[str, Sequence[str | None]] = {
        "Issued": [record["issued_at"]],
        "Deadline": [record["deadline"]],
        "Amended": [amendment["reason"], *amendment["changes"]] if amendment else [],
        "Left out": [
            f"{it['model']}, {counted(it['forecasts'], 'forecast')}: {it['reason']}"
            for it in left_out
        ],
        "Flags": record["flags"],
        "Warnings": record["warnings"],
        "Truth known by": [truth["known_by"]] if truth else [],
        "File": [record["output"]["path"]],
        "Its SHA-256": [record["output"]["sha256"]],
        "Record": [record_path(record["model"], record["round"])],
    }
    return [
        (name, [visible(without_paths(str(line))) for line in lines])
        for name, lines in facts.items()
        if any(lines)
    ]
