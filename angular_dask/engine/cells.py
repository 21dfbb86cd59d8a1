"""One chunk of the forecast store, checked, scored and ready to combine."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from angular_dask.combiners.pool import Flags, Pool, cell_scales, remoteness, trimmed
from angular_dask.combiners.scores import Score
from angular_dask.errors import InputError
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.digests import Digests, digest
from angular_dask.kernels.weights import inverse_weights


class CellLabels(NamedTuple):
    """What a chunk's positions are called, and which forecasters are only for reference."""

    series: NDArray[Any]
    origin: NDArray[np.datetime64]
    horizon: NDArray[np.int64]
    forecaster: Sequence[str]
    reference: Flags

    def cell(self, number: int) -> str:
        shape = len(self.series), len(self.origin), len(self.horizon)
        series, origin, horizon = np.unravel_index(number, shape)
        date = np.datetime_as_string(self.origin[origin], unit="auto")
        return (
            f"series {str(self.series[series])!r}, origin {date}, horizon {self.horizon[horizon]}"
        )


@dataclass(frozen=True)
class Cells:
    """Arrays over (cell, forecaster), the cells in the order of (series, origin, horizon).

    A row is one (series, origin): the unit in which finished work is recognized and reused.
    """

    shape: tuple[int, ...]
    names: Digests
    curves: Curves
    members: Flags
    quantiles: Floats
    scores: Floats
    digests: Digests
    observed: Floats
    known_at: Floats

    @property
    def horizons(self) -> int:
        return self.shape[-1]

    @property
    def combinable(self) -> Flags:
        return np.asarray(self.members.any(axis=1))

    @property
    def nbytes(self) -> int:
        """Dask reads this to decide what to move and spill."""
        return self.curves.values.nbytes + self.curves.probabilities.nbytes + 3 * self.scores.nbytes

    def unflatten(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array over cells as one over (series, origin, horizon)."""
        return array.reshape(*self.shape, *array.shape[1:])

    def by_cell(self, array: NDArray[Any]) -> NDArray[Any]:
        """An array over rows, repeated for each horizon."""
        return np.repeat(array, self.horizons, axis=0)

    def take(self, rows: Flags) -> "Cells":
        if rows.all():
            return replace(self, shape=(len(rows), self.horizons))
        cells = self.by_cell(rows)
        arrays = [getattr(self, field.name)[cells] for field in fields(self)[3:]]
        shape = int(rows.sum()), self.horizons
        return Cells(shape, self.names, self.curves.take(cells), *arrays)

    def weights(self, penalties: Floats, powers: float | Floats = 1.0) -> Floats:
        """(cell, forecaster), from penalties over (row, forecaster)."""
        return inverse_weights(self.by_cell(penalties), self.members, powers)

    def pool(
        self,
        penalties: Floats,
        power: float | Floats,
        screen: float | Floats,
        trim: float | Floats,
        trimming: str,
        scale: str | float,
    ) -> Pool:
        """The members weighted, screened and trimmed. Each number may differ by cell."""
        weights = self.weights(penalties, power)
        if np.isfinite(screen).any():
            near = weights * (self._remoteness <= np.asarray(screen)[..., None] * (1 + 1e-9))
            weights = np.where(near.any(axis=1, keepdims=True), near, weights)
        weights = trimmed(weights, self.curves, trimming, trim)
        return Pool(self.curves, weights, cell_scales(scale, self.curves, weights))

    @cached_property
    def _remoteness(self) -> Floats:
        return remoteness(self.quantiles, self.members)

    @cached_property
    def row_digests(self) -> Digests:
        """One number for all of a row's input. An absent forecaster leaves it unchanged."""
        own = digest(self.members[..., None], self.digests)
        forecasts = np.where(self.curves.counts > 0, own, np.uint64(0))
        places = np.arange(len(self.observed)) % self.horizons
        cells = digest(np.stack([self.observed, self.known_at, places], -1), forecasts.sum(axis=1))
        return cells.reshape(-1, self.horizons).sum(axis=1)


def text_digest(text: str) -> np.uint64:
    return np.frombuffer(hashlib.sha256(text.encode()).digest(), np.uint64)[0]


def read_cells(
    score: Score,
    labels: CellLabels,
    known_at: NDArray[np.datetime64],
    forecast: Floats,
    member: Flags,
    observed: Floats,
    probability: Floats | None = None,
) -> Cells:
    shape, knots = observed.shape, forecast.reshape(-1, *forecast.shape[3:])
    seeds = names = np.array([text_digest(name) for name in labels.forecaster])
    if probability is None:
        curves = curve.from_quantiles(knots, score.levels, score.floor)
        quantiles = curves.values[..., 1:-1]
    else:
        curves = curve.from_knots(knots, probability.reshape(knots.shape))
        quantiles = curve.quantiles(curves, score.levels)
        seeds = digest(curves.probabilities, names)
    observed = curve.floats(observed).reshape(-1)
    _check(curves, observed, labels)
    allowed = np.repeat(member.reshape(-1, len(labels.forecaster)), shape[2], axis=0)
    return Cells(
        shape,
        names,
        curves,
        allowed & ~labels.reference & (curves.counts > 0),
        quantiles,
        score.of_forecasts(knots if probability is None else quantiles, lambda: curves, observed),
        digest(knots, seeds),
        observed,
        np.broadcast_to(known_at.astype("datetime64[s]").astype(float), shape).reshape(-1),
    )


def _check(curves: Curves, observed: Floats, labels: CellLabels) -> None:
    for cell, forecaster in np.argwhere(curve.malformed(curves))[:1]:
        raise InputError(
            f"The forecast of {labels.forecaster[forecaster]!r} for {labels.cell(cell)} is not a "
            "distribution: its values must be finite and never fall, and any probabilities must "
            "run from 0 to 1. Sort crossed quantiles, as `ingest` does, or set the forecast to NaN."
        )
    for cell in np.flatnonzero(np.isinf(observed))[:1]:
        raise InputError(f"The observation for {labels.cell(cell)} is infinite. Set it to NaN.")
