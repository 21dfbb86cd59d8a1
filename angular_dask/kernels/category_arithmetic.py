"""Pooling and scoring probabilities of categories.

Categories run along the last axis. NaN marks one that is not on offer, and a forecast that is all
NaN is absent. An observation is its category's position.
"""

import math

import numpy as np

from angular_dask.kernels.curves import Floats

# The least probability of which a logarithm is taken, so that the worst log score is 10.
FLOOR = math.exp(-10)


def pooled(probabilities: Floats, weights: Floats, exponents: Floats) -> Floats:
    """(cell, category): the members' weighted power mean, scaled to sum to 1.

    `probabilities` is (cell, forecaster, category), and `weights` 0 for a non-member. A cell's
    exponent of 1 gives the linear pool, and 0 the logarithmic.
    """
    offered = (~np.isnan(probabilities) & (weights > 0)[..., None]).any(axis=1)
    given, result = np.nan_to_num(probabilities), np.empty(offered.shape)
    with np.errstate(invalid="ignore"):
        shares = weights / weights.sum(axis=1, keepdims=True)
    for exponent in np.unique(exponents):
        cells = exponents == exponent
        powered = given[cells] ** exponent if exponent else np.log(np.maximum(given[cells], FLOOR))
        mean = (shares[cells, :, None] * powered).sum(axis=1)
        # Against the largest, so that a small exponent's root cannot underflow.
        most = mean.max(axis=1, keepdims=True)
        result[cells] = (mean / most) ** (1 / exponent) if exponent else np.exp(mean - most)
    result[~offered] = np.nan
    return result / np.nansum(result, axis=1, keepdims=True)


def log_score(probabilities: Floats, observed: Floats) -> Floats:
    """Minus the natural logarithm of the probability given to what happened."""
    happened = _positions(probabilities) == observed[..., None]
    given = np.nansum(probabilities * happened, axis=-1)
    return _where_scorable(0 - np.log(np.clip(given, FLOOR, 1)), probabilities, observed)


def ranked_probability_score(probabilities: Floats, observed: Floats) -> Floats:
    """The sum over categories of the squared error of the cumulative probability."""
    positions, offered = _positions(probabilities), ~np.isnan(probabilities)
    errors = np.nancumsum(probabilities, axis=-1) - (positions >= observed[..., None])
    # Another round's category between two of this one's is no step on this round's scale.
    before = offered.cumsum(axis=-1)
    between = ~offered & (before > 0) & (before < before[..., -1:])
    counted = ~between | (positions == observed[..., None])
    return _where_scorable((errors**2 * counted).sum(axis=-1), probabilities, observed)


def without_each(probabilities: Floats, member: np.ndarray) -> tuple[Floats, Floats]:
    """The members' equal linear pool (..., 1, category), and the same without each of them.

    The second is NaN for others than members, and where there is only one.
    """
    taking_part = (member & ~np.isnan(probabilities).all(axis=-1))[..., None]
    of_members = np.where(taking_part, probabilities, np.nan)
    offered = ~np.isnan(of_members).all(axis=-2, keepdims=True)
    total = np.where(offered, np.nansum(of_members, axis=-2, keepdims=True), np.nan)
    count = taking_part.sum(axis=-2, keepdims=True)
    others = (total - np.nan_to_num(of_members)) / np.maximum(count - 1, 1)
    return total / np.maximum(count, 1), np.where(taking_part & (count > 1), others, np.nan)


def _positions(probabilities: Floats) -> Floats:
    return np.arange(float(probabilities.shape[-1]))


def _where_scorable(scores: Floats, probabilities: Floats, observed: Floats) -> Floats:
    return np.where(np.isnan(probabilities).all(axis=-1) | np.isnan(observed), np.nan, scores)
