"""Taking forecasts over from the store that is being updated."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.layout.form import Form
from angular_dask.ingestion.reading.spill import GroupId
from angular_dask.ingestion.selecting.category_order import old_positions
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.manifest import Manifest
from angular_dask.store.arrays import chunk_key
from angular_dask.store.chunks import ChunkReader

# Places along series, and a row of places along origin, horizon and forecaster for each group.
_Cells = tuple[np.ndarray, np.ndarray]


class ReusedPart(NamedTuple):
    """For a part of the new store: where its labels lay in the old, or -1, and what stands."""

    chunks: ChunkReader
    places: list[np.ndarray]
    levels: np.ndarray | None
    standing: list[_Cells]

    def fill(self, array: np.ndarray, name: str) -> None:
        sizes = self.chunks.chunk_shape(name)
        width = min(array.shape[-1], sizes[-1]) if self.levels is None else len(self.levels)
        blocks = [places // size for places, size in zip(self.places, sizes, strict=False)]
        indices = list(product(*(np.unique(found[found >= 0]).tolist() for found in blocks)))
        olds = self.chunks.read_many((name, (*index, 0)) for index in indices)
        for index, old in zip(indices, olds, strict=True):
            if (key := chunk_key(name, (*index, 0))) in self.chunks.damaged:
                # Nothing that stands lies in it.
                continue
            if old is None:
                raise InputError(
                    f"{self.chunks.location / key} is damaged. Delete that one file and run the "
                    "same command again, which repairs all that the source still gives."
                )
            to = [(found == at).nonzero()[0] for found, at in zip(blocks, index, strict=True)]
            since = [self.places[dim][to[dim]] % sizes[dim] for dim in range(4)]
            values = old[..., :width] if self.levels is None else old[..., self.levels]
            array[..., :width][np.ix_(*to)] = values[np.ix_(*since)]
        if self.levels is not None:
            array[..., self.levels < 0] = np.nan
        stands = np.zeros(array.shape[:4], dtype=bool)
        for series, slots in self.standing:
            stands[(series[:, None], *slots.T)] = True
        array[~stands] = np.nan


def old_places(old: Axes, axes: Axes, selected: Selection) -> list[np.ndarray]:
    """Along each dimension, where the new store's labels lay in the old one, or -1."""
    series = {selected.series.get(name, name): at for at, name in enumerate(old.series)}
    return [
        np.array([known.get(label, -1) for label in labels])
        for labels, known in zip(axes.labels, [series, *old.places[1:]], strict=True)
    ]


@dataclass(frozen=True)
class PreviousStore:
    """The store being updated, beside the new one's `selected` groups, `axes` and `form`.

    Attributes:
        kept: The groups that only the old store still has.
        is_comparable: A group that is in both stores has the same values in both.
    """

    chunks: ChunkReader
    old: Manifest
    selected: Selection
    axes: Axes
    form: Form
    kept: Collection[GroupId]
    is_comparable: bool

    @cached_property
    def standing(self) -> set[GroupId]:
        """The groups whose values come from the old store."""
        same = {group for _, group in self.old.groups()} if self.is_comparable else set()
        same = {group for group in same if group.origin not in self._damaged_origins}
        return {at for at, it in self.selected.groups.items() if at in self.kept or it in same}

    def is_unchanged(self, series: slice, origins: slice) -> bool:
        """Whether the old store's chunk is the new one's too."""
        old, new = self.old.axes, self.axes
        return (
            self.is_comparable
            and new.chunks == self.chunks.chunk_shape("forecast")
            and new.labels[2:] == old.labels[2:]
            and new.series[series] == old.series[series]
            and new.origins[origins] == old.origins[origins]
            and self._changed_origins.isdisjoint(new.origins[origins])
        )

    def reused_part(self, series: slice, origins: slice) -> ReusedPart | None:
        """What to take over for these series and one chunk's origins, if anything."""
        standing = []
        for group_series, slots in self._standing_cells.get(
            origins.start // self.axes.chunks[1], ()
        ):
            if len(
                here := group_series[(group_series >= series.start) & (group_series < series.stop)]
            ):
                standing.append((here - series.start, slots))
        if not standing:
            return None
        levels = None
        if self.form.categories and self.old.form.categories:
            levels = old_positions(self.old.form.categories, self.form.categories)
        elif not self.form.own_knots:
            levels = np.searchsorted(self.old.form.levels or (), self.form.levels or ())
        places = [self._places[0][series], self._places[1][origins], *self._places[2:]]
        return ReusedPart(self.chunks, places, levels, standing)

    @cached_property
    def _places(self) -> list[np.ndarray]:
        return old_places(self.old.axes, self.axes, self.selected)

    @cached_property
    def _changed_origins(self) -> set[int]:
        old = {group for _, group in self.old.groups()}
        changed = old.symmetric_difference(self.selected.groups.values())
        return {group.origin for group in changed} | self._damaged_origins

    @cached_property
    def _damaged_origins(self) -> set[int]:
        return set(self.old.damaged_cells(self.chunks))

    @cached_property
    def _standing_cells(self) -> dict[int, list[_Cells]]:
        """By block of origins. Groups of the same series go together."""
        slots = defaultdict(list)
        for identity in self.standing:
            group = self.selected.groups[identity]
            origin, *others = self.axes.slot_places(group.slot)
            block, within = divmod(origin, self.axes.chunks[1])
            slots[block, group.series].append((within, *others))
        cells = defaultdict(list)
        for (block, series), listed in slots.items():
            cells[block].append((self._series_places(series), np.array(listed)))
        return cells

    def _series_places(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.axes.places[0][self.selected.series[name]] for name in names])
