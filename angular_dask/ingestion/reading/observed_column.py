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
from angular_dask.formats.times.spelling import Spelling
from angular_dask.store.arrays import Document
from angular_dask.tables.table import Labels

# A series, an origin, a horizon, and two values given for that cell.
Conflict = tuple[str, int, int, float, float]

_MOST_CONFLICTS = 10_000
# More than the span of the horizons, so that an origin and a horizon make one number.
_HORIZONS = 2**18
_SERIES = 2**32


@dataclass
class ObservedColumn:
    """Only the cells that were given, so that a column in the wrong role costs no more than rows.

    Each of the `parts` has cells and their values. A cell is its place among the `steps`, which
    are origins with horizons, and its place among the `series`, as one number. Conflicts are only
    noted, since `--truth` may be used in place of the column.
    """

    steps: dict[tuple[int, int], int] = field(default_factory=dict)
    series: dict[str, int] = field(default_factory=dict)
    parts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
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
        places = Labels(series.texts, codes).places_in(self.series)
        self.parts.append((np.array(rows, dtype=np.int64).take(steps) * _SERIES + places, values))
        # Merging only once the new parts outgrow the first keeps the work near linear.
        if sum(len(cells) for cells, _ in self.parts[1:]) >= len(self.parts[0][0]):
            self.merged()

    def merged(self) -> tuple[np.ndarray, np.ndarray]:
        """The rising cells, each with the first value that it was given."""
        given, values = map(np.concatenate, zip(*self.parts, strict=True))
        cells, first, place = np.unique(given, return_index=True, return_inverse=True)
        held = values[first]
        if wrong := _differing(held[place], values, _MOST_CONFLICTS - len(self.conflicts)):
            steps, names = list(self.steps), list(self.series)
            for at, other in wrong:
                step, series = divmod(int(given[at]), _SERIES)
                self.conflicts.append((names[series], *steps[step], float(values[at]), other))
        self.parts = [(cells, held)]
        return cells, held

    def to_json(self) -> Document:
        cells, values = self.merged()
        packed = zlib.compress(np.diff(cells, prepend=0).tobytes() + values.tobytes(), 1)
        labels = {"steps": list(self.steps), "series": list(self.series)}
        return labels | {"cells": base64.b64encode(packed).decode(), "conflicts": self.conflicts}

    @classmethod
    def from_json(cls, document: Document) -> "ObservedColumn":
        steps = {(origin, horizon): at for at, (origin, horizon) in enumerate(document["steps"])}
        series = {name: at for at, name in enumerate(document["series"])}
        content = zlib.decompress(base64.b64decode(document["cells"]))
        gaps, values = np.frombuffer(content, dtype=np.int64).reshape(2, -1)
        return cls(steps, series, [(gaps.cumsum(), values.view(float))], document["conflicts"])


def on_grid(
    found: Mapping[str, ObservedColumn | None],
    labels: Sequence[Sequence[str] | Sequence[int]],
    mended: Mapping[str, str],
    spelling: Spelling,
) -> np.ndarray:
    """The observations by series, origin and horizon.

    Args:
        found: Each file's observations.
        labels: The store's series, origins and horizons.
        mended: Each series' name in the store, by its name in the files.
        spelling: How messages write a cell's origin and horizon.
    """
    series, origins, horizons = ({it: at for at, it in enumerate(part)} for part in labels[:3])
    observed = np.full((len(series), len(origins), len(horizons)), np.nan)
    for path, column in found.items():
        if column is None:
            continue
        cells, values = column.merged()
        for conflict in column.conflicts:
            name, origin, horizon, *_ = conflict
            if mended.get(name) in series and origin in origins and horizon in horizons:
                raise _refusal(path, conflict, spelling)
        names, steps = list(column.series), list(column.steps)
        of_series = np.array([series.get(mended.get(name, ""), -1) for name in names])
        of_steps = np.array([(origins.get(o, -1), horizons.get(h, -1)) for o, h in steps])
        step, part = np.divmod(cells, _SERIES)
        places = np.vstack([of_series[part], of_steps[step].T])
        at = np.flatnonzero((places >= 0).all(axis=0))
        for wrong, other in _put(observed, tuple(places[:, at]), values[at]):
            cell = int(at[wrong])
            origin, horizon = steps[int(step[cell])]
            conflict = names[int(part[cell])], origin, horizon, float(values[cell]), other
            raise _refusal(path, conflict, spelling)
    return observed


def _put(
    grid: np.ndarray, cells: tuple[np.ndarray, ...], values: np.ndarray
) -> list[tuple[int, float]]:
    """Fill the cells that are empty. Returns the first value that differs from its cell's."""
    earlier = grid[cells]
    grid[cells] = np.where(np.isnan(earlier), values, earlier)
    return _differing(grid[cells], values, 1)


def _differing(held: np.ndarray, values: np.ndarray, most: int) -> list[tuple[int, float]]:
    """Some values' places that differ, and from what."""
    unequal = (held != values).nonzero()[0]
    wrong = unequal[~agree(held[unequal], values[unequal])][:most] if len(unequal) else unequal
    return list(zip(wrong.tolist(), held[wrong].tolist(), strict=True))


def _refusal(path: str, conflict: Conflict, spelling: Spelling) -> InputError:
    series, origin, horizon, *values = conflict
    return InputError(
        f"{path}, column `observed`: gives conflicting values, {min(values)} and {max(values)}, "
        f"for {series_names.shown(series)} from {spelling.origin(origin)} at horizon "
        f"{spelling.horizon(horizon)}. Give every row of a cell the same value, or use --truth."
    )
