"""Stretching a forecast about its median."""

import numpy as np

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap


class Widening(Transform):
    axes = (Axis("widen", steps(0.7, 1.5, 0.1), start=1, least=0, most=10),)

    def remap(self, variants: tuple[Variant, ...], levels: Floats, floor: float) -> Remap:
        sources = np.union1d(levels, [0.5])
        shape = len(variants), len(levels)
        start, end = (np.full(shape, np.searchsorted(sources, at)) for at in (0.5, levels))
        return Remap(sources, levels, start, end, np.full(shape, np.array(variants)), floor)

    def curves(self, combined: Curves, variant: Variant, levels: Floats, floor: float) -> Curves:
        median = curve.quantiles(combined, np.array([0.5]))
        # A spare first knot leaves room for the point mass that the floor may make.
        x, p = (np.concatenate([a[..., :1], a], axis=-1) for a in combined[:2])
        counts = combined.counts + (combined.counts > 0)
        wide, least = median + variant[0] * (x - median), np.minimum(floor, np.minimum(x, median))
        cut = ((wide < least) & (np.arange(x.shape[-1]) < counts[..., None])).sum(axis=-1)[:, 0]
        cells = np.flatnonzero((cut > 0) & (x[:, 0, 0] >= floor))
        below, above = (cells, 0, cut[cells] - 1), (cells, 0, cut[cells])
        p[below] += (p[above] - p[below]) * (floor - wide[below]) / (wide[above] - wide[below])
        return Curves(np.maximum(wide, least), p, counts)
