"""Batches of piecewise-linear CDFs, and what can be read off each one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel, routine

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# A CDF that comes this close to a level has reached it, so rounding cannot carry it over a gap.
LEVEL_TOLERANCE = 1e-12


class Curves(NamedTuple):
    """CDFs through the knots (value, probability), from probability 0 to 1.

    `values` is (cell, forecaster, knot). `probabilities` is the same, or (1, 1, knot) when all
    share them. `counts` (cell, forecaster) is the number of knots in use, 0 for no forecast.
    """

    values: Floats
    probabilities: Floats
    counts: Integers

    def take(self, cells: NDArray[np.bool_] | Integers) -> "Curves":
        shared = self.probabilities.shape[:2] == (1, 1)
        probabilities = self.probabilities if shared else self.probabilities[cells]
        return Curves(self.values[cells], probabilities, self.counts[cells])

    def of_forecasters(self, forecasters: Integers) -> "Curves":
        values, counts = self.values.take(forecasters, 1), self.counts.take(forecasters, 1)
        shared = self.probabilities.shape[:2] == (1, 1)
        probabilities = self.probabilities if shared else self.probabilities.take(forecasters, 1)
        return Curves(values, probabilities, counts)


def floats(array: object) -> Floats:
    """The one array layout that kernels take, so that each is compiled once."""
    return np.require(np.asarray(array, dtype=np.float64), requirements=["C", "W", "A"])


def from_quantiles(
    quantiles: Floats, levels: Floats, lower_bound: float | None, upper_bound: float | None = None
) -> Curves:
    """Curves from (cell, forecaster, level), with an end knot one step beyond each end.

    An end knot stops at its bound. A forecast that lacks any level counts as absent.
    """
    cells, forecasters, size = quantiles.shape
    values = np.empty((cells, forecasters, size + 2))
    counts = np.empty((cells, forecasters), np.int64)
    floor = -np.inf if lower_bound is None else float(lower_bound)
    ceiling = np.inf if upper_bound is None else float(upper_bound)
    _add_end_knots(floats(quantiles), floor, ceiling, values, counts)
    return Curves(values, np.concatenate([[0.0], levels, [1.0]]).reshape(1, 1, -1), counts)


def from_knots(values: Floats, probabilities: Floats) -> Curves:
    """Curves from (cell, forecaster, knot) arrays that are padded at the end with NaN."""
    counts = (np.isfinite(values) & np.isfinite(probabilities)).sum(axis=-1, dtype=np.int64)
    return Curves(floats(values), floats(probabilities), counts)


def side_by_side(batches: list[Curves]) -> Curves:
    """Several batches over the same cells as one, each cell holding all their forecasters."""
    width = max(batch.values.shape[2] for batch in batches)

    def joined(arrays: list[Floats]) -> Floats:
        pads = [((0, 0), (0, 0), (0, width - array.shape[2])) for array in arrays]
        return np.concatenate(list(map(np.pad, arrays, pads)), axis=1)

    return Curves(
        joined([batch.values for batch in batches]),
        joined([np.broadcast_to(batch.probabilities, batch.values.shape) for batch in batches]),
        np.concatenate([batch.counts for batch in batches], axis=1),
    )


def quantiles(curves: Curves, levels: Floats) -> Floats:
    """(cell, forecaster, level): the smallest value at which each CDF reaches each rising level."""
    if _has_knots_at(curves, levels):
        result = curves.values[..., 1:-1].copy()
        result[curves.counts == 0] = np.nan
        return result
    result = np.empty((*curves.counts.shape, len(levels)))
    _quantiles(*curves, floats(levels), result)
    return result


def _has_knots_at(curves: Curves, levels: Floats) -> bool:
    """Whether every curve's inner knots are at just these levels, so that none need be sought."""
    shared = curves.probabilities
    return (
        shared.shape == (1, 1, len(levels) + 2) == (1, 1, curves.values.shape[2])
        and np.array_equal(shared[0, 0, 1:-1], levels)
        and bool((np.diff(shared) > 2 * LEVEL_TOLERANCE).all())
        and bool((curves.counts % shared.size == 0).all())
    )


def mean_distances(quantiles: Floats, centres: Floats) -> Floats:
    """(cell, forecaster): how far (cell, forecaster, level) lies from (cell, level), on average."""
    result = np.empty(quantiles.shape[:2])
    _mean_distances(floats(quantiles), floats(centres), result)
    return result


def moments(curves: Curves) -> tuple[Floats, Floats]:
    """The mean and the variance of each curve."""
    means, variances = np.empty(curves.counts.shape), np.empty(curves.counts.shape)
    _moments(*curves, means, variances)
    return means, variances


def malformed(curves: Curves) -> NDArray[np.bool_]:
    """Which curves are not CDFs: knots that fall or are not finite, or ends other than 0 and 1."""
    result = np.zeros(curves.counts.shape, np.bool_)
    _malformed(*curves, result)
    return result


@routine
def knots_of(
    values: Floats, probabilities: Floats, counts: Integers, cell: int, forecaster: int
) -> tuple[Floats, Floats]:
    """One curve's values and probabilities."""
    count = counts[cell, forecaster]
    row, column = min(cell, probabilities.shape[0] - 1), min(forecaster, probabilities.shape[1] - 1)
    return values[cell, forecaster, :count], probabilities[row, column, :count]


@routine
def quantile_from(x: Floats, p: Floats, level: float, upper: np.int64) -> tuple[float, np.int64]:
    """A quantile and the knot that ends its segment, searching up from knot `upper`."""
    while upper < len(p) - 1 and (p[upper] < level - LEVEL_TOLERANCE or p[upper] == 0):
        upper += 1
    if p[upper] <= level:
        return x[upper], upper
    share = (level - p[upper - 1]) / (p[upper] - p[upper - 1])
    return x[upper - 1] + share * (x[upper] - x[upper - 1]), upper


@kernel
def _add_end_knots(
    given: Floats, floor: float, ceiling: float, values: Floats, counts: Integers
) -> None:
    size = given.shape[2]
    for cell in range(given.shape[0]):
        for forecaster in range(given.shape[1]):
            q, x = given[cell, forecaster], values[cell, forecaster]
            missing = 0
            for level in range(size):
                x[level + 1] = q[level]
                missing += np.isnan(q[level])
            x[0] = min(max(q[0] - (q[min(1, size - 1)] - q[0]), floor), q[0])
            x[-1] = max(min(q[-1] + (q[-1] - q[max(size - 2, 0)]), ceiling), q[-1])
            counts[cell, forecaster] = 0 if missing else size + 2
            for knot in range(size + 2 if 0 < missing < size else 0):
                x[knot] = np.nan


@kernel
def _quantiles(
    values: Floats, probabilities: Floats, counts: Integers, levels: Floats, result: Floats
) -> None:
    for cell in range(counts.shape[0]):
        for forecaster in range(counts.shape[1]):
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            upper = np.int64(1)
            for index, level in enumerate(levels):
                value = np.nan
                if len(x):
                    value, upper = quantile_from(x, p, level, upper)
                result[cell, forecaster, index] = value


@kernel
def _mean_distances(quantiles: Floats, centres: Floats, result: Floats) -> None:
    for cell in range(len(result)):
        for forecaster in range(result.shape[1]):
            forecast, total = quantiles[cell, forecaster], 0.0
            for level in range(len(forecast)):
                total += abs(forecast[level] - centres[cell, level])
            result[cell, forecaster] = total / len(forecast)


@kernel
def _moments(
    values: Floats, probabilities: Floats, counts: Integers, means: Floats, variances: Floats
) -> None:
    for cell in range(counts.shape[0]):
        for forecaster in range(counts.shape[1]):
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            mean = variance = 0.0 if len(x) else np.nan
            for k in range(1, len(x)):
                mean += (p[k] - p[k - 1]) * (x[k] + x[k - 1]) / 2
            for k in range(1, len(x)):
                low, high = x[k - 1] - mean, x[k] - mean
                variance += (p[k] - p[k - 1]) * (low * low + low * high + high * high) / 3
            means[cell, forecaster], variances[cell, forecaster] = mean, variance


@kernel
def _malformed(
    values: Floats, probabilities: Floats, counts: Integers, result: NDArray[np.bool_]
) -> None:
    for cell in range(counts.shape[0]):
        for forecaster in range(counts.shape[1]):
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            if len(x):
                sound = p[0] == 0 and abs(p[-1] - 1) <= 1e-9 and np.isfinite(x[-1] - x[0])
                for k in range(1, len(x)):
                    sound &= (x[k] >= x[k - 1]) & (p[k] >= p[k - 1])
                result[cell, forecaster] = not sound
