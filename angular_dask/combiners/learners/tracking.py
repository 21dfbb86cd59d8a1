"""Recalibration by quantile tracking, after Gibbs and Candès (2021), Angelopoulos, Candès and
Tibshirani (2023), and Ding, Gibbs and Tibshirani's form for many levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import SequentialLearner, State
from angular_dask.combiners.pool import centre
from angular_dask.kernels.curves import Floats

# Stretching cannot mend a forecast that has no width, so its logarithm must not run away.
_LEAST_STRETCH, _MOST_STRETCH = -2.0, 3.0


@dataclass(frozen=True)
class QuantileTracking(SequentialLearner):
    """Stretches each central interval of one member after a miss, and shrinks it after a hit.

    The median stays, since a bias that is known only late is not worth chasing. The state is the
    logarithm of each level's stretch. Levels learn before they are sorted: one that was judged by
    another's value could run away.
    """

    rate: float = 0.05
    pooling = 0.8
    takes_revisions = True

    def start(self, members: Sequence[str], levels: Floats) -> State:
        return {"stretch": np.zeros(len(levels))}

    def update(self, state: State, cells: Cells) -> State:
        levels = cells.levels
        quantiles = np.clip(self.quantiles(cells, state), *cells.bounds)
        # A revision takes back the step that the old value would give.
        excess = _excess_misses(quantiles, levels, cells.observed)
        excess -= _excess_misses(quantiles, levels, cells.previous)
        # Rare misses move the tails further. One origin's horizons make one step together.
        step = excess / np.sqrt(levels * (1 - levels)) / len(cells.horizons)
        stretch = state["stretch"] + self.rate * (step + step[:, _mirrors(levels)]) / 2
        return {"stretch": np.clip(stretch, _LEAST_STRETCH, _MOST_STRETCH)}

    def quantiles(self, cells: Cells, state: State) -> Floats:
        given = cells.quantiles[:, 0]
        median = centre(given, cells.levels)[:, None]
        return np.asarray(median + (given - median) * np.exp(state["stretch"]))


def _excess_misses(quantiles: Floats, levels: Floats, observed: Floats) -> Floats:
    """(cell, level): whether the observation lay beyond the quantile, less how often it should."""
    observed = observed[:, None]
    beyond = np.where(levels > 0.5, observed > quantiles, observed < quantiles)
    return np.where(
        np.isnan(observed) | (levels == 0.5), 0, beyond - np.minimum(levels, 1 - levels)
    )


def _mirrors(levels: Floats) -> np.ndarray:
    """The level at the other end of each one's interval; itself if there is none."""
    gaps = np.abs(levels[:, None] + levels - 1)
    return np.where(gaps.min(axis=1) < 1e-9, gaps.argmin(axis=1), np.arange(len(levels)))
