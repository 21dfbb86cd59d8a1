"""The beta transform of Gneiting and Ranjan (2013): F becomes Beta(F; alpha, beta)."""

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.combiners.pool import with_knots_at
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap

_SHAPES = (0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)
# The transformed CDF is curved. For its CRPS it is drawn through these, which crowd the tails.
_NODES = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2


class Beta(Transform):
    axes = tuple(Axis(name, _SHAPES, start=1, least=0.05, most=100) for name in ("alpha", "beta"))

    def remap(
        self, variants: tuple[Variant, ...], levels: Floats, floor: float, ceiling: float = np.inf
    ) -> Remap:
        from scipy.special import betaincinv

        alpha, beta = np.array(variants).T[..., None]
        wanted = np.clip(betaincinv(alpha, beta, levels), 1e-15, 1 - 1e-15)
        sources, places = np.unique(wanted, return_inverse=True)
        places = places.reshape(wanted.shape).astype(np.int64)
        return Remap(sources, levels, places, places, np.zeros(wanted.shape))

    def curves(
        self,
        combined: Curves,
        variant: Variant,
        levels: Floats,
        floor: float,
        ceiling: float = np.inf,
    ) -> Curves:
        from scipy.special import betainc

        refined = with_knots_at(combined, _NODES)
        transformed = np.interp(refined.probabilities, _NODES, betainc(*variant, _NODES))
        return refined._replace(probabilities=transformed)
