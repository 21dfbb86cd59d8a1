"""The method and the scores for probabilities of categories.

The engine carries a forecast's probabilities wherever it would carry its quantiles.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from angular_dask.combiners.axis import Axis, Option, steps
from angular_dask.combiners.catalog import Entry
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Frame, Pool
from angular_dask.combiners.scores import Score
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.kernels import category_arithmetic
from angular_dask.kernels.curves import Curves, Floats

EXPONENT = Axis("exponent", steps(0, 1, 0.1), start=1, least=0, most=1)


class PowerMean(Method):
    """From the logarithmic pool, at an exponent of 0, to the linear pool at 1."""

    axis = EXPONENT

    def curves(self, pool: Pool, settings: Floats) -> Curves:
        return as_curves(
            category_arithmetic.pooled(pool.curves.values, pool.weights, settings)[:, None]
        )

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        return self.curves(pool, settings).values[:, 0]


def as_curves(probabilities: Floats) -> Curves:
    """Probabilities (cell, forecaster, category), as the values that a pool holds."""
    counts = (~np.isnan(probabilities)).sum(axis=-1)
    return Curves(probabilities, np.zeros((1, 1, probabilities.shape[-1])), counts)


class CategoryScore(Score):
    """Its `levels` only count the categories."""

    @staticmethod
    @abstractmethod
    def of(probabilities: Floats, observed: Floats) -> Floats:
        """From (..., category), and positions of categories that broadcast to (...)."""

    def curves(self, values: Floats) -> Curves:
        return as_curves(values)

    def example(self) -> Floats:
        return np.full(len(self.levels), 1 / len(self.levels))

    def of_forecasts(
        self,
        quantiles: Floats,
        curves: Callable[[], Curves],
        observed: Floats,
        frame: Frame | None = None,
    ) -> Floats:
        return self.of(quantiles, observed[:, None])

    def of_candidates(
        self,
        pool: Pool,
        method: Method,
        grid: Floats,
        transform: Transform,
        variants: tuple[Variant, ...],
        observed: Floats,
    ) -> Floats:
        combined = (method.quantiles(pool, np.full(len(pool), it), self.levels) for it in grid)
        return np.stack([self.of(each, observed) for each in combined], axis=1)[..., None]


class LogScore(CategoryScore):
    of = staticmethod(category_arithmetic.log_score)


class RankedProbabilityScore(CategoryScore):
    of = staticmethod(category_arithmetic.ranked_probability_score)


CATEGORY_SCORES: dict[str, type[CategoryScore]] = {"log": LogScore, "rps": RankedProbabilityScore}

_PREFIXES: dict[str, dict[str, Option]] = {"": {}, "weighted-": {"weights": "inverse"}}
_POOLS: dict[str, dict[str, Option]] = {
    "linear": {"exponent": 1},
    "logarithmic": {"exponent": 0},
    "power-mean": {},
}
CATEGORY_CATALOG = {
    prefix + name: Entry(PowerMean(), options, fixed)
    for prefix, options in _PREFIXES.items()
    for name, fixed in _POOLS.items()
}
CATEGORY_DEFAULTS = ("linear", "logarithmic", "weighted-linear", "weighted-logarithmic")
# What names that are known from quantiles stand for, where they have a like among the pools.
COUNTERPARTS = {
    "vertical": "linear",
    "weighted-vertical": "weighted-linear",
    "auto": "power-mean:weights=relative,power=0,2,4,8,16,exponent=0,0.5,1,pooling=0.8,blend=4",
    "hedged": "linear:weights=hedged,members=auto+linear+logarithmic",
}
