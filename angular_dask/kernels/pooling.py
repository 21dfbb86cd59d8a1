"""The whole angular combination as a curve: shear the members, add them up, shear back.

Curves are added two at a time, each read off at the other's knots. A running sum of slopes would
be quicker, but loses every digit where knots nearly coincide. Arguments are as in `angular`.
"""

from typing import NamedTuple

import numpy as np

from angular_dask.kernels.angular import cotangents
from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Curves, Floats, Integers, floats, knots_of
from angular_dask.kernels.lanes import address
from angular_dask.kernels.scores import curve_crps
from angular_dask.kernels.sweep import Pointer, extent

# Beyond this many spans, shearing back loses more digits than the limit at 0 degrees differs by.
_MOST_SHEAR = 1e8
_ROUNDING = 4e-15


class _Scratch(NamedTuple):
    knots: Floats
    bounds: Integers

    @classmethod
    def sized(cls, curves: Curves, weights: Floats) -> "_Scratch":
        most = int((curves.counts * (weights > 0)).sum(axis=1).max(initial=2))
        return cls(np.empty((4, most)), np.empty(weights.shape[1] + 1, np.int64))


def angular_curves(curves: Curves, weights: Floats, angles: Floats, scales: Floats) -> Curves:
    """The combination of each cell at its own angle, as that cell's only forecaster."""
    scratch = _Scratch.sized(curves, weights)
    shape = len(weights), 1, scratch.knots.shape[1]
    result = Curves(np.zeros(shape), np.zeros(shape), np.empty(shape[:2], np.int64))
    _curves(*curves, floats(weights), cotangents(angles), floats(scales), scratch, result)
    return result


def angular_crps(
    curves: Curves, weights: Floats, angles: Floats, scales: Floats, observed: Floats
) -> Floats:
    """(cell, angle): the exact CRPS at every angle."""
    result = np.full((len(weights), len(angles)), np.nan)
    scratch = _Scratch.sized(curves, weights)
    lines = cotangents(angles)
    _crps(*curves, floats(weights), lines, floats(scales), floats(observed), scratch, result)
    return result


@routine
def _height(u: Pointer, v: Pointer, start: int, upper: int, at: float) -> float:
    """A curve's height at a point below its knot `upper`, and not below the knot before."""
    if upper == start:
        return v[start]
    share = (at - u[upper - 1]) / (u[upper] - u[upper - 1])
    return v[upper - 1] + share * (v[upper] - v[upper - 1])


@routine
def _add(
    u: Pointer, v: Pointer, start: int, middle: int, stop: int, out: tuple[Pointer, Pointer, int]
) -> int:
    """Append the sum of the curves v(u) in [start, middle) and [middle, stop); give the new end."""
    out_u, out_v, size = out
    i, j = start, middle
    while i < middle and j < stop:
        if u[i] < u[j]:
            out_u[size], out_v[size] = u[i], v[i] + _height(u, v, middle, j, u[i])
            i += 1
        elif u[j] < u[i]:
            out_u[size], out_v[size] = u[j], v[j] + _height(u, v, start, i, u[j])
            j += 1
        else:
            out_u[size], out_v[size] = u[i], v[i] + v[j]
            i, j = i + 1, j + 1
        size += 1
    for k in range(i, middle):
        out_u[size], out_v[size] = u[k], v[k] + (v[stop - 1] if stop > middle else 0.0)
        size += 1
    for k in range(j, stop):
        out_u[size], out_v[size] = u[k], v[k] + v[middle - 1]
        size += 1
    return size


@kernel
def _pool_cell(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    cell: int,
    weights: Floats,
    cotangent: float,
    scale: float,
    scratch: _Scratch,
) -> int:
    """Leave one cell's values and probabilities in the first two rows; give their number."""
    members, total, low, high = extent(values[cell], counts[cell], weights)
    if members == 0:
        return 0
    knots, bounds, span = scratch.knots, scratch.bounds, high - low
    shear = cotangent * (span if np.isnan(scale) else scale)
    horizontal = members == 1 or span == 0 or shear > _MOST_SHEAR * span
    u, v = address(knots[0]), address(knots[1])
    spare_u, spare_v = address(knots[2]), address(knots[3])
    member = size = bounds[0] = 0
    for forecaster in range(len(weights)):
        if counts[cell, forecaster] and weights[forecaster] > 0:
            x, p = knots_of(values, probabilities, counts, cell, forecaster)
            share = weights[forecaster] / total
            for k in range(len(x)):
                u[size + k] = p[k] if horizontal else x[k] - low + shear * p[k]
                v[size + k] = share * (x[k] if horizontal else p[k])
            member, size = member + 1, size + len(x)
            bounds[member] = size
    while members > 1:
        size = 0
        for first in range(0, members, 2):
            start, middle, stop = bounds[first], bounds[first + 1], bounds[min(first + 2, members)]
            bounds[first // 2] = size
            size = _add(u, v, start, middle, stop, (spare_u, spare_v, size))
        members = (members + 1) // 2
        bounds[members] = size
        u, v, spare_u, spare_v = spare_u, spare_v, u, v
    out_x, out_p, value, level = address(knots[0]), address(knots[1]), low, 0.0
    for k in range(size):
        found = v[k] if horizontal else u[k] - shear * v[k] + low
        # A rise within the rounding of the shear is none, so that a point mass stays one.
        if found - value > (0.0 if horizontal else _ROUNDING * shear * v[k]):
            value = found
        level = max(level, u[k] if horizontal else v[k])
        out_x[k], out_p[k] = min(value, high), min(level, 1.0)
    out_p[size - 1] = 1.0
    return size


@kernel
def _curves(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    lines: Floats,
    scales: Floats,
    scratch: _Scratch,
    result: Curves,
) -> None:
    for cell in range(len(weights)):
        pool = weights[cell], lines[cell], scales[cell]
        size = _pool_cell(values, probabilities, counts, cell, *pool, scratch)
        result.counts[cell, 0] = size
        for k in range(size):
            result.values[cell, 0, k] = scratch.knots[0, k]
            result.probabilities[cell, 0, k] = scratch.knots[1, k]


@kernel
def _crps(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    lines: Floats,
    scales: Floats,
    observed: Floats,
    scratch: _Scratch,
    result: Floats,
) -> None:
    for cell in range(len(weights)):
        if not np.isnan(observed[cell]):
            for angle in range(len(lines)):
                pool = weights[cell], lines[angle], scales[cell]
                size = _pool_cell(values, probabilities, counts, cell, *pool, scratch)
                x, p = scratch.knots[0, :size], scratch.knots[1, :size]
                result[cell, angle] = curve_crps(x, p, observed[cell])
