"""The weighted median of the members' quantiles at each level."""

from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.median import median_curves, median_quantiles


class Median(Method):
    def curves(self, pool: Pool, settings: Floats) -> Curves:
        return median_curves(pool.curves, pool.weights)

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        return median_quantiles(curve.quantiles(pool.curves, levels), pool.weights)
