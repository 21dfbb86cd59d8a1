"""The level-by-level median of the members' quantile functions.

`weights` is (cell, forecaster): numbers that need not sum to 1, or flags for equal weights. The
median is the value with at most half the weight on either side, or the mean of two such values.
"""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Curves, Floats, Integers, floats, knots_of

# Lines are ranked this far past a crossing, where their new order is clear.
_JUST_AFTER = 1e-12
# Weight this close to a half is a half, so that the order of adding cannot decide a tie.
_TIE = 1e-12


def median_quantiles(quantiles: Floats, weights: Floats | NDArray[np.bool_]) -> Floats:
    """(cell, level), from (cell, forecaster, level)."""
    result = np.empty((len(weights), quantiles.shape[2]))
    spare = np.empty(weights.shape[1], np.int64)
    _median_quantiles(floats(quantiles), floats(weights), spare, result)
    return result


def median_curves(curves: Curves, weights: Floats | NDArray[np.bool_]) -> Curves:
    """The whole median curve, which also bends wherever the middle members cross others."""
    cells, forecasters, width = curves.values.shape
    shares = floats(weights * (curves.counts > 0))
    cursors, lines = np.empty((2, forecasters), np.int64), np.empty((3, forecasters))
    while True:
        shape = cells, 1, width
        result = Curves(np.zeros(shape), np.zeros(shape), np.empty(shape[:2], np.int64))
        _median_curves(*curves, shares, cursors, lines, result)
        if result.counts.max(initial=0) <= width:
            return result
        width = int(result.counts.max())


@routine
def _list_members(weights: Floats, order: Integers) -> tuple[int, float]:
    """Their number, and half their weight."""
    size, total = 0, 0.0
    for forecaster in range(len(weights)):
        if weights[forecaster] > 0:
            order[size] = forecaster
            size, total = size + 1, total + weights[forecaster]
    return size, total / 2


@routine
def _middle(keys: Floats, order: Integers, weights: Floats, half: float) -> tuple[int, int]:
    """The two middle members. Insertion sort, since the order changes little between calls."""
    for rank in range(1, len(order)):
        moving, place = order[rank], rank
        while place and keys[order[place - 1]] > keys[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving
    lower, total = 0, weights[order[0]]
    while total < half * (1 - _TIE) and lower + 1 < len(order):
        lower += 1
        total += weights[order[lower]]
    upper = lower
    while total <= half * (1 + _TIE) and upper + 1 < len(order):
        upper += 1
        total += weights[order[upper]]
    return order[lower], order[upper]


@kernel
def _median_quantiles(quantiles: Floats, weights: Floats, spare: Integers, result: Floats) -> None:
    for cell in range(len(weights)):
        size, half = _list_members(weights[cell], spare)
        order = spare[:size]
        for level in range(result.shape[1]):
            keys, result[cell, level] = quantiles[cell, :, level], np.nan
            if len(order):
                lower, upper = _middle(keys, order, weights[cell], half)
                result[cell, level] = (keys[lower] + keys[upper]) / 2


@routine
def _append(result: Curves, cell: int, value: float, level: float) -> None:
    """Add a knot if there is room, and count it regardless."""
    size = result.counts[cell, 0]
    if size < result.values.shape[2]:
        x, p = result.values[cell, 0], result.probabilities[cell, 0]
        x[size], p[size] = (max(value, x[size - 1]) if size else value), level
    result.counts[cell, 0] = size + 1


@kernel
def _median_curves(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    cursors: Integers,
    lines: Floats,
    result: Curves,
) -> None:
    uppers, heights, slopes, keys = cursors[0], lines[0], lines[1], lines[2]
    for cell in range(len(counts)):
        size, half = _list_members(weights[cell], cursors[1])
        order = cursors[1, :size]
        result.counts[cell, 0], level = 0, 0.0 if len(order) else 1.0
        for member in order:
            uppers[member], keys[member] = 1, values[cell, member, 0]
        # Heights are measured from the median so far, or large values would hide the nudge.
        base = keys[_middle(keys, order, weights[cell], half)[0]] if len(order) else 0.0
        while level < 1 - _JUST_AFTER:
            stop = 1.0
            for member in order:
                x, p = knots_of(values, probabilities, counts, cell, member)
                while p[uppers[member]] <= level and uppers[member] < len(p) - 1:
                    uppers[member] += 1
                k = uppers[member]
                slopes[member] = (x[k] - x[k - 1]) / (p[k] - p[k - 1])
                heights[member] = x[k - 1] - base + slopes[member] * (level - p[k - 1])
                keys[member] = heights[member] + slopes[member] * _JUST_AFTER
                stop = min(stop, p[k] if p[k] > level else 1.0)
            lower, upper = _middle(keys, order, weights[cell], half)
            for member in order:
                for middle in (lower, upper):
                    meets = (heights[member] - heights[middle]) / (slopes[middle] - slopes[member])
                    if meets > 0:
                        stop = min(stop, level + max(meets, _JUST_AFTER))
            base += (heights[lower] + heights[upper]) / 2
            _append(result, cell, base, level)
            base += (slopes[lower] + slopes[upper]) / 2 * (stop - level)
            _append(result, cell, base, 1.0 if stop >= 1 - _JUST_AFTER else stop)
            level = stop
