"""A batch of cells, checked and ready to score and combine."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from angular_dask.combiners.category_pools import CategoryScore
from angular_dask.combiners.cells import CellArrays
from angular_dask.combiners.pool import CellLabels, Flags, Frame
from angular_dask.combiners.scores import Score
from angular_dask.engine.inputs.truth_versions import TruthVersions
from angular_dask.errors import InputError
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.digests import Digests, digest
from angular_dask.kernels.soundness import MALFORMED, PARTIAL, SOUND, soundness

Scalar = TypeVar("Scalar", bound=np.generic)

# Wide enough for probabilities that were held as float32.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class CellRows(CellArrays):
    """Cells in the order of (series, origin, horizon). `present` flags non-members' forecasts too.

    A row is one (series, origin): the unit in which finished work is recognized and reused.
    """

    horizons: int
    present: Flags
    versions: TruthVersions | None

    @property
    def rows(self) -> int:
        return len(self.observed) // self.horizons

    @cached_property
    def superseded(self) -> TruthVersions:
        """The versions that differ from the latest truth: the only ones to score again."""
        if self.versions is None:
            return TruthVersions(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        return self.versions.only(self.versions.differ_from(self.observed))

    def by_row(self, array: NDArray[Scalar]) -> NDArray[Scalar]:
        """An array over cells as one over (row, horizon)."""
        return array.reshape(self.rows, self.horizons, *array.shape[1:])

    def by_cell(self, array: NDArray[Scalar]) -> NDArray[Scalar]:
        """An array over (row, horizon or 1) as one over cells."""
        whole = np.repeat(array, self.horizons // array.shape[1], axis=1)
        return whole.reshape(len(self.observed), *array.shape[2:])

    def take(self, rows: Flags) -> "CellRows":
        if rows.all():
            return self
        cells = np.repeat(rows, self.horizons)
        some, versions = self.only(cells), self.versions and self.versions.take(cells)
        arrays = some.knots, some.probabilities, some.members, some.observed, some.targets
        return CellRows(
            self.score, some.frame, *arrays, self.horizons, self.present[cells], versions
        )

    def row_digests(self, names: Digests, known_at: Floats) -> Digests:
        """One number for all of a row's input. An absent forecaster leaves it unchanged."""
        seeds = names if self.probabilities is None else digest(self.probabilities, names)
        each = digest(self.members[..., None], digest(self.knots, seeds))
        seeds = np.where(self.present, each, np.uint64(0)).sum(axis=1)
        old = self.superseded
        ranks = np.arange(len(old.cell)) - np.searchsorted(old.cell, old.cell)
        np.add.at(seeds, old.cell, digest(np.stack([old.value, ranks], -1), np.uint64(0)))
        places = np.arange(len(self.observed)) % self.horizons
        cells = digest(np.stack([self.observed, known_at, places], -1), seeds)
        return self.by_row(cells).sum(axis=1)


def text_digest(text: str) -> np.uint64:
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint64)[0]


def read_cells(
    score: Score,
    labels: CellLabels,
    reference: Flags,
    forecast: Floats,
    probability: Floats | None,
    member: Flags,
    observed: Floats,
    targets: Floats,
    versions: TruthVersions | None,
) -> CellRows:
    """Cells from arrays laid out as in the forecast store."""
    horizons = len(labels.horizon)
    knots = curve.floats(forecast).reshape(-1, *forecast.shape[3:])
    observed = curve.floats(observed).reshape(-1)
    if isinstance(score, CategoryScore):
        present = check_probabilities(knots, observed, labels.forecaster, labels.cell)
        malformed = np.zeros_like(present)
    elif probability is None:
        states = soundness(knots)
        present, malformed = states == SOUND, states == MALFORMED
        if (partial := states == PARTIAL).any():
            knots = np.where(partial[..., None], np.nan, knots)
    else:
        probability = curve.floats(probability).reshape(knots.shape)
        curves = curve.from_knots(knots, probability)
        present, malformed = curves.counts > 0, curve.malformed(curves)
    _check(malformed, observed, versions, labels)
    allowed = np.repeat(member.reshape(-1, len(labels.forecaster)), horizons, axis=0)
    frame = Frame(score.levels, score.floor, score.ceiling, labels, np.arange(len(knots)))
    members = allowed & ~reference & present
    by_cell = knots, probability, members, observed, targets.ravel()
    return CellRows(score, frame, *by_cell, horizons, present, versions)


def _check(
    malformed: Flags, observed: Floats, versions: TruthVersions | None, labels: CellLabels
) -> None:
    for cell, forecaster in np.argwhere(malformed)[:1]:
        raise InputError(
            f"The forecast of {labels.forecaster[forecaster]!r} for {labels.cell(cell)} is not a "
            "distribution: its values must be finite and never fall, and any probabilities must "
            "run from 0 to 1. Sort crossed quantiles, as `ingest` does, or set the forecast to NaN."
        )
    for cell in np.flatnonzero(np.isinf(observed))[:1]:
        raise InputError(f"The observation for {labels.cell(cell)} is infinite. Set it to NaN.")
    for cell in versions.cell[np.isinf(versions.value)][:1] if versions else ():
        raise InputError(f"A vintage for {labels.cell(cell)} is infinite. Set it to NaN.")


def check_probabilities(
    probabilities: Floats, observed: Floats, forecasters: Sequence[str], cell: Callable[[int], str]
) -> Flags:
    """Refuse what is no distribution or no category. Returns which forecasts are there."""
    present = ~np.isnan(probabilities).all(axis=-1)
    adds_up = np.abs(np.nansum(np.abs(probabilities), axis=-1) - 1) <= _ROUNDING
    for at, forecaster in np.argwhere(present & (~adds_up | (probabilities < 0).any(axis=-1)))[:1]:
        raise InputError(
            f"The forecast of {forecasters[forecaster]!r} for {cell(at)} is not a distribution: "
            "its probabilities must be 0 or more and sum to 1. Scale them, as `ingest` does, or "
            "set the forecast to NaN."
        )
    count = probabilities.shape[-1]
    for at in np.flatnonzero(~np.isin(observed, np.arange(count)) & ~np.isnan(observed))[:1]:
        raise InputError(
            f"The observation for {cell(at)} is {observed[at]:g}. It must be its category's "
            f"position, from 0 to {count - 1}, or NaN."
        )
    return np.asarray(present)
