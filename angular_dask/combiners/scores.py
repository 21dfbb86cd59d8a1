"""The scores that candidates are chosen by."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Frame, Pool
from angular_dask.combiners.transforms.base import Transform, Variant
from angular_dask.combiners.user.calling import call_score
from angular_dask.combiners.user.snapshot import Snapshot
from angular_dask.kernels import scores
from angular_dask.kernels.curves import Curves, Floats, from_quantiles


@dataclass(frozen=True, eq=False)
class Score(ABC):
    """`levels` are those at which results are given, which lie from `floor` to `ceiling`."""

    levels: Floats
    floor: float
    ceiling: float = np.inf

    @property
    def fitting_levels(self) -> Floats:
        """Levels whose mean quantile score stands for this score when weights are optimized."""
        return self.levels

    def curves(self, values: Floats) -> Curves:
        """From each forecast's values at the levels, over (cell, forecaster, level)."""
        return from_quantiles(values, self.levels, self.floor, self.ceiling)

    def example(self) -> Floats:
        """The values of some forecast."""
        return self.levels

    @abstractmethod
    def of_forecasts(
        self,
        quantiles: Floats,
        curves: Callable[[], Curves],
        observed: Floats,
        frame: Frame | None = None,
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
        self,
        quantiles: Floats,
        curves: Callable[[], Curves],
        observed: Floats,
        frame: Frame | None = None,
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
        remap = transform.remap(variants, self.levels, self.floor, self.ceiling)
        return method.mqs(pool, grid, remap, observed)


class ContinuousRankedProbabilityScore(Score):
    @property
    def fitting_levels(self) -> Floats:
        return (np.arange(64) + 0.5) / 64

    def of_forecasts(
        self,
        quantiles: Floats,
        curves: Callable[[], Curves],
        observed: Floats,
        frame: Frame | None = None,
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
                curves = transform.curves(combined, variant, self.levels, self.floor, self.ceiling)
                result[:, row, column] = scores.crps(curves, observed)[:, 0]
        return result


@dataclass(frozen=True, eq=False, kw_only=True)
class FunctionScore(Score):
    """A user's function of the quantiles at the levels."""

    function: Snapshot
    signed: bool

    def of_forecasts(
        self,
        quantiles: Floats,
        curves: Callable[[], Curves],
        observed: Floats,
        frame: Frame | None = None,
    ) -> Floats:
        return call_score(self.function, self.signed, quantiles, observed, self.levels, frame)

    def of_candidates(
        self,
        pool: Pool,
        method: Method,
        grid: Floats,
        transform: Transform,
        variants: tuple[Variant, ...],
        observed: Floats,
    ) -> Floats:
        remap = transform.remap(variants, self.levels, self.floor, self.ceiling)
        result = np.empty((len(pool), len(grid), len(variants)))
        for row, value in enumerate(grid):
            sources = method.quantiles(pool, np.full(len(pool), value), remap.sources)
            each = [scores.remapped(sources, remap, number) for number in range(len(variants))]
            result[:, row] = call_score(
                self.function,
                self.signed,
                np.stack(each, axis=1),
                observed,
                self.levels,
                pool.frame,
            )
        return result


SCORES: dict[str, type[Score]] = {
    "mqs": MultipleQuantileScore,
    "crps": ContinuousRankedProbabilityScore,
}


class ScoreDefinition(TypedDict):
    """`code` is the digest of a user's function."""

    name: str
    code: str | None
    signed: bool


@dataclass(frozen=True)
class ScoreKind:
    """A score as asked for, before the data's levels and bounds are known.

    A `signed` score may be negative, so the ratio of two means nothing.
    """

    name: str
    function: Snapshot | None = None
    signed: bool = False

    @property
    def definition(self) -> ScoreDefinition:
        code = self.function.digest if self.function else None
        return {"name": self.name, "code": code, "signed": self.signed}

    def on(self, levels: Floats, floor: float, ceiling: float) -> Score:
        if self.function is None:
            return SCORES[self.name](levels, floor, ceiling)
        return FunctionScore(levels, floor, ceiling, function=self.function, signed=self.signed)
