"""Recalibration after Han and Budescu (2022), over the bins between a forecast's quantiles."""

import numpy as np

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap


class Recalibration(Transform):
    axes = (Axis("exponent", (*steps(0.2, 2, 0.2), 2.5, 3.0), start=1, least=0, most=10),)

    def remap(
        self, variants: tuple[Variant, ...], levels: Floats, floor: float, ceiling: float = np.inf
    ) -> Remap:
        edges = _edges(levels)
        numbers = np.arange(len(edges))
        places = np.array([np.interp(levels, _moved(edges, *v), numbers) for v in variants])
        start = np.minimum(places.astype(np.int64), len(levels))
        return Remap(edges, levels, start, start + 1, places - start)

    def curves(
        self,
        combined: Curves,
        variant: Variant,
        levels: Floats,
        floor: float,
        ceiling: float = np.inf,
    ) -> Curves:
        edges = _edges(levels)
        return Curves(
            curve.quantiles(combined, edges),
            _moved(edges, *variant).reshape(1, 1, -1),
            np.where(combined.counts > 0, len(edges), 0),
        )


def _edges(levels: Floats) -> Floats:
    return np.concatenate([[0.0], levels, [1.0]])


def _moved(edges: Floats, exponent: float) -> Floats:
    """The edges' new probabilities, once each bin's odds against an even share are powered."""
    shares = np.diff(edges)
    others = len(shares) - 1
    odds = (others * shares / (1 - shares)) ** exponent
    totals = np.cumsum(np.concatenate([[0.0], odds / (odds + others)]))
    return totals / totals[-1]
