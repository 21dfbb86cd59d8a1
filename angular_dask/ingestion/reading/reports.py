"""What is kept in memory of each file that was read, and its form in a store."""

import json
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from angular_dask.formats.account import Tally
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.reading.observed_column import ObservedColumn
from angular_dask.ingestion.reading.rows import FileFacts
from angular_dask.store.arrays import Document
from angular_dask.store.location import FileInfo

# The array of the store's cache that holds them.
VARIABLE = "files"


@dataclass
class Report:
    """What one file holds, or why it is broken."""

    rows: int = 0
    findings: FileFacts = field(default_factory=FileFacts)
    groups: list[Group] = field(default_factory=list)
    error: str | None = None
    # Of the file's bytes, if it is local.
    digest: str = ""


def still_true(
    reports: Mapping[str, Report], stamps: Mapping[str, FileInfo], files: Mapping[str, FileInfo]
) -> dict[str, Report]:
    """The reports of the files that have not changed. A broken file gets another try."""
    return {
        path: report
        for path, report in reports.items()
        if files.get(path) == stamps[path] and files[path].stamp and not report.error
    }


def pack(reports: Mapping[str, Report], stamps: Mapping[str, FileInfo], more: Document) -> bytes:
    """The reports, their files' stamps and whatever else, as compressed JSON."""
    lists: dict[tuple, int] = {}

    def packed(group: Group) -> list:
        knots = lists.setdefault(group.knots, len(lists))
        return [*group[:4], knots, lists.setdefault(group.series, len(lists)), *group[6:]]

    files = {
        path: [
            stamps.get(path, (0, "")),
            report.rows,
            report.error,
            _packed_findings(report.findings),
            [packed(group) for group in report.groups],
        ]
        for path, report in reports.items()
    }
    digests = {path: report.digest for path, report in reports.items() if report.digest}
    document = {"files": files, "lists": list(lists), "digests": digests, **more}
    return zlib.compress(json.dumps(document).encode(), 1)


def unpack(content: bytes) -> Document:
    document: Document = json.loads(zlib.decompress(content))
    return document


def stamps_in(document: Document) -> dict[str, FileInfo]:
    return {path: FileInfo(*entry[0]) for path, entry in document["files"].items()}


def reports_in(document: Document, is_ours: bool = True) -> dict[str, Report]:
    """Unless this very code packed them, only what every release has recorded is taken."""
    lists = list(map(tuple, document["lists"]))
    return {
        path: Report(
            rows,
            _findings(facts) if is_ours else FileFacts(least_horizon=facts["least_horizon"]),
            [Group._make([*it[:4], lists[it[4]], lists[it[5]], *it[6:]]) for it in _padded(groups)],
            error,
            document.get("digests", {}).get(path, ""),
        )
        for path, (_, rows, error, facts, groups) in document["files"].items()
    }


def _padded(groups: list[list]) -> list[list]:
    """With the defaults of the fields that earlier releases lacked."""
    lacking = Group._fields[len(groups[0]) :] if groups else ()
    defaults = [Group._field_defaults[name] for name in lacking]
    return [[*group, *defaults] for group in groups] if defaults else groups


def _packed_findings(findings: FileFacts) -> Document:
    observations = findings.observations and findings.observations.to_json()
    return vars(findings) | {"tally": vars(findings.tally), "observations": observations}


def _findings(facts: Document) -> FileFacts:
    left_out, mended, *others = facts.pop("tally").values()
    if observed := facts["observations"]:
        facts["observations"] = ObservedColumn.from_json(observed)
    return FileFacts(Tally(Counter(left_out), Counter(mended), *others), **facts)
