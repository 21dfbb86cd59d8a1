"""The multiple quantile score and the exact CRPS."""

from typing import NamedTuple

import numpy as np

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Curves, Floats, Integers, floats, knots_of


class Remap(NamedTuple):
    """Variants of a forecast, each of whose quantiles lies on a line through two known ones.

    Variant v's quantile at `levels[i]` is `q[start[v, i]]` moved `share[v, i]` of the way to
    `q[end[v, i]]`, where q holds the forecast's quantiles at `sources`. One that is moved down
    stops at `floor`, and one that is moved up at `ceiling`.
    """

    sources: Floats
    levels: Floats
    start: Integers
    end: Integers
    share: Floats
    floor: float = -np.inf
    ceiling: float = np.inf

    @classmethod
    def unchanged(cls, levels: Floats) -> "Remap":
        places = np.arange(len(levels), dtype=np.int64)[None]
        return cls(floats(levels), floats(levels), places, places, np.zeros(places.shape))


def remapped(quantiles: Floats, remap: Remap, variant: int = 0) -> Floats:
    """One variant's quantiles (cell, level), from those at the remap's sources."""
    origin, target = quantiles[:, remap.start[variant]], quantiles[:, remap.end[variant]]
    moved = origin + remap.share[variant] * (target - origin)
    kept = np.maximum(moved, np.minimum(remap.floor, np.minimum(origin, target)))
    kept = np.minimum(kept, np.maximum(remap.ceiling, np.maximum(origin, target)))
    return np.maximum.accumulate(kept, axis=-1)


def mqs(quantiles: Floats, levels: Floats, observed: Floats) -> Floats:
    """(cell, forecaster): the mean of twice the pinball loss, from (cell, forecaster, level)."""
    result = np.empty(quantiles.shape[:2])
    _mqs(floats(quantiles), floats(levels), floats(observed), result)
    return result


def remapped_mqs(quantiles: Floats, remap: Remap, observed: Floats) -> Floats:
    """(cell, forecaster, variant), from quantiles at the remap's sources."""
    result = np.empty((*quantiles.shape[:2], len(remap.share)))
    _remapped_mqs(floats(quantiles), *remap[1:], floats(observed), result)
    return result


def crps(curves: Curves, observed: Floats) -> Floats:
    """(cell, forecaster): the integral of (F(x) - [x >= observed]) squared."""
    result = np.empty(curves.counts.shape)
    _crps(*curves, floats(observed), result)
    return result


@routine
def _pinball(error: float, level: float) -> float:
    return max(error * level, error * (level - 1))


@routine
def score_variants(
    q: Floats,
    levels: Floats,
    start: Integers,
    end: Integers,
    share: Floats,
    floor: float,
    ceiling: float,
    observed: float,
    result: Floats,
) -> None:
    """Write the MQS of each variant of one forecast."""
    for variant in range(len(result)):
        total = 0.0
        for index in range(len(levels)):
            origin = q[np.uint64(start[variant, index])]
            target = q[np.uint64(end[variant, index])]
            value = origin + share[variant, index] * (target - origin)
            value = min(max(value, min(floor, origin, target)), max(ceiling, origin, target))
            total += _pinball(observed - value, levels[index])
        result[variant] = 2 * total / len(levels)


@routine
def curve_crps(x: Floats, p: Floats, observed: float) -> float:
    """The CRPS of one curve; the integrand is quadratic on each segment."""
    if len(x) == 0 or np.isnan(observed):
        return np.nan
    total = 0.0
    for k in range(1, len(x)):
        left, right, low, high = x[k - 1], x[k], p[k - 1], p[k]
        if left < observed < right:
            middle = low + (high - low) * (observed - left) / (right - left)
            total += (observed - left) * (low * low + low * middle + middle * middle)
            left, low = observed, middle
        if left >= observed:
            low, high = 1 - low, 1 - high
        total += (right - left) * (low * low + low * high + high * high)
    return total / 3 + max(x[0] - observed, 0.0) + max(observed - x[-1], 0.0)


@kernel
def _mqs(quantiles: Floats, levels: Floats, observed: Floats, result: Floats) -> None:
    for cell in range(result.shape[0]):
        for forecaster in range(result.shape[1]):
            q, total = quantiles[cell, forecaster], 0.0
            for index in range(len(levels)):
                total += _pinball(observed[cell] - q[index], levels[index])
            result[cell, forecaster] = 2 * total / len(levels)


@kernel
def _remapped_mqs(
    quantiles: Floats,
    levels: Floats,
    start: Integers,
    end: Integers,
    share: Floats,
    floor: float,
    ceiling: float,
    observed: Floats,
    result: Floats,
) -> None:
    for cell in range(result.shape[0]):
        for forecaster in range(result.shape[1]):
            q, scores = quantiles[cell, forecaster], result[cell, forecaster]
            score_variants(q, levels, start, end, share, floor, ceiling, observed[cell], scores)


@kernel
def _crps(
    values: Floats, probabilities: Floats, counts: Integers, observed: Floats, result: Floats
) -> None:
    for cell in range(counts.shape[0]):
        for forecaster in range(counts.shape[1]):
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            result[cell, forecaster] = curve_crps(x, p, observed[cell])
