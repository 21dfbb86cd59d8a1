"""Weights that do not depend on the past."""

from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import Learner, State
from angular_dask.kernels.curves import Floats


@dataclass(frozen=True)
class EqualWeights(Learner):
    takes_categories = True


@dataclass(frozen=True)
class GivenWeights(Learner):
    """A forecaster that is not named gets 0."""

    given: tuple[tuple[str, float], ...]
    takes_categories = True

    def weights(self, cells: Cells, state: State) -> Floats:
        given = dict(self.given)
        return cells.present * np.array([given.get(name, 0.0) for name in cells.members])
