"""The scores that candidates are chosen by."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels import scores
from angular_dask.kernels.curves import Curves, Floats


@dataclass(frozen=True, eq=False)
class Score(ABC):
    """`levels` are those at which results are given, and `floor` is the least possible value."""

    levels: Floats
    floor: float

    @property
    def fitting_levels(self) -> Floats:
        """Levels whose mean quantile score stands for this score when weights are optimized."""
        return self.levels

    @abstractmethod
    def of_forecasts(
        self, quantiles: Floats, curves: Callable[[], Curves], observed: Floats
    ) -> Floats:
        """(cell, forecaster), from whichever form of the forecasts the score needs."""

    @abstractmethod
    def of_candidates(
        self,
        pool: Pool,
        method: Method,
        grid: Floats,
        transform: Transform,
        variants: tuple[Variant, ...],
        observed: Floats,
    ) -> Floats:
        """(cell, grid, variant)."""


class MultipleQuantileScore(Score):
    def of_forecasts(
        self, quantiles: Floats, curves: Callable[[], Curves], observed: Floats
    ) -> Floats:
        return scores.mqs(quantiles, self.levels, observed)

    def of_candidates(
        self,
        pool: Pool,
        method: Method,
        grid: Floats,
        transform: Transform,
        variants: tuple[Variant, ...],
        observed: Floats,
    ) -> Floats:
        return method.mqs(pool, grid, transform.remap(variants, self.levels, self.floor), observed)


class ContinuousRankedProbabilityScore(Score):
    @property
    def fitting_levels(self) -> Floats:
        return (np.arange(64) + 0.5) / 64

    def of_forecasts(
        self, quantiles: Floats, curves: Callable[[], Curves], observed: Floats
    ) -> Floats:
        return scores.crps(curves(), observed)

    def of_candidates(
        self,
        pool: Pool,
        method: Method,
        grid: Floats,
        transform: Transform,
        variants: tuple[Variant, ...],
        observed: Floats,
    ) -> Floats:
        if not transform.axes:
            return method.crps(pool, grid, observed)[..., None]
        result = np.empty((len(pool), len(grid), len(variants)))
        for row, value in enumerate(grid):
            combined = method.curves(pool, np.full(len(pool), value))
            for column, variant in enumerate(variants):
                curves = transform.curves(combined, variant, self.levels, self.floor)
                result[:, row, column] = scores.crps(curves, observed)[:, 0]
        return result


SCORES: dict[str, type[Score]] = {
    "mqs": MultipleQuantileScore,
    "crps": ContinuousRankedProbabilityScore,
}
