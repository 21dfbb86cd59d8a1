"""What a store remembers of its files, so that an update can leave the unchanged ones unread."""

import hashlib
import json
import zlib
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from angular_dask.formats.account import Tally
from angular_dask.ingestion.axes import Axes
from angular_dask.ingestion.chunks import Form
from angular_dask.ingestion.groups import Group, Slot
from angular_dask.ingestion.rows import FileFacts, RowReader
from angular_dask.ingestion.scan import Report
from angular_dask.ingestion.selection import Selection
from angular_dask.ingestion.spill import GroupId
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.location import FileInfo, Location
from angular_dask.version import __version__

VARIABLE = "files"


@dataclass(frozen=True)
class Manifest:
    """Each file's stamp and report, and what was made of them."""

    fingerprint: str
    stamps: Mapping[str, FileInfo]
    reports: Mapping[str, Report]
    used: list[GroupId]
    series: Mapping[str, str]
    form: Form
    axes: Axes

    def unchanged(self, files: Mapping[str, FileInfo]) -> dict[str, Report]:
        """The reports that still hold. A broken file gets another try."""
        return {
            path: report
            for path, report in self.reports.items()
            if files.get(path) == self.stamps[path] and files[path].stamp and not report.error
        }

    def can_carry(self, selected: Selection, form: Form) -> bool:
        """Whether the old store's values mean what the new one's will."""
        if not form.own_knots:
            form = form._replace(
                lower_bound=self.form.lower_bound, upper_bound=self.form.upper_bound
            )
        renamed = any(selected.series.get(name, to) != to for name, to in self.series.items())
        return form == self.form and not renamed

    def changed_slots(self, selected: Selection) -> set[Slot]:
        """The slots whose forecasts differ from the old store's, by their contents."""
        old = {self.reports[path].groups[at] for path, at in self.used}
        return {group.slot for group in old.symmetric_difference(selected.groups.values())}

    def to_array(self) -> np.ndarray:
        lists: dict[tuple, int] = {}

        def packed(group: Group) -> list:
            knots, series = (lists.setdefault(it, len(lists)) for it in group[4:6])
            return [*group[:4], knots, series, *group[6:]]

        files = {
            path: [
                self.stamps[path],
                report.rows,
                report.error,
                vars(report.findings) | {"tally": vars(report.findings.tally)},
                [packed(group) for group in report.groups],
            ]
            for path, report in self.reports.items()
        }
        content = {
            "fingerprint": self.fingerprint,
            "files": files,
            "lists": list(lists),
            "used": self.used,
            "series": dict(sorted(self.series.items())),
            "form": self.form,
            "axes": [*self.axes.labels, self.axes.width],
        }
        return np.frombuffer(zlib.compress(json.dumps(content).encode(), 1), dtype=np.uint8)

    @classmethod
    def read(cls, chunks: ChunkReader, fingerprint: str) -> "Manifest | None":
        """A store's manifest, if it was made from the same source in the same way."""
        array = chunks.read(f"cache/{VARIABLE}", (0,))
        content = {} if array is None else json.loads(zlib.decompress(array.tobytes()))
        if content.get("fingerprint") != fingerprint:
            return None
        lists = list(map(tuple, content["lists"]))
        files = content["files"]
        output_type, levels, *others = content["form"]
        return cls(
            fingerprint,
            {path: FileInfo(*entry[0]) for path, entry in files.items()},
            {path: _report(*entry[1:], lists=lists) for path, entry in files.items()},
            content["used"],
            content["series"],
            Form(output_type, levels and tuple(levels), *others),
            Axes(*content["axes"]),
        )


def _report(*entry: Any, lists: list[tuple]) -> Report:
    rows, error, findings, groups = entry
    left_out, mended, *others = findings.pop("tally").values()
    tally = Tally(Counter(left_out), Counter(mended), *others)
    groups = [Group._make([*it[:4], lists[it[4]], lists[it[5]], *it[6:]]) for it in groups]
    return Report(rows, FileFacts(tally, **findings), groups, error)


def fingerprint_of(source: Location, reader: RowReader) -> str:
    """Changes with anything that bears on which rows are taken from a file."""
    options = reader.options
    chosen = (options.horizons, options.start, options.end, options.series, options.encoding)
    parts = (__version__, str(source), reader.layout, reader.target, reader.output_type, chosen)
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
