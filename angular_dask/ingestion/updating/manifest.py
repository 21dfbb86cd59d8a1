"""What a store remembers of its files, so that an update can leave the unchanged ones unread."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.layout.form import Form
from angular_dask.ingestion.reading.digests import with_same_content
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.reading.reports import (
    VARIABLE,
    Report,
    pack,
    reports_in,
    stamps_in,
    still_true,
    unpack,
)
from angular_dask.ingestion.reading.rows import RowReader
from angular_dask.ingestion.reading.spill import GroupId
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.store import metadata
from angular_dask.store.arrays import chunk_of
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.location import FileInfo, Location
from angular_dask.store.schema import FORECAST_DIMS
from angular_dask.version import code_digest

_READING_CODE = ("ingestion", "formats", "outputs", "tables")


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

    def groups(self) -> Iterator[tuple[str, Group]]:
        """The groups in the store, each with its file."""
        return ((path, self.reports[path].groups[at]) for path, at in self.used)

    def unchanged(self, folder: Location, files: Mapping[str, FileInfo]) -> dict[str, Report]:
        """The reports of the files that have the same size and time, or else the same content."""
        same = still_true(self.reports, self.stamps, files)
        digests = {
            path: report.digest
            for path, report in self.reports.items()
            if report.digest and path in files and path not in same
            if files[path].size == self.stamps[path].size
        }
        touched = with_same_content(folder, files, digests) if digests else set()
        return {path: it for path, it in self.reports.items() if path in same or path in touched}

    def damaged_cells(self, chunks: ChunkReader) -> dict[int, set[str]]:
        """By origin, the series whose forecasts lie in the store's damaged chunks."""
        cells: dict[int, set[str]] = defaultdict(set)
        for name, index in map(chunk_of, chunks.damaged):
            # Forecasts, their probabilities and their paths have a fifth dimension.
            if len(index) == len(FORECAST_DIMS):
                series, origins = chunks.layouts[name].region(index)[:2]
                for origin in self.axes.origins[origins]:
                    cells[origin].update(self.axes.series[series])
        return dict(cells)

    def can_reuse(self, selected: Selection, form: Form) -> bool:
        """Whether the old store's values mean what the new one's will."""
        renamed = any(selected.series.get(name, to) != to for name, to in self.series.items())
        return form.essentials == self.form.essentials and not renamed

    def to_bytes(self) -> bytes:
        content = {
            "fingerprint": self.fingerprint,
            "used": self.used,
            "series": dict(sorted(self.series.items())),
            "form": self.form,
            "axes": [*self.axes.labels, self.axes.width],
        }
        return pack(self.reports, self.stamps, content)

    @classmethod
    def of_store(cls, store: Location, fingerprint: str = "") -> "Manifest | None":
        """As `read`. None if there is no such store, or it has no record of its files."""
        root = metadata.read_document(store / metadata.DOCUMENT) or {}
        return cls.read(
            ChunkReader(store, metadata.layouts_of(metadata.nodes_of(root))), fingerprint
        )

    @classmethod
    def read(cls, chunks: ChunkReader, fingerprint: str) -> "Manifest | None":
        """A store's manifest. With another fingerprint, it only tells what the store holds."""
        array = chunks.read(f"cache/{VARIABLE}", (0,))
        if array is None:
            return None
        content = unpack(array.tobytes())
        output_type, levels, *others = content["form"]
        return cls(
            content["fingerprint"],
            stamps_in(content),
            reports_in(content, content["fingerprint"] == fingerprint),
            content["used"],
            content["series"],
            Form(output_type, levels and tuple(levels), *others),
            Axes(*content["axes"]),
        )


def fingerprint_of(source: Location, reader: RowReader) -> str:
    """Changes with anything that bears on which rows are taken from a file, the code included."""
    options = reader.options
    chosen = (options.horizons, options.start, options.end, options.series, options.encoding)
    parts = (str(source), reader.layout, reader.target, reader.output_type, chosen)
    return hashlib.sha256(
        ascii((code_digest(*_READING_CODE), options.paths, *parts)).encode()
    ).hexdigest()
