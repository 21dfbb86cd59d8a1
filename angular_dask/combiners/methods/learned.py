"""Methods for a learner that gives weights by level, or the combined quantiles themselves."""

from dataclasses import dataclass, replace

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.combiners.methods.angular import Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool, normalized, within_bounds
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats

# Their names in `Pool.learned`.
LEVEL_WEIGHTS, QUANTILES = "level weights", "combined quantiles"


@dataclass(frozen=True)
class LearnedQuantiles(Method):
    """`weighs` says whether the learner also tells its members' weights."""

    weighs: bool = False
    reads_learned = True

    def at_levels(self, pool: Pool, settings: Floats) -> Floats:
        """(cell, level), rising."""
        return within_bounds(pool.learned[QUANTILES], _members(pool), pool)

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        frame = pool.frame
        assert frame is not None
        values = self.at_levels(pool, settings)[:, None]
        return curve.from_quantiles(values, frame.levels, frame.floor, frame.ceiling)

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        if pool.frame and np.array_equal(levels, pool.frame.levels):
            return self.at_levels(pool, settings)
        return super().quantiles(pool, settings, levels)

    def shares(self, pool: Pool) -> Floats:
        return normalized(pool.weights) if self.weighs else np.where(pool.weights > 0, np.nan, 0)


@dataclass(frozen=True)
class ByLevel(LearnedQuantiles):
    """Each level is read off the combination with that level's weights, and the values sorted.

    Sorting mends any crossing, and never worsens the quantile score.
    """

    method: Method = Angular()

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.method.axes

    def settings(self, columns: list[Floats]) -> Floats:
        return self.method.settings(columns)

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        return self.method.angles(pool, settings)

    def at_levels(self, pool: Pool, settings: Floats) -> Floats:
        assert pool.frame is not None
        weights, levels = _level_weights(pool), pool.frame.levels
        if type(self.method) is Angular and not settings.any():
            means = (weights * np.where(weights > 0, _members(pool), 0)).sum(axis=1)
            return np.where(pool.weights.any(axis=1, keepdims=True), np.sort(means), np.nan)
        each = [
            self.method.quantiles(replace(pool, weights=weights[..., at]), settings, levels[[at]])
            for at in range(len(levels))
        ]
        return np.sort(np.hstack(each))

    def shares(self, pool: Pool) -> Floats:
        return _level_weights(pool).mean(axis=2)


def _members(pool: Pool) -> Floats:
    assert pool.frame is not None
    return curve.quantiles(pool.curves, pool.frame.levels)


def _level_weights(pool: Pool) -> Floats:
    """Among the members that screening and trimming have left."""
    left = pool.weights[..., None]
    weights = pool.learned[LEVEL_WEIGHTS] * (left > 0)
    return normalized(np.where(weights.any(axis=1, keepdims=True), weights, left))
