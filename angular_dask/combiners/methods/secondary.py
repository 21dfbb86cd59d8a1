"""A second, weighted combination of the horizontal and the vertical results."""

from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.kernels.curves import Curves, Floats, side_by_side


@dataclass(frozen=True)
class Secondary(Method):
    """The axis is the weight on the vertical result; `angle` is that of the second combination."""

    axis = Axis("secondary", steps(0, 1, 0.05), start=0.5, least=0, most=1)

    angle: float

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        weights = np.stack([1 - settings, settings], axis=1)
        return Pool(side_by_side(list(pool.extremes)), weights, pool.scales).at(self.angle)
