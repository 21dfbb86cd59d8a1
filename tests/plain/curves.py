"""Slow, plain statements of the arithmetic. A curve is a pair (values, probabilities)."""

import numpy as np


def from_quantiles(q, levels, lower_bound=-np.inf):
    low = min(max(q[0] - (q[1] - q[0]), lower_bound), q[0])
    return np.r_[low, q, q[-1] + (q[-1] - q[-2])], np.r_[0, levels, 1]


def height(u, v, at, side):
    """v(u) just before ("left") or just after ("right") each point, constant beyond the ends."""
    upper = np.searchsorted(u, at, side=side)
    below, above = np.maximum(upper - 1, 0), np.minimum(upper, len(u) - 1)
    width = u[above] - u[below]
    share = np.divide(at - u[below], width, out=np.zeros(np.shape(at)), where=width > 0)
    return v[below] + share * (v[above] - v[below])


def mean_of(functions, weights):
    at = np.unique(np.concatenate([u for u, _ in functions]))
    sides = [
        sum(w * height(u, v, at, side) for (u, v), w in zip(functions, weights, strict=True))
        for side in ("left", "right")
    ]
    return np.repeat(at, 2), np.maximum.accumulate(np.column_stack(sides).ravel())


def angular(members, weights, angle, scale=None):
    members = [member for member, weight in zip(members, weights, strict=True) if weight > 0]
    weights = np.array([weight for weight in weights if weight > 0]) / np.sum(weights)
    low, high = min(x[0] for x, _ in members), max(x[-1] for x, _ in members)
    if angle == 0 or low == high:
        return mean_of([(p, x) for x, p in members], weights)[::-1]
    shear = 0 if angle == 90 else (scale or high - low) / np.tan(np.radians(angle))
    c, pooled = mean_of([(x - low + shear * p, p) for x, p in members], weights)
    return np.maximum.accumulate(c - shear * pooled + low), pooled


def quantiles(curve, levels):
    return height(curve[1], curve[0], np.asarray(levels) - 1e-12, "left")


def cdf(curve, at):
    return height(*curve, np.asarray(at, float), "right")


def mean(curve):
    x, p = curve
    return np.sum(np.diff(p) * (x[1:] + x[:-1]) / 2)


def deviation(curve):
    x, p = curve[0] - mean(curve), curve[1]
    # Simpson's rule is exact for the square of a straight line.
    squares = (x[:-1] ** 2 + (x[:-1] + x[1:]) ** 2 + x[1:] ** 2) / 6
    return np.sqrt(np.sum(np.diff(p) * squares))


def mqs(q, levels, observed):
    return np.mean(2 * (levels - (observed <= q)) * (observed - q))


def crps(curve, observed):
    """Two-point Gauss quadrature between knots, which is exact for a quadratic."""
    edges = np.unique(np.r_[curve[0], observed])
    middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    nodes = middle + np.array([[-1], [1]]) * half / np.sqrt(3)
    return np.sum(half * (cdf(curve, nodes) - (nodes > observed)) ** 2)
