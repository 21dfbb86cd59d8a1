"""Past scores, as they stood at each origin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.history import revised_means


class Revisions(NamedTuple):
    """For each version of an observation: its cell, and the first origin that learns from it.

    `place` is the row of `superseded` that holds its scores, or -1 if it equals the latest truth.
    The versions of one cell are neighbours, in order of start.
    """

    series: Integers
    origin: Integers
    horizon: Integers
    start: Integers
    place: Integers
    superseded: Floats

    @classmethod
    def of(cls, batch: Batch, superseded: Floats) -> "Revisions | None":
        if (versions := batch.cells.versions) is None:
            return None
        old = versions.differ_from(batch.cells.observed)
        series, origin, horizon = np.unravel_index(versions.cell, batch.usable.shape)
        places = np.where(old, np.cumsum(old) - 1, -1)
        return cls(series, origin, horizon, versions.start, places, superseded)


@dataclass(frozen=True)
class Record:
    """`scores` (series, origin, horizon, column) are against the latest truth.

    `usable` (series, origin, horizon) is the first origin that may use each cell. In real time,
    `revisions` say what its scores were from then on.
    """

    scores: Floats
    usable: Integers
    revisions: Revisions | None = None

    @classmethod
    def of(cls, batch: Batch, latest: Floats, superseded: Floats) -> "Record":
        """From a batch's scores by cell, and by superseded version."""
        scores = latest.reshape(*batch.usable.shape, latest.shape[-1])
        return cls(scores, batch.usable, Revisions.of(batch, superseded))

    @classmethod
    def joined(cls, parts: Sequence["Record"], scores: Floats | None = None) -> "Record":
        """One record from those of successive origins, whose `scores` may be one array already."""
        if len(parts) == 1:
            return parts[0]
        moved, origins, places = [], 0, 0
        for part in parts:
            if own := part.revisions:
                place = np.where(own.place < 0, -1, own.place + places)
                moved.append(own._replace(origin=own.origin + origins, place=place))
                places += len(own.superseded)
            origins += part.scores.shape[1]
        return cls(
            np.concatenate([part.scores for part in parts], axis=1) if scores is None else scores,
            np.concatenate([part.usable for part in parts], axis=1),
            Revisions(*map(np.concatenate, zip(*moved, strict=True))) if moved else None,
        )

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide what to move and spill."""
        return self.scores.nbytes + sum(array.nbytes for array in self.revisions or ())

    def map(self, change: Callable[[Floats], Floats]) -> "Record":
        """The record with a function of (cell, column) applied to every version's scores."""
        cells = change(self.scores.reshape(self.usable.size, self.scores.shape[-1]))
        revisions = self.revisions and self.revisions._replace(
            superseded=change(self.revisions.superseded)
        )
        return replace(self, scores=cells.reshape(*self.usable.shape, -1), revisions=revisions)

    def means(self, window: Window) -> Floats:
        """(series, origin, column): the mean over the window, then over the horizons."""
        if self.revisions is None:
            return window.means(self.scores, self.usable)
        return over_horizons(self.means_by_horizon(window))

    def means_by_horizon(self, window: Window) -> Floats:
        """(series, origin, horizon, column), NaN where the window holds nothing."""
        if self.revisions is not None:
            return revised_means(self.scores, *self.revisions, window.span, window.fade)
        each = [
            window.means(self.scores[:, :, [horizon]], self.usable[:, :, [horizon]])
            for horizon in range(self.scores.shape[2])
        ]
        return np.stack(each, axis=2)

    def origins_scored(self, window: Window) -> Integers:
        """(series, origin, column): how many origins in the window have a usable score."""
        scores = self.scores
        if own := self.revisions:
            # A value that has since been withdrawn still counted at the time.
            old, scores = own.place >= 0, scores.copy()
            scores[own.series[old], own.origin[old], own.horizon[old]] = own.superseded
        return window.origins_scored(scores, self.usable)


def over_horizons(means: Floats) -> Floats:
    """The mean over those horizons of (series, origin, horizon, column) that have one."""
    known = ~np.isnan(means)
    with np.errstate(invalid="ignore"):
        return np.asarray(means.sum(axis=2, where=known) / known.sum(axis=2))
