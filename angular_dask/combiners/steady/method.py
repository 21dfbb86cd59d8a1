"""The angular combination, moved and stretched with the trend."""

from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.methods.angular import ANGLE, Angular
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool, centre, with_knots_at
from angular_dask.combiners.steady.members import ratio, roots, spread
from angular_dask.combiners.steady.trend import TrendFeatures
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats


@dataclass(frozen=True)
class Steady(Method):
    """The fields say how far it follows each feature, and how it narrows when members are few."""

    surprise: float = 0.5
    rise: float = 1.0
    doubt: float = 1.5
    pull: float = 0.35
    few: float = 0.3
    axis = ANGLE
    limits = dict.fromkeys(("surprise", "rise", "doubt", "pull", "few"), (0, 10))
    reads_learned = True

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        return settings

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        assert pool.frame is not None
        usual = asked = Angular().quantiles(pool, settings, pool.frame.levels)
        if not np.array_equal(levels, pool.frame.levels):
            asked = Angular().quantiles(pool, settings, levels)
        return self._reshaped(asked, usual, pool)

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        assert pool.frame is not None
        # Reshaping bends the curve. With a knot at each level, it still meets the quantiles.
        combined = with_knots_at(pool.at(settings), np.r_[0, pool.frame.levels, 1])
        usual = curve.quantiles(combined, pool.frame.levels)[:, 0]
        return combined._replace(values=self._reshaped(combined.values[:, 0], usual, pool)[:, None])

    def _reshaped(self, values: Floats, quantiles: Floats, pool: Pool) -> Floats:
        """Values (cell, any) of the combination whose `quantiles` these are."""
        frame, trend = pool.frame, TrendFeatures.of(pool.learned)
        assert frame is not None
        waves = ~np.isnan(trend.level)[:, None]
        scaled, quantiles = (np.where(waves, roots(it), it) for it in (values, quantiles))
        middle, width = centre(quantiles, frame.levels), spread(quantiles, frame.levels)
        shift = width * (self.surprise * trend.surprise - self.pull * _astray(trend, middle, width))
        size = (pool.weights > 0).sum(axis=1)
        # It is combining that makes a forecast too wide, so a lone member is not narrowed.
        fewness = np.where(size > 1, 3 / (size + 3), 0)
        stretch = np.exp(self.rise * trend.rise - self.doubt * trend.doubt - self.few * fewness)
        moved = (middle + shift)[:, None] + stretch[:, None] * (scaled - middle[:, None])
        moved = np.where(waves, moved * np.abs(moved), moved)
        floor = np.where(waves, max(frame.floor, 0), frame.floor)
        return np.clip(moved, np.minimum(floor, values), np.maximum(frame.ceiling, values))


def _astray(trend: TrendFeatures, middle: Floats, width: Floats) -> Floats:
    """From -1 to 1: how far a series has left the others, in units of its forecast's spread.

    It fades to 0 where series differ by far more than that spread, as running totals do: then
    the differences are real, and not noise.
    """
    return np.tanh(ratio(trend.stray * middle * width, width**2 + trend.scatter * middle**2 / 2))
