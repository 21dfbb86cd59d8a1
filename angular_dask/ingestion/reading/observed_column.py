"""The observations that a table gives beside its forecasts, each cell's once."""

import base64
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import series_names
from angular_dask.formats.repeats import agree
from angular_dask.store.arrays import Document
from angular_dask.tables import limits
from angular_dask.tables.dates import spelt
from angular_dask.tables.table import Labels

# A series, an origin, a horizon, and two values given for that cell.
Conflict = tuple[str, int, int, float, float]

_MOST_CONFLICTS = 10_000
# More than the span of the horizons, so that an origin and a horizon make one number.
_HORIZONS = 2**18


@dataclass
class ObservedColumn:
    """`values` has a row for each origin and horizon, a column for each series, and spare room.

    Conflicts are only noted, since `--truth` may be used in place of the column.
    """

    steps: dict[tuple[int, int], int] = field(default_factory=dict)
    series: dict[str, int] = field(default_factory=dict)
    values: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    conflicts: list[Conflict] = field(default_factory=list)

    def add(
        self, series: Labels, origins: np.ndarray, horizons: np.ndarray, values: np.ndarray
    ) -> None:
        columns = series.codes, origins, horizons, values
        # The rows of one forecast tend to adjoin, and repeat one observation.
        is_new = np.append(True, np.logical_or.reduce([it[1:] != it[:-1] for it in columns]))
        at = (is_new & np.isfinite(values)).nonzero()[0]
        codes, origins, horizons, values = (column.take(at) for column in columns)
        steps, distinct = pd.factorize(origins * _HORIZONS + horizons + _HORIZONS // 2)
        pairs = (divmod(step, _HORIZONS) for step in distinct.tolist())
        rows = [self.steps.setdefault((o, h - _HORIZONS // 2), len(self.steps)) for o, h in pairs]
        cells = np.array(rows).take(steps), Labels(series.texts, codes).places_in(self.series)
        self._make_room()
        for wrong, other in _put(self.values, cells, values, _MOST_CONFLICTS - len(self.conflicts)):
            cell = series.texts[codes[wrong]], int(origins[wrong]), int(horizons[wrong])
            self.conflicts.append((*cell, float(values[wrong]), other))

    def _make_room(self) -> None:
        needed, room = (len(self.steps), len(self.series)), self.values.shape
        cure = "Look for a column read in the wrong role, or narrow it with --series."
        limits.check_count(needed[0] * needed[1], limits.CELLS, "cells", cure)
        sizes = zip(needed, room, strict=True)
        more = [0 if size <= had else max(size - had, had // 4) for size, had in sizes]
        if any(more):
            self.values = np.pad(self.values, [(0, size) for size in more], constant_values=np.nan)

    @property
    def filled(self) -> np.ndarray:
        return self.values[: len(self.steps), : len(self.series)]

    def to_json(self) -> Document:
        values = base64.b64encode(zlib.compress(np.ascontiguousarray(self.filled).data, 1))
        labels = {"steps": list(self.steps), "series": list(self.series)}
        return labels | {"values": values.decode(), "conflicts": self.conflicts}

    @classmethod
    def from_json(cls, document: Document) -> "ObservedColumn":
        steps = {(origin, horizon): at for at, (origin, horizon) in enumerate(document["steps"])}
        series = {name: at for at, name in enumerate(document["series"])}
        values = np.frombuffer(bytearray(zlib.decompress(base64.b64decode(document["values"]))))
        return cls(steps, series, values.reshape(len(steps), -1), document["conflicts"])


def on_grid(
    found: Mapping[str, ObservedColumn | None],
    labels: Sequence[Sequence[str] | Sequence[int]],
    mended: Mapping[str, str],
) -> np.ndarray:
    """The observations by series, origin and horizon.

    Args:
        found: Each file's observations.
        labels: The store's series, origins and horizons.
        mended: Each series' name in the store, by its name in the files.
    """
    series, origins, horizons = ({it: at for at, it in enumerate(own)} for own in labels[:3])
    observed = np.full((len(series), len(origins), len(horizons)), np.nan)
    for path, column in found.items():
        if column is None:
            continue
        for conflict in column.conflicts:
            name, origin, horizon, *_ = conflict
            if mended.get(name) in series and origin in origins and horizon in horizons:
                raise _refusal(path, conflict)
        names = list(column.series)
        places = np.array([series.get(mended.get(name, ""), -1) for name in names])
        for (origin, horizon), row in zip(column.steps, column.filled, strict=True):
            if origin in origins and horizon in horizons:
                at = ((places >= 0) & ~np.isnan(row)).nonzero()[0]
                own = observed[:, origins[origin], horizons[horizon]]
                for wrong, other in _put(own, (places[at],), row[at], 1):
                    raise _refusal(path, (names[at[wrong]], origin, horizon, row[at[wrong]], other))
    return observed


def _put(
    grid: np.ndarray, cells: tuple[np.ndarray, ...], values: np.ndarray, most: int
) -> list[tuple[int, float]]:
    """Fill the cells that are empty. Returns some values' places that differ, and from what."""
    earlier = grid[cells]
    grid[cells] = np.where(np.isnan(earlier), values, earlier)
    held = grid[cells]
    unequal = (held != values).nonzero()[0]
    wrong = unequal[~agree(held[unequal], values[unequal])][:most] if len(unequal) else unequal
    return list(zip(wrong.tolist(), held[wrong].tolist(), strict=True))


def _refusal(path: str, conflict: Conflict) -> InputError:
    series, origin, horizon, *values = conflict
    return InputError(
        f"{path}, column `observed`: gives conflicting values, {min(values)} and {max(values)}, "
        f"for {series_names.shown(series)} from {spelt(origin)} at horizon {horizon}. Give every "
        "row of a cell the same value, or use --truth."
    )
