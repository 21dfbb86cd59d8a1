"""The observations that a table gives beside its forecasts, each cell's once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import series_names
from angular_dask.formats.repeats import agree
from angular_dask.tables.dates import spelt
from angular_dask.tables.table import Labels

CELL = np.dtype([("series", "<i4"), ("origin", "<i8"), ("horizon", "<i4"), ("value", "<f8")])


class ObservedCells(NamedTuple):
    """Distinct records of the type `CELL`, whose `series` are places in `series`."""

    series: tuple[str, ...]
    cells: np.ndarray

    @classmethod
    def of(
        cls, series: Labels, origins: np.ndarray, horizons: np.ndarray, values: np.ndarray
    ) -> "ObservedCells":
        columns = series.codes, origins, horizons, values
        # The rows of one forecast tend to adjoin, and most repeats go without being hashed.
        is_new = np.ones(len(values), dtype=bool)
        is_new[1:] = np.logical_or.reduce([column[1:] != column[:-1] for column in columns])
        at = (is_new & np.isfinite(values)).nonzero()[0]
        cells = np.rec.fromarrays([column[at] for column in columns], dtype=CELL)
        return cls(series.texts, _distinct(np.asarray(cells)))


def merged(parts: Sequence[ObservedCells]) -> ObservedCells:
    places: dict[str, int] = {}
    cells, end = np.concatenate([part.cells for part in parts]), 0
    for part in parts:
        codes = np.array([places.setdefault(name, len(places)) for name in part.series])
        cells["series"][end : end + len(part.cells)] = codes[part.cells["series"]]
        end += len(part.cells)
    return ObservedCells(tuple(places), _distinct(cells))


def _distinct(cells: np.ndarray) -> np.ndarray:
    return cells[~pd.DataFrame(cells).duplicated().to_numpy()]


def on_grid(
    found: Mapping[str, Sequence[ObservedCells]],
    labels: Sequence[Sequence[str] | Sequence[int]],
    mended: Mapping[str, str],
) -> np.ndarray:
    """The observations by series, origin and horizon.

    Args:
        found: Each file's observations.
        labels: The store's series, origins and horizons.
        mended: Each series' name in the store, by its name in the files.
    """
    series, origins, horizons = map(pd.Index, labels[:3])
    observed = np.full((len(series), len(origins), len(horizons)), np.nan)
    for path, parts in found.items():
        for names, cells in parts:
            places = (
                series.get_indexer(pd.Index([mended.get(it) for it in names]))[cells["series"]],
                origins.get_indexer(cells["origin"]),
                horizons.get_indexer(cells["horizon"]),
            )
            inside = np.logical_and.reduce([place >= 0 for place in places])
            at, values = tuple(place[inside] for place in places), cells["value"][inside]
            earlier = observed[at]
            observed[at] = np.where(np.isnan(earlier), values, earlier)
            if (wrong := ~agree(observed[at], values)).any():
                raise _conflict(path, names, cells[inside][wrong][0], observed[at][wrong][0])
    return observed


def _conflict(path: str, names: Sequence[str], cell: np.void, other: float) -> InputError:
    low, high = sorted((float(cell["value"]), float(other)))
    return InputError(
        f"{path}, column `observed`: gives conflicting values, {low} and {high}, for "
        f"{series_names.shown(names[cell['series']])} from {spelt(cell['origin'])} at horizon "
        f"{cell['horizon']}. Give every row of a cell the same value, or use --truth."
    )
