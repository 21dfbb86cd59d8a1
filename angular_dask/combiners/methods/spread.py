"""The angle at which the combination has a wanted standard deviation."""

import numpy as np

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.kernels.curves import Curves, Floats, Integers, moments


class SpreadTarget(Method):
    """The axis is w in sigma = (1 - w) sigma_horizontal + w sigma_vertical, met in every cell."""

    axis = Axis("sd", steps(0, 1, 0.25), start=0.5, least=0, most=1)

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        return pool.at(self.angles(pool, settings))

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        from scipy.optimize.elementwise import find_root

        horizontal, vertical = map(_deviation, pool.extremes)
        wanted = (1 - settings) * horizontal + settings * vertical

        def excess(angles: Floats, cells: Integers) -> Floats:
            cells = cells.astype(np.int64)
            return _deviation(pool.take(cells).at(angles)) / wanted[cells] - 1

        # Where the two deviations are the same, so is the forecast at every angle.
        result = 90 * settings
        differ = np.abs(vertical - horizontal) > 1e-12 * vertical
        cells = np.flatnonzero(differ & (settings > 0) & (settings < 1))
        if len(cells):
            found = find_root(excess, (0.0, 90.0), args=(cells,), tolerances={"xatol": 1e-10})
            result[cells] = np.where(found.success, found.x, result[cells])
        return result


def _deviation(curves: Curves) -> Floats:
    return np.sqrt(moments(curves)[1][:, 0])
