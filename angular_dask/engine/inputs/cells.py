"""A batch of cells, checked and ready to score and combine."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from angular_dask.combiners.categories import CategoryScore, as_curves
from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import Flags, Frame, Pool, Tide, cell_scales, remoteness, trimmed
from angular_dask.combiners.scores import Score
from angular_dask.combiners.steady.history import tide_by_cell
from angular_dask.combiners.steady.standing import Standing
from angular_dask.combiners.steady.weights import Reasons
from angular_dask.engine.categories import check_probabilities
from angular_dask.engine.inputs.truth_versions import Versions
from angular_dask.errors import InputError
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats, Integers
from angular_dask.kernels.digests import Digests, digest
from angular_dask.kernels.soundness import MALFORMED, PARTIAL, SOUND, soundness
from angular_dask.kernels.weights import inverse_weights

Scalar = TypeVar("Scalar", bound=np.generic)


class CellLabels(NamedTuple):
    """What a batch's positions are called, and which forecasters are only for reference."""

    series: Sequence[str]
    origin: NDArray[np.datetime64]
    horizon: Integers
    forecaster: Sequence[str]
    reference: Flags

    def cell(self, number: int) -> str:
        shape = len(self.series), len(self.origin), len(self.horizon)
        series, origin, horizon = map(int, np.unravel_index(number, shape))
        date = np.datetime_as_string(self.origin[origin], unit="auto")
        return f"series {self.series[series]!r}, origin {date}, horizon {self.horizon[horizon]}"


@dataclass(frozen=True)
class Cells:
    """Arrays over (cell, forecaster), the cells in the order of (series, origin, horizon).

    A row is one (series, origin): the unit in which finished work is recognized and reused.
    `targets` are the clock's numbers for the cells' dates. Curves and scores are made only when
    asked for, since an update needs few of them.
    """

    score: Score
    frame: Frame
    horizons: int
    knots: Floats
    probabilities: Floats | None
    present: Flags
    members: Flags
    observed: Floats
    targets: Floats
    versions: Versions | None = None

    @property
    def rows(self) -> int:
        return len(self.observed) // self.horizons

    @cached_property
    def combinable(self) -> Flags:
        return np.asarray(self.members.any(axis=1))

    @cached_property
    def curves(self) -> Curves:
        if self.probabilities is not None:
            return curve.from_knots(self.knots, self.probabilities)
        score = self.score
        if isinstance(score, CategoryScore):
            return as_curves(self.knots)
        return curve.from_quantiles(self.knots, score.levels, score.floor, score.ceiling)

    @cached_property
    def quantiles(self) -> Floats:
        if self.probabilities is None:
            return self.knots
        return curve.quantiles(self.curves, self.score.levels)

    @cached_property
    def scores(self) -> Floats:
        """Every forecaster's, against `observed`."""
        return self.score.of_forecasts(
            self.quantiles, lambda: self.curves, self.observed, self.frame
        )

    @cached_property
    def standing(self) -> Standing:
        return Standing(self.quantiles, self.members, self.score.levels)

    @cached_property
    def superseded(self) -> Versions:
        """The versions that differ from the latest truth: the only ones to score again."""
        if self.versions is None:
            return Versions(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        return self.versions.only(self.versions.differ_from(self.observed))

    def by_row(self, array: NDArray[Scalar]) -> NDArray[Scalar]:
        """An array over cells as one over (row, horizon)."""
        return array.reshape(self.rows, self.horizons, *array.shape[1:])

    def by_cell(self, array: NDArray[Scalar]) -> NDArray[Scalar]:
        """An array over rows, repeated for each horizon."""
        return np.repeat(array, self.horizons, axis=0)

    def take(self, rows: Flags) -> "Cells":
        if rows.all():
            return self
        cells = self.by_cell(rows)
        versions = self.versions and self.versions.take(cells)
        return replace(self._only(cells), versions=versions)

    def against(self, versions: Versions) -> "Cells":
        """A cell, in a row of its own, for each of these versions, observed as that was."""
        return replace(self._only(versions.cell), horizons=1, observed=versions.value)

    def weights(
        self, weighting: Weighting, penalties: Floats, powers: float | Floats = 1.0
    ) -> Floats:
        """(cell, forecaster), from that weighting's penalties over (row, forecaster, …)."""
        if weighting.trust:
            return Reasons.of(weighting.trust, self.standing, penalties, self.horizons).weights(
                powers
            )
        return inverse_weights(self.by_cell(penalties), self.members, powers)

    def tide(self, weighting: Weighting, penalties: Floats) -> Tide | None:
        """What steady weights know of the wave that each cell is on."""
        return tide_by_cell(penalties, self.horizons) if weighting.trust else None

    def pool(
        self,
        weights: Floats,
        screen: float | Floats,
        trim: float | Floats,
        trimming: str,
        scale: str | float,
        tide: Tide | None = None,
    ) -> Pool:
        """The members weighted, screened and trimmed. Each number may differ by cell."""
        if np.isfinite(screen).any():
            near = weights * (self._remoteness <= np.asarray(screen)[..., None] * (1 + 1e-9))
            weights = np.where(near.any(axis=1, keepdims=True), near, weights)
        weights = trimmed(weights, self.curves, trimming, trim)
        return Pool(
            self.curves, weights, cell_scales(scale, self.curves, weights), self.frame, tide
        )

    def row_digests(self, names: Digests, known_at: Floats) -> Digests:
        """One number for all of a row's input. An absent forecaster leaves it unchanged."""
        seeds = names if self.probabilities is None else digest(self.probabilities, names)
        own = digest(self.members[..., None], digest(self.knots, seeds))
        seeds = np.where(self.present, own, np.uint64(0)).sum(axis=1)
        old = self.superseded
        ranks = np.arange(len(old.cell)) - np.searchsorted(old.cell, old.cell)
        np.add.at(seeds, old.cell, digest(np.stack([old.value, ranks], -1), np.uint64(0)))
        places = np.arange(len(self.observed)) % self.horizons
        cells = digest(np.stack([self.observed, known_at, places], -1), seeds)
        return self.by_row(cells).sum(axis=1)

    @cached_property
    def _remoteness(self) -> Floats:
        return remoteness(self.quantiles, self.members)

    def _only(self, cells: Flags | Integers) -> "Cells":
        return Cells(
            self.score,
            self.frame.take(cells),
            self.horizons,
            self.knots[cells],
            None if self.probabilities is None else self.probabilities[cells],
            self.present[cells],
            self.members[cells],
            self.observed[cells],
            self.targets[cells],
        )


def text_digest(text: str) -> np.uint64:
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint64)[0]


def read_cells(
    score: Score,
    labels: CellLabels,
    forecast: Floats,
    probability: Floats | None,
    member: Flags,
    observed: Floats,
    targets: Floats,
    versions: Versions | None,
) -> Cells:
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
    numbers = np.arange(len(knots))
    frame = Frame(score.levels, score.floor, score.ceiling, labels.cell, numbers, labels.horizon)
    members = allowed & ~labels.reference & present
    return Cells(
        score,
        frame,
        horizons,
        knots,
        probability,
        present,
        members,
        observed,
        targets.ravel(),
        versions,
    )


def _check(
    malformed: Flags, observed: Floats, versions: Versions | None, labels: CellLabels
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
