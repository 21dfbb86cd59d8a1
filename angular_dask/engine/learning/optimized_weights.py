"""Weights on the simplex that minimize the combination's own past score."""

from collections.abc import Sequence

import numpy as np

from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import Flags, Pool, cell_scales
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import Cells
from angular_dask.engine.inputs.truth_versions import Versions
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Curves, Floats, Integers
from angular_dask.kernels.gradient import mqs_and_gradient

# No weight is quite 0, so that a cell whose better members are absent can still be combined.
_LEAST_WEIGHT = 1e-6
_MOST_STEPS = 50


def optimized_weights(
    batches: Sequence[Batch],
    usable: Integers,
    seasoned: Flags,
    weighting: Weighting,
    window: Window,
    levels: Floats,
) -> Floats:
    """(series, origin, forecaster). A forecaster not yet seasoned gets the others' mean weight."""
    result = np.ones(seasoned.shape)
    for series in range(len(usable)):
        parts = [_one_series(batch, series) for batch in batches]
        pool, versions = _pool(parts, weighting), _versions(parts)
        observed = np.concatenate([part.observed for part in parts])
        for now in np.flatnonzero(seasoned[series].sum(axis=1) > 1):
            known = versions.as_of(int(now), len(observed)) if versions else observed
            scored = (pool.weights.any(axis=1) & ~np.isnan(known)).reshape(usable.shape[1:])
            shares = window.shares(int(now), usable[series], scored).reshape(-1)
            past = shares > 0
            fitted = seasoned[series, now]
            result[series, now] = _fit(
                pool.take(past), known[past], shares[past], fitted, weighting.angle or 0, levels
            )
    return result


def _one_series(batch: Batch, series: int) -> Cells:
    count, origins = batch.region.shape
    return batch.cells.take(np.repeat(np.arange(count) == series, origins))


def _pool(parts: Sequence[Cells], weighting: Weighting) -> Pool:
    probabilities = [np.broadcast_to(p.curves.probabilities, p.curves.values.shape) for p in parts]
    curves = Curves(
        np.concatenate([part.curves.values for part in parts]),
        np.concatenate(probabilities),
        np.concatenate([part.curves.counts for part in parts]),
    )
    equal = np.concatenate([part.members for part in parts]).astype(float)
    return Pool(curves, equal, cell_scales(weighting.scale, curves, equal))


def _versions(parts: Sequence[Cells]) -> Versions | None:
    moved, cells = [], 0
    for part in parts:
        if part.versions:
            moved.append(part.versions._replace(cell=part.versions.cell + cells))
        cells += len(part.observed)
    return Versions(*map(np.concatenate, zip(*moved, strict=True))) if moved else None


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
