"""Stretching a forecast about its median."""

import numpy as np

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap


class Widening(Transform):
    axes = (Axis("widen", steps(0.7, 1.5, 0.1), start=1, least=0, most=10),)

    def remap(
        self, variants: tuple[Variant, ...], levels: Floats, floor: float, ceiling: float = np.inf
    ) -> Remap:
        sources = np.union1d(levels, [0.5])
        shape = len(variants), len(levels)
        start, end = (np.full(shape, np.searchsorted(sources, at)) for at in (0.5, levels))
        return Remap(
            sources, levels, start, end, np.full(shape, np.array(variants)), floor, ceiling
        )

    def curves(
        self,
        combined: Curves,
        variant: Variant,
        levels: Floats,
        floor: float,
        ceiling: float = np.inf,
    ) -> Curves:
        median = curve.quantiles(combined, np.array([0.5]))
        x, p, counts = combined
        wide = median + variant[0] * (x - median)
        # A forecast that is past a bound already is stretched no further that way.
        under = x[..., :1] < floor
        over = np.take_along_axis(x, counts[..., None] - 1, axis=-1) > ceiling
        wide = np.where(under, np.maximum(wide, np.minimum(floor, np.minimum(x, median))), wide)
        wide = np.where(over, np.minimum(wide, np.maximum(ceiling, np.maximum(x, median))), wide)
        result = Curves(wide, np.broadcast_to(p, x.shape), counts)
        result = _stopped_below(result, np.where(under, -np.inf, floor))
        if ceiling < np.inf:
            result = _mirrored(_stopped_below(_mirrored(result), np.where(over, -np.inf, -ceiling)))
        return result


def _stopped_below(curves: Curves, floors: Floats) -> Curves:
    """The curves with all that lies below each cell's floor gathered on it."""
    # A spare first knot leaves room for the point mass.
    x, p = (np.concatenate([a[..., :1], a], axis=-1) for a in curves[:2])
    counts = curves.counts + (curves.counts > 0)
    cut = ((x < floors) & (np.arange(x.shape[-1]) < counts[..., None])).sum(axis=-1)[:, 0]
    cells = np.flatnonzero((cut > 0) & (cut < counts[:, 0]))
    below, above = (cells, 0, cut[cells] - 1), (cells, 0, cut[cells])
    p[below] += (p[above] - p[below]) * (floors[cells, 0, 0] - x[below]) / (x[above] - x[below])
    return Curves(np.maximum(x, floors), p, counts)


def _mirrored(curves: Curves) -> Curves:
    """The curves of the values' negatives."""
    order = np.maximum(curves.counts[..., None] - 1 - np.arange(curves.values.shape[-1]), 0)
    x, p = (np.take_along_axis(a, order, axis=-1) for a in curves[:2])
    return Curves(-x, 1 - p, curves.counts)
