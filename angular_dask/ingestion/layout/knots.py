"""Quantiles, samples and points of a CDF, as the knots of whole piecewise-linear CDFs."""

import numpy as np


def as_knots(
    output_type: str,
    given: np.ndarray,
    values: np.ndarray,
    lower_bound: float | None,
    upper_bound: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The knots and their probabilities, a row for each forecast, padded at the end with NaN.

    Args:
        given: What the forecasts share: the quantiles' levels, or the x's of a CDF.
        values: A rising row for each forecast.
    """
    if output_type == "sample":
        return values, np.broadcast_to(np.linspace(0, 1, values.shape[1]), values.shape)
    shared = np.broadcast_to(given, values.shape)
    if output_type == "quantile":
        return _with_tails(values, shared, lower_bound, upper_bound)
    return _trimmed(*_with_tails(shared, values, lower_bound, upper_bound))


def _with_tails(
    x: np.ndarray, p: np.ndarray, lower_bound: float | None, upper_bound: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities 0 and 1 lie one step beyond the outer knots."""
    low, high = x[:, 0] - (x[:, 1] - x[:, 0]), x[:, -1] + (x[:, -1] - x[:, -2])
    if lower_bound is not None:
        low = np.minimum(np.maximum(low, lower_bound), x[:, 0])
    if upper_bound is not None:
        high = np.maximum(np.minimum(high, upper_bound), x[:, -1])
    zeros = np.zeros(len(x))
    return np.column_stack([low, x, high]), np.column_stack([zeros, p, zeros + 1])


def _trimmed(x: np.ndarray, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Without empty outer stretches, which would widen the span that scales an angle."""
    width = p.shape[1]
    first, last = (p == 0).sum(axis=1) - 1, width - (p == 1).sum(axis=1)
    at = first[:, None] + np.arange(width)
    inside, at = at <= last[:, None], at.clip(max=width - 1)
    x, p = (np.where(inside, np.take_along_axis(part, at, 1), np.nan) for part in (x, p))
    return x, p
