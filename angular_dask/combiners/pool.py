"""A batch of cells made ready to combine: who takes part, with what weight, on what scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from angular_dask.combiners.axis import Axis, steps
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.median import median_quantiles
from angular_dask.kernels.pooling import angular_curves

POWER = Axis("power", (0.2, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0), start=1, least=0, most=20)
TRIM = Axis("trim", steps(0, 0.9, 0.1), start=0, least=0, most=1)
SCREEN = Axis("screen", (2.0, 3.0, 5.0, 10.0), start=3, least=1, most=1e6)
TRIMMINGS = ("exterior", "interior")
SCALES = ("span", "robust")

Flags = NDArray[np.bool_]
Index = Flags | curve.Integers


class CellLabels(NamedTuple):
    """What positions are called. Cells are numbered through horizons, origins, then series."""

    series: Sequence[str]
    origin: NDArray[np.datetime64]
    horizon: curve.Integers
    forecaster: Sequence[str]

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.series), len(self.origin), len(self.horizon)

    def cell(self, number: int) -> str:
        series, origin, horizon = map(int, np.unravel_index(number, self.shape))
        date = np.datetime_as_string(self.origin[origin], unit="auto")
        return f"series {self.series[series]!r}, origin {date}, horizon {self.horizon[horizon]}"


@dataclass(frozen=True)
class Frame:
    """The levels and bounds of some cells, and their `numbers` among the `labels`."""

    levels: Floats
    floor: float
    ceiling: float
    labels: CellLabels
    numbers: curve.Integers

    def take(self, cells: Index) -> "Frame":
        return replace(self, numbers=self.numbers[cells])

    def cell(self, position: int) -> str:
        return self.labels.cell(int(self.numbers[position]))


@dataclass(frozen=True)
class Pool:
    """`weights` is (cell, forecaster), 0 for a non-member; `scales` is NaN for a cell's span.

    `learned` holds arrays by cell, for a method that `reads_learned`.
    """

    curves: Curves
    weights: Floats
    scales: Floats
    frame: Frame | None = None
    learned: Mapping[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, cells: Index) -> "Pool":
        if cells.dtype == bool and cells.all():
            return self
        frame = self.frame and self.frame.take(cells)
        learned = {name: array[cells] for name, array in self.learned.items()}
        return Pool(
            self.curves.take(cells), self.weights[cells], self.scales[cells], frame, learned
        )

    def at(self, angles: float | Floats) -> Curves:
        """The angular combination of each cell."""
        return angular_curves(self.curves, self.weights, np.full(len(self), angles), self.scales)

    @cached_property
    def extremes(self) -> tuple[Curves, Curves]:
        """The horizontal and the vertical combination."""
        return self.at(0.0), self.at(90.0)


def normalized(weights: Floats) -> Floats:
    """Weights (cell, forecaster, …) that sum to 1 over the forecasters, or are all 0."""
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, 1)


def within_bounds(combined: Floats, members: Floats, pool: Pool) -> Floats:
    """As with `widen`, a bound holds unless one of the `members`' quantiles is past it too."""
    assert pool.frame is not None
    taking_part = (pool.weights > 0)[..., None]
    least = members.min(axis=(1, 2), where=taking_part, initial=pool.frame.floor)
    most = members.max(axis=(1, 2), where=taking_part, initial=pool.frame.ceiling)
    return np.clip(combined, least[:, None], most[:, None])


def with_knots_at(combined: Curves, levels: Floats) -> Curves:
    """The same curves with a knot at each level from 0 to 1: a weightless partner lends its own."""
    cells = len(combined.counts)
    partner = Curves(
        np.repeat(combined.values[..., :1], len(levels), axis=2),
        levels.reshape(1, 1, -1),
        np.where(combined.counts > 0, len(levels), 0),
    )
    weights = np.tile([1.0, 1e-200], (cells, 1))
    return Pool(curve.side_by_side([combined, partner]), weights, np.full(cells, np.nan)).at(0.0)


def trimmed(weights: Floats, curves: Curves, trimming: str, shares: float | Floats) -> Floats:
    """The weights once a share of the members, ranked by their means, is left out."""
    if not np.any(shares):
        return weights
    means, variances = curve.moments(curves)
    # Variance and weight break ties, so that the order of the forecasters cannot.
    sizes = np.abs(means) + np.sqrt(variances)
    places = _places(np.where(weights > 0, means, np.nan), sizes)
    order = np.lexsort((weights, _places(np.sqrt(variances), sizes), places, weights <= 0))
    rank, size = np.argsort(order), (weights > 0).sum(-1, keepdims=True)
    depth = np.minimum(rank, size - 1 - rank)
    share = np.asarray(shares)[..., None]
    if trimming == "exterior":
        kept = depth >= np.minimum(np.floor(share * size / 2 + 1e-9), (size - 1) // 2)
    else:
        kept = depth < np.maximum(np.ceil((1 - share) * size / 2 - 1e-9), 1)
    return np.where(kept, weights, 0)


def _places(values: Floats, sizes: Floats) -> curve.Integers:
    """Each value's rank in its row; those that differ only by rounding share one."""
    order = np.argsort(values)
    rising, tolerance = (np.take_along_axis(a, order, -1) for a in (values, 1e-13 * sizes))
    steps_up = np.diff(rising, prepend=-np.inf) > tolerance
    return np.take_along_axis(steps_up.cumsum(axis=-1), np.argsort(order), -1)


def cell_scales(scale: str | float, curves: Curves, weights: Floats) -> Floats:
    """Each cell's scale: NaN for `span`, the median of the members' own spans, or the number."""
    if scale != "robust":
        return np.full(len(weights), np.nan if scale == "span" else scale)
    highest = np.take_along_axis(curves.values, curves.counts[..., None] - 1, axis=-1)[..., 0]
    spans = np.sort(np.where(weights > 0, highest - curves.values[..., 0], np.nan))
    # The lower of two middle spans, so that one member cannot set it even when there are two.
    middle = ((weights > 0).sum(axis=-1, keepdims=True) - 1) // 2
    return np.maximum(np.take_along_axis(spans, middle, axis=-1)[:, 0], 1e-150)


def centre(quantiles: Floats, levels: Floats) -> Floats:
    """The median, from quantiles on the last axis."""
    place = float(np.interp(0.5, levels, np.arange(len(levels))))
    below, above = quantiles[..., int(place)], quantiles[..., int(np.ceil(place))]
    return below + (place % 1) * (above - below)


def median_of_members(values: Floats, members: Flags) -> Floats:
    """(cell, 1), from (cell, forecaster)."""
    return median_quantiles(values[..., None], members)


def remoteness(quantiles: Floats, members: Flags) -> Floats:
    """Each forecast's distance from the median forecast, as a multiple of the median distance."""
    distances = curve.mean_distances(quantiles, median_quantiles(quantiles, members))
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(distances == 0, 0, distances / median_of_members(distances, members))
