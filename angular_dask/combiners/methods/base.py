"""What a method must say, and what follows from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.combiners.pool import Pool, normalized
from angular_dask.kernels import curves as curve
from angular_dask.kernels import scores
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap


@dataclass(frozen=True)
class Method(ABC):
    """A method needs only `curves`; the rest can be overridden with something quicker.

    `settings` holds a setting for each cell, and `grid` the settings to try. The fields named in
    `limits` are options. A method that `reads_learned` depends on more than the pool's weights.
    """

    axis: ClassVar[Axis | None] = None
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}
    reads_learned: ClassVar[bool] = False

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes that the method reads."""
        return (self.axis,) if self.axis else ()

    def over(self, axes: tuple[Axis, ...]) -> "Method":
        """This method, once a user's values are laid over its axes."""
        return self

    def settings(self, columns: list[Floats]) -> Floats:
        """Each candidate's setting, from its value on each of one or more axes."""
        return columns[0]

    @abstractmethod
    def curves(self, pool: Pool, settings: Floats) -> Curves:
        """The combined CDF of each cell."""

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        """The angle at which each cell is combined, if at any."""
        return np.full(len(pool), np.nan)

    def shares(self, pool: Pool) -> Floats:
        """(cell, forecaster): each member's part in the result."""
        return normalized(pool.weights)

    def quantiles(self, pool: Pool, settings: Floats, levels: Floats) -> Floats:
        """(cell, level)."""
        return curve.quantiles(self.curves(pool, settings), levels)[:, 0]

    def mqs(self, pool: Pool, grid: Floats, remap: Remap, observed: Floats) -> Floats:
        """(cell, grid, variant)."""
        combined = (self.quantiles(pool, np.full(len(pool), v), remap.sources) for v in grid)
        return np.hstack([scores.remapped_mqs(q[:, None], remap, observed) for q in combined])

    def crps(self, pool: Pool, grid: Floats, observed: Floats) -> Floats:
        """(cell, grid)."""
        combined = (self.curves(pool, np.full(len(pool), value)) for value in grid)
        return np.hstack([scores.crps(curves, observed) for curves in combined])
