"""Weights that are inverse to each member's past score."""

from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import AdditiveLearner, Past, State
from angular_dask.combiners.pool import median_of_members
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.weights import LEAST_PENALTY, inverse_weights

LEAST_ORIGINS = 5


@dataclass(frozen=True)
class InverseScore(AdditiveLearner):
    takes_categories = True
    by_member = ("penalty",)
    least_origins = LEAST_ORIGINS
    divides_scores = True

    def measure(self, cells: Cells) -> State:
        return {"score": cells.scores}

    def learn(self, past: Past) -> State:
        means = np.maximum(past.mean("score"), LEAST_PENALTY)
        return {"penalty": np.where(past.origins("score") >= LEAST_ORIGINS, means, np.nan)}

    def weights(self, cells: Cells, state: State) -> Floats:
        return inverse_weights(state["penalty"], cells.present, 1.0)


@dataclass(frozen=True)
class RelativeScore(AdditiveLearner):
    """Scores against the cell's median member, so that a hard week counts as an easy one does."""

    pooling: float = 0.0
    takes_categories = True
    shared_options = ("pooling",)
    by_member = ("log_penalty",)
    least_origins = LEAST_ORIGINS
    divides_scores = True

    def measure(self, cells: Cells) -> State:
        # The ratio is averaged as a share from 0 to 1, so one disaster cannot outweigh a season.
        scores = np.maximum(cells.scores, LEAST_PENALTY)
        return {"share": scores / (scores + median_of_members(scores, ~np.isnan(scores)))}

    def learn(self, past: Past) -> State:
        means = np.clip(past.mean("share"), 1e-6, 1 - 1e-6)
        enough = past.origins("share") >= LEAST_ORIGINS
        return {"log_penalty": np.where(enough, np.log(means / (1 - means)), np.nan)}

    def weights(self, cells: Cells, state: State) -> Floats:
        return inverse_weights(np.exp(state["log_penalty"]), cells.present, 1.0)
