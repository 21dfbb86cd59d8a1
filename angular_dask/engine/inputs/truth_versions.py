"""The values that each cell's observation had, from one deadline to the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.kernels.curves import Floats, Integers


class TruthVersions(NamedTuple):
    """Each version's cell, the first origin that learns from it, and its value.

    They come in order of cell, then of start. Each holds until the next of its cell starts.
    """

    cell: Integers
    start: Integers
    value: Floats

    def only(self, wanted: Flags) -> "TruthVersions":
        return TruthVersions(self.cell[wanted], self.start[wanted], self.value[wanted])

    def take(self, cells: Flags) -> "TruthVersions":
        """The versions of some cells, which are numbered anew."""
        taken = self.only(cells[self.cell])
        return taken._replace(cell=np.cumsum(cells)[taken.cell] - 1)

    def differ_from(self, observed: Floats) -> Flags:
        return np.asarray(self.value != observed[self.cell])

    def as_of(self, origin: int, cells: int) -> Floats:
        """Each cell's value at that origin, NaN if it had none."""
        begun = self.only(self.start <= origin)
        newest = begun.only(np.diff(begun.cell, append=-1) != 0)
        values = np.full(cells, np.nan)
        values[newest.cell] = newest.value
        return values

    def first_starts(self, cells: int, never: int) -> Integers:
        starts = np.full(cells, never)
        np.minimum.at(starts, self.cell, self.start)
        return starts


def versions_in_force(
    values: Floats, published: Integers, usable: Integers, never: int
) -> TruthVersions:
    """The versions that some origin learns from.

    `values` and `published` are (cell, revision) in order of publication, the latter holding the
    first origin that knew the value. No version starts before its cell is `usable`.
    """
    starts = np.maximum(published, usable[:, None])
    cell, revision = np.nonzero((starts < never) & ~np.isnan(values))
    found = TruthVersions(cell, starts[cell, revision], values[cell, revision])
    last = (np.diff(found.cell, append=-1) != 0) | (np.diff(found.start, append=-1) != 0)
    found = found.only(last)
    return found.only(
        (np.diff(found.cell, prepend=-1) != 0) | (found.value != np.roll(found.value, 1))
    )


@dataclass(frozen=True)
class VintageArrays:
    """`values` and `published` are (series, date, revision); `places` gives each cell's date."""

    values: Floats
    published: Integers
    places: Integers
    never: int

    def versions(self, origins: slice, usable: Integers) -> TruthVersions:
        places, never = self.places[:, origins], self.never
        at = np.arange(len(places))[:, None, None], places
        values = self.values[at].reshape(places.size, -1)
        published = self.published[at].reshape(values.shape)
        return versions_in_force(
            values, published, np.where(places < 0, never, usable).reshape(-1), never
        )

    def latest(self, origins: slice, at_origin: int) -> Floats:
        """(series, origin, horizon): each cell's last value that was published by an origin."""
        is_out = (self.published <= at_origin) & ~np.isnan(self.values)
        last = is_out.shape[-1] - 1 - is_out[..., ::-1].argmax(axis=-1, keepdims=True)
        by_date = np.take_along_axis(np.where(is_out, self.values, np.nan), last, -1)[..., 0]
        places = self.places[:, origins]
        return np.where(places < 0, np.nan, by_date[np.arange(len(places))[:, None, None], places])
