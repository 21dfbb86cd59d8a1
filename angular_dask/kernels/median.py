"""The level-by-level median of the members' quantile functions."""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Curves, Floats, Integers, floats, knots_of

# Lines are ranked this far past a crossing, where their new order is clear.
_JUST_AFTER = 1e-12


def median_quantiles(quantiles: Floats, members: NDArray[np.bool_]) -> Floats:
    """(cell, level), from (cell, forecaster, level)."""
    result = np.empty((len(members), quantiles.shape[2]))
    _median_quantiles(floats(quantiles), members, np.empty(members.shape[1], np.int64), result)
    return result


def median_curves(curves: Curves, members: NDArray[np.bool_]) -> Curves:
    """The whole median curve, which also bends wherever the middle members cross others."""
    cells, forecasters, width = curves.values.shape
    counts = curves.counts * members
    cursors, lines = np.empty((2, forecasters), np.int64), np.empty((3, forecasters))
    while True:
        shape = cells, 1, width
        result = Curves(np.zeros(shape), np.zeros(shape), np.empty(shape[:2], np.int64))
        _median_curves(curves.values, curves.probabilities, counts, cursors, lines, result)
        if result.counts.max(initial=0) <= width:
            return result
        width = int(result.counts.max())


@routine
def _list_members(present: Integers, order: Integers) -> int:
    size = 0
    for forecaster in range(len(present)):
        if present[forecaster]:
            order[size] = forecaster
            size += 1
    return size


@routine
def _middle(keys: Floats, order: Integers) -> tuple[int, int]:
    """The two middle members. Insertion sort, since the order changes little between calls."""
    for rank in range(1, len(order)):
        moving, place = order[rank], rank
        while place and keys[order[place - 1]] > keys[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving
    return order[(len(order) - 1) // 2], order[len(order) // 2]


@kernel
def _median_quantiles(
    quantiles: Floats, members: NDArray[np.bool_], spare: Integers, result: Floats
) -> None:
    for cell in range(len(members)):
        order = spare[: _list_members(members[cell], spare)]
        for level in range(result.shape[1]):
            keys, result[cell, level] = quantiles[cell, :, level], np.nan
            if len(order):
                lower, upper = _middle(keys, order)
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
    cursors: Integers,
    lines: Floats,
    result: Curves,
) -> None:
    uppers, heights, slopes, keys = cursors[0], lines[0], lines[1], lines[2]
    for cell in range(len(counts)):
        order = cursors[1, : _list_members(counts[cell], cursors[1])]
        result.counts[cell, 0], level = 0, 0.0 if len(order) else 1.0
        for member in order:
            uppers[member], keys[member] = 1, values[cell, member, 0]
        # Heights are measured from the median so far, or large values would hide the nudge.
        base = keys[_middle(keys, order)[0]] if len(order) else 0.0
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
            lower, upper = _middle(keys, order)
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
