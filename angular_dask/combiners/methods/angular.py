"""Averaging CDFs along lines at an angle."""

from angular_dask.combiners.axis import Axis, steps
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.kernels.angular import angular_mqs, angular_quantiles
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.pooling import angular_crps
from angular_dask.kernels.scores import Remap

ANGLE = Axis("angle", steps(0, 90, 1), start=45, least=0, most=90)
_MOST_LEVELS_AT_ONE_ANGLE = 128


def is_solved_by_level(levels: int, angles: int = 1) -> bool:
    """Whether solving for each level is quicker than building each angle's whole curve.

    Each angle of a sweep starts from the last one's answer, so a finer grid bears more levels.
    """
    return levels**2 <= _MOST_LEVELS_AT_ONE_ANGLE**2 * angles


class Angular(Method):
    axis = ANGLE

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        return pool.at(settings)

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        return settings

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        if not is_solved_by_level(len(levels)):
            return super().quantiles(pool, settings, levels)
        return angular_quantiles(pool.curves, pool.weights, settings, pool.scales, levels)

    def mqs(self, pool: Pool, grid: Floats, remap: Remap, observed: Floats) -> Floats:
        if not is_solved_by_level(len(remap.sources), len(grid)):
            return super().mqs(pool, grid, remap, observed)
        return angular_mqs(pool.curves, pool.weights, grid, pool.scales, remap, observed)

    def crps(self, pool: Pool, grid: Floats, observed: Floats) -> Floats:
        return angular_crps(pool.curves, pool.weights, grid, pool.scales, observed)
