"""Weights on the simplex that minimize the combination's own past score."""

from collections.abc import Sequence

import numpy as np

from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import Flags, Pool, cell_scales
from angular_dask.engine.cells import Cells
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Curves, Floats, Integers
from angular_dask.kernels.gradient import mqs_and_gradient

# No weight is quite 0, so that a cell whose better members are absent can still be combined.
_LEAST_WEIGHT = 1e-6
_MOST_STEPS = 50


def optimized_weights(
    chunks: Sequence[Cells],
    usable: Integers,
    seasoned: Flags,
    weighting: Weighting,
    window: Window,
    levels: Floats,
) -> Floats:
    """(series, origin, forecaster). A forecaster not yet seasoned gets the others' mean weight."""
    result = np.ones(seasoned.shape)
    for series in range(len(usable)):
        curves, members, observed = _one_series(chunks, series)
        equal = members.astype(float)
        pool = Pool(curves, equal, cell_scales(weighting.scale, curves, equal))
        scored = (members.any(axis=1) & ~np.isnan(observed)).reshape(usable.shape[1:])
        for now in np.flatnonzero(seasoned[series].sum(axis=1) > 1):
            shares = window.shares(int(now), usable[series], scored).reshape(-1)
            past = shares > 0
            fitted = seasoned[series, now]
            result[series, now] = _fit(
                pool.take(past), observed[past], shares[past], fitted, weighting.angle or 0, levels
            )
    return result


def _one_series(chunks: Sequence[Cells], series: int) -> tuple[Curves, Flags, Floats]:
    parts = [
        cells.take(np.repeat(np.arange(cells.shape[0]) == series, cells.shape[1]))
        for cells in chunks
    ]
    probabilities = [np.broadcast_to(p.curves.probabilities, p.curves.values.shape) for p in parts]
    curves = Curves(
        np.concatenate([part.curves.values for part in parts]),
        np.concatenate(probabilities),
        np.concatenate([part.curves.counts for part in parts]),
    )
    members = np.concatenate([part.members for part in parts])
    return curves, members, np.concatenate([part.observed for part in parts])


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
