"""Weights on the simplex that minimize the combination's own past score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import RefittingLearner, State
from angular_dask.combiners.learners.past_scores import LEAST_ORIGINS
from angular_dask.combiners.pool import Flags, Pool, cell_scales
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.gradient import mqs_and_gradient

# No weight is quite 0, so that a cell whose better members are absent can still be combined.
_LEAST_WEIGHT = 1e-6
_MOST_STEPS = 50


@dataclass(frozen=True)
class OptimizedWeights(RefittingLearner):
    """A member with too short a past is not fitted, and so gets the others' mean weight."""

    angle: float | None = None
    scale: str | float = "span"
    shared_options = ("angle", "scale")
    by_member = ("weight",)
    least_origins = LEAST_ORIGINS

    def start(self, members: Sequence[str], levels: Floats) -> State:
        return {"weight": np.full(len(members), np.nan), "usual": np.ones(())}

    def fit(self, cells: Cells, counts: Floats) -> State:
        firsts = np.unique(cells.origin, return_index=True)[1]
        fitted = np.logical_or.reduceat(cells.present, firsts).sum(axis=0) >= LEAST_ORIGINS
        if fitted.sum() < 2:
            return self.start(cells.members, cells.levels)
        # The solver magnifies rounding, so it gets only those seen, and always in one order.
        order = np.argsort(cells.members)
        order = order[cells.present[:, order].any(axis=0)]
        curves, equal = cells.curves.of_forecasters(order), cells.present[:, order].astype(float)
        pool = Pool(curves, equal, cell_scales(self.scale, curves, equal))
        best = np.full(len(fitted), np.nan)
        truth = cells.observed, counts
        best[order] = _fit(pool, *truth, fitted[order], self.angle or 0, cells.fitting_levels)
        return {
            "weight": np.where(fitted, best, np.nan),
            "usual": best[order][fitted[order]].mean(),
        }

    def weights(self, cells: Cells, state: State) -> Floats:
        return np.where(np.isnan(state["weight"]), state["usual"][:, None], state["weight"])


def _fit(
    pool: Pool, observed: Floats, shares: Floats, fitted: Flags, angle: float, levels: Floats
) -> Floats:
    from scipy.optimize import minimize

    count = int(fitted.sum())
    # Maps the fitted weights to everyone's.
    everyone = np.full((len(fitted), count), 1 / count)
    everyone[fitted] = np.eye(count)

    def past_score(free: Floats) -> tuple[float, Floats]:
        weights = everyone @ np.maximum(free, _LEAST_WEIGHT)
        scores, slopes = mqs_and_gradient(
            pool.curves, pool.weights * weights, angle, pool.scales, levels, observed
        )
        # The logarithm has the same minimum, and makes the steps independent of the units.
        total = max(float(shares @ scores), 1e-300)
        return np.log(total), (shares @ slopes / weights) @ everyone / total

    equal = np.full(count, 1 / count)
    best = minimize(
        past_score,
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(_LEAST_WEIGHT, 1)] * count,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        options={"maxiter": _MOST_STEPS, "ftol": 1e-8},
    )
    improved = best.fun < past_score(equal)[0]
    return everyone @ (np.maximum(best.x, _LEAST_WEIGHT) if improved else equal)
