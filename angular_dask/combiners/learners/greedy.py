"""Ensemble selection (Caruana, Niculescu-Mizil, Crew and Ksikes 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import RefittingLearner, State
from angular_dask.combiners.pool import normalized
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.selection import greedy_picks


@dataclass(frozen=True)
class GreedySelection(RefittingLearner):
    """Adds, up to `steps` times, the member that most improves the mean's past quantile score.

    The ensemble starts as one pick of the plain mean of whoever is present. So a newcomer has a
    share, and a cell that lacks every picked member still has a forecast. Its `span` keeps
    the cost linear in the length of the history.
    """

    steps: int = 10
    span: int = 100
    pooling: float = 0.0
    limits = {"steps": (1, 1000), "span": (1, 1e300)}
    shared_options = ("pooling",)
    by_member = ("picks",)

    def start(self, members: Sequence[str], levels: Floats) -> State:
        return {"picks": np.zeros(len(members))}

    def fit(self, cells: Cells, counts: Floats) -> State:
        # Ties go to the first name, so that the order of the forecasters decides nothing.
        order = np.argsort(cells.members)
        given = cells.quantiles, cells.present, cells.observed, counts, cells.levels
        return {"picks": greedy_picks(*given, order, self.steps)}

    def weights(self, cells: Cells, state: State) -> Floats:
        return state["picks"] + normalized(cells.present.astype(float))
