"""What a method must say, and what follows from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.combiners.pool import Pool
from angular_dask.kernels import curves as curve
from angular_dask.kernels import scores
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap


@dataclass(frozen=True)
class Method(ABC):
    """A method needs only `curves`; the rest can be overridden with something quicker.

    `settings` holds a value of the method's axis for each cell, and `grid` the values to try.
    """

    axis: ClassVar[Axis | None] = None

    @abstractmethod
    def curves(self, pool: Pool, settings: Floats) -> Curves:
        """The combined CDF of each cell."""

    def angles(self, pool: Pool, settings: Floats) -> Floats:
        """The angle at which each cell is combined, if at any."""
        return np.full(len(pool), np.nan)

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
