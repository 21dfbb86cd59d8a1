"""Scores or other measures of past cells, as they stood at each origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Flags, Index
from angular_dask.engine.inputs.batches import Batch
from angular_dask.kernels.curves import Floats, Integers


class CellVersions(NamedTuple):
    """For each version of an observation: its cell, and the first origin that learns from it.

    The versions of one cell are neighbours, in order of start.
    """

    series: Integers
    origin: Integers
    horizon: Integers
    start: Integers

    @property
    def cell(self) -> tuple[Integers, Integers, Integers]:
        return self.series, self.origin, self.horizon

    @property
    def is_first(self) -> Flags:
        return np.asarray(np.diff(self.cell, prepend=-1).any(axis=0))

    @property
    def first_start(self) -> Integers:
        """When each one's cell was first learned from."""
        is_first = self.is_first
        return self.start[is_first][is_first.cumsum() - 1]

    def in_force(self, now: int) -> Flags:
        """The newest version of each cell that has started."""
        started = self.start <= now
        return started & ~np.append((started & ~self.is_first)[1:], False)[: len(started)]

    def take(self, versions: Index) -> "CellVersions":
        return CellVersions._make(array[versions] for array in self)


@dataclass(frozen=True)
class ScoreHistory:
    """`scores` (series, origin, horizon, …) are against the latest truth.

    `usable` (series, origin, horizon) is the first origin that may use each cell. In real time,
    each of the `revisions` has its scores in a row of `superseded`, which its `place` gives, or
    else in `scores` if that is -1.
    """

    scores: Floats
    usable: Integers
    superseded: Floats
    revisions: CellVersions | None = None
    place: Integers | None = None

    @classmethod
    def of(cls, batch: Batch, latest: Floats, superseded: Floats) -> "ScoreHistory":
        """From a batch's scores by cell, and by superseded version."""
        scores = latest.reshape(*batch.usable.shape, *superseded.shape[1:])
        if (versions := batch.cells.versions) is None:
            return cls(scores, batch.usable, superseded)
        old = versions.differ_from(batch.cells.observed)
        cell = np.unravel_index(versions.cell, batch.usable.shape)
        revisions = CellVersions(cell[0], cell[1], cell[2], versions.start)
        return cls(scores, batch.usable, superseded, revisions, np.where(old, old.cumsum() - 1, -1))

    @classmethod
    def joined(
        cls, parts: Sequence["ScoreHistory"], scores: Floats | None = None
    ) -> "ScoreHistory":
        """One history from those of successive origins, whose `scores` may be one array already."""
        if len(parts) == 1:
            return parts[0]
        moved, places, origins, rows = [], [], 0, 0
        for part in parts:
            if part.revisions is not None and part.place is not None:
                moved.append(part.revisions._replace(origin=part.revisions.origin + origins))
                places.append(np.where(part.place < 0, -1, part.place + rows))
            origins, rows = origins + part.scores.shape[1], rows + len(part.superseded)
        return cls(
            np.concatenate([part.scores for part in parts], axis=1) if scores is None else scores,
            np.concatenate([part.usable for part in parts], axis=1),
            np.concatenate([part.superseded for part in parts]),
            CellVersions(*map(np.concatenate, zip(*moved, strict=True))) if moved else None,
            np.concatenate(places) if moved else None,
        )

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide what to move and spill."""
        return self.scores.nbytes + self.superseded.nbytes

    @cached_property
    def versions(self) -> CellVersions:
        """The revisions; or else one version for each cell."""
        if self.revisions is not None:
            return self.revisions
        series, origin, horizon = np.indices(self.usable.shape).reshape(3, -1)
        return CellVersions(series, origin, horizon, self.usable.reshape(-1))

    @property
    def places(self) -> Integers:
        return np.full(self.usable.size, -1) if self.place is None else self.place

    def scores_of(self, versions: Index | slice = slice(None)) -> Floats:
        """(version, …)."""
        scores = self.scores[tuple(part[versions] for part in self.versions.cell)]
        places = self.places[versions]
        scores[places >= 0] = self.superseded[places[places >= 0]]
        return scores

    def columns(self, columns: slice | Integers) -> "ScoreHistory":
        return replace(
            self, scores=self.scores[..., columns], superseded=self.superseded[:, columns]
        )
