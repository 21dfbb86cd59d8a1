"""The record that lies beside each issued ensemble: its form, its place, and reading it."""

import hashlib
import json
import logging
import re
from typing import Any, NotRequired, TypedDict, cast

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.model_metadata import RECORDS
from angular_dask.store.location import Location
from angular_dask.tables.content import read_content
from angular_dask.version import __version__

logger = logging.getLogger(__name__)

RECORD_VERSION = 1

_EARLIER = re.compile(r".+\.\d+\.json")
_FLAT_LIST = re.compile(r"\[\n +([^\[\]{}]*?)\n +\]")
_SHORT_OBJECT = re.compile(r"\{\n +([^\[\]{}]{0,170}?)\n +\}")


class InputFile(TypedDict):
    role: str
    sha256: str


class MemberShare(TypedDict):
    cells: int
    mean_weight: float


class CellWeights(TypedDict):
    """Each row has a cell's `columns`, and then the weight of each of `members`."""

    columns: list[str]
    members: list[str]
    rows: list[list[str | float]]


class CombinedTarget(TypedDict):
    """Without `weights`, a cell's members had equal ones."""

    target: str
    output_type: str
    combiner: str
    cells: int
    members: dict[str, MemberShare]
    weights: NotRequired[CellWeights]


class LeftOut(TypedDict):
    model: str
    target: str
    forecasts: int
    reason: str


class TruthUsed(TypedDict):
    """`sha256` is of the observations that were known by `known_by`, and not of the files."""

    files: list[str]
    real_time: bool
    known_by: str
    vintage: str | None
    observations: int
    sha256: str


class Amendment(TypedDict):
    number: int
    reason: str
    replaces: str | None
    changes: list[str]


class OutputFile(TypedDict):
    path: str
    sha256: str
    rows: int


class EnsembleRecord(TypedDict):
    record_version: int
    model: str
    round: str
    deadline: str | None
    issued_at: str
    amendment: Amendment | None
    package: dict[str, str]
    hub: dict[str, str | None]
    rules: dict[str, Any]
    output: OutputFile
    member_list: str | None
    targets: list[CombinedTarget]
    left_out: list[LeftOut]
    designations: dict[str, list[str] | bool] | None
    truth: dict[str, TruthUsed]
    flags: list[str]
    warnings: list[str]
    inputs: dict[str, InputFile]
    copies: dict[str, str]


def record_path(model: str, round_id: str, superseded: int | None = None) -> str:
    """A record that an amendment replaced is numbered, from 1."""
    return f"{RECORDS}/{model}/{round_id}{f'.{superseded}' if superseded else ''}.json"


def encode_record(record: EnsembleRecord) -> bytes:
    """Small lists and objects take one line, so that a change shows well in a diff."""
    text = json.dumps(record, indent=1, ensure_ascii=False, allow_nan=False)
    for pattern, ends in ((_FLAT_LIST, "[]"), (_SHORT_OBJECT, "{}")):
        text = pattern.sub(lambda it, e=ends: e[0] + re.sub(r"\n +", " ", it[1]) + e[1], text)  # type: ignore[misc]
    return f"{text}\n".encode()


def read_record(file: Location) -> EnsembleRecord:
    try:
        document = json.loads(read_content(file, str(file)))
    except (ValueError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        document = None
    version = document.get("record_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > RECORD_VERSION:
        raise InputError(
            f"{file} has record_version {version}, which angular-dask {__version__} cannot read. "
            "Upgrade angular-dask."
        )
    if version != RECORD_VERSION or not _has_form(document):
        raise InputError(
            f"{file} is no record of an ensemble, or is damaged. Restore it from the hub's "
            f"history; `ensemble` writes it as {record_path('MODEL', 'ROUND')}."
        )
    return cast(EnsembleRecord, document)


def _has_form(document: dict[str, Any]) -> bool:
    def has(part: object, form: Any) -> bool:
        return isinstance(part, dict) and part.keys() >= form.__required_keys__

    if not has(document, EnsembleRecord):
        return False
    kinds = {str: ("model", "round"), dict: ("rules", "inputs", "truth", "copies", "package")}
    if not all(isinstance(document[key], kind) for kind, keys in kinds.items() for key in keys):
        return False
    return (
        has(document["output"], OutputFile)
        and isinstance(document["targets"], list)
        and all(has(it, CombinedTarget) for it in document["targets"])
        and all(has(it, InputFile) for it in document["inputs"].values())
        and all(has(it, TruthUsed) for it in document["truth"].values())
        and (document["amendment"] is None or has(document["amendment"], Amendment))
    )


def read_records(hub: Location) -> dict[str, dict[str, EnsembleRecord]]:
    """The current record of each issued round, by model and round."""
    found: dict[str, dict[str, EnsembleRecord]] = {}
    for path in sorted((hub / RECORDS).file_names()):
        if path.endswith(".json") and "/." not in path and not _EARLIER.fullmatch(path):
            record = read_record(hub / RECORDS / path)
            found.setdefault(record["model"], {})[record["round"]] = record
    return found


def warn_of_altered_issues(hub: Location) -> None:
    """A leaderboard scores the files in the hub, so say where those are not as first issued."""
    try:
        records = read_records(hub)
    except InputError as error:
        logger.warning("Warning: %s", error)
        return
    for model, rounds in records.items():
        if amended := [name for name, record in rounds.items() if record["amendment"]]:
            logger.warning("Note: %s is scored as amended in %s.", model, some(amended))
        if altered := [name for name, record in rounds.items() if not _stands(record, hub)]:
            logger.warning(
                "Warning: the file of %s is not the one on record in %s, so it is not scored as it "
                "was issued. Restore it, or see `angular-dask verify`.",
                *(model, some(altered)),
            )


def _stands(record: EnsembleRecord, hub: Location) -> bool:
    path = str(record["output"]["path"])
    content = None if ".." in path.split("/") else (hub / path).read_if_present()
    return content is not None and hashlib.sha256(content).hexdigest() == record["output"]["sha256"]
