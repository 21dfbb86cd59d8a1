"""Forecasts put aside between reading the files and writing the store, so that memory is bounded.

A sheet is a matrix with a row for each forecast: its group's number, then its values. Rows are in
the order of their series, so one chunk of the store needs one range of bytes from each sheet.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.ingestion.reading.groups import Group, Knots
from angular_dask.store.location import Location

# A group's file, and its place among that file's groups.
GroupId = tuple[str, int]

_SPILL_VALUES = 500_000


class Sheet(NamedTuple):
    """Where the forecasts with one set of knots lie. Series i has rows starts[i] to starts[i+1]."""

    file: Location
    offset: int
    knots: Knots
    groups: list[GroupId]
    series: tuple[str, ...]
    starts: np.ndarray

    @property
    def end(self) -> int:
        return self.offset + 8 * (len(self.knots) + 1) * int(self.starts[-1])


class Spill:
    """Collects groups, and writes them out whenever enough have gathered."""

    def __init__(self, folder: Location, name: str) -> None:
        self.sheets: list[Sheet] = []
        self.folder, self._name = folder, name
        self._pending: dict[Knots, list[tuple[GroupId, Group, np.ndarray]]] = defaultdict(list)
        self._size = 0
        # Sheets tend to have the same series, as often each, and then share one copy.
        self._shared: dict[tuple[tuple[str, ...], bytes], tuple[tuple[str, ...], np.ndarray]] = {}

    def add(self, identity: GroupId, group: Group, values: np.ndarray) -> None:
        self._pending[group.knots].append((identity, group, values))
        self._size += values.size
        if self._size > _SPILL_VALUES:
            self.folder.write_many(self.emptied())

    def emptied(self) -> dict[str, bytes]:
        """The file, if there is one, that must be written for the groups that were waiting."""
        file = self.folder / f"{self._name}-{len(self.sheets)}"
        parts, offset = [], 0
        for knots, entries in self._pending.items():
            identities, groups, values = zip(*entries, strict=True)
            lists = {group.series for group in groups}
            series = tuple(sorted({name for listed in lists for name in listed}))
            places = {name: at for at, name in enumerate(series)}
            coded = {listed: np.array([places[name] for name in listed]) for listed in lists}
            codes = np.concatenate([coded[group.series] for group in groups])
            numbers = np.repeat(np.arange(len(groups)), [len(part) for part in values])
            matrix = np.column_stack([numbers, np.concatenate(values)])
            starts = np.append(0, np.bincount(codes).cumsum()).astype(np.int32)
            series, starts = self._shared.setdefault((series, starts.tobytes()), (series, starts))
            self.sheets.append(Sheet(file, offset, knots, list(identities), series, starts))
            parts.append(matrix[codes.argsort(kind="stable")].data)
            offset += matrix.nbytes
        self._pending.clear()
        self._size = 0
        return {file.name: b"".join(parts)} if parts else {}


def read_rows(file: Location, offset: int, width: int, first: int, count: int) -> np.ndarray:
    """Some rows of a sheet whose forecasts have `width` values."""
    row_bytes = 8 * (width + 1)
    start, size = offset + first * row_bytes, count * row_bytes
    try:
        if file.is_local:
            with Path(file.url).open("rb") as stream:
                stream.seek(start)
                content = stream.read(size)
        else:
            content = file.attempt(
                lambda: file.fs.cat_file(file.path, start=start, end=start + size)
            )
    except FileNotFoundError:
        raise InputError(
            f"A worker cannot see {file}, which another wrote. Put the store on a shared disk or "
            "at an s3:// URL."
        ) from None
    return np.frombuffer(content).reshape(count, width + 1)
