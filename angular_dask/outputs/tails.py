"""Where a CDF that is given at a few points begins and ends."""

import numpy as np

from angular_dask.outputs.base import Bounds


def with_tails(x: np.ndarray, p: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
    """Rows of knots with probabilities 0 and 1 added, one step beyond the outer knots."""
    lower_bound, upper_bound = bounds
    low, high = x[:, 0] - (x[:, 1] - x[:, 0]), x[:, -1] + (x[:, -1] - x[:, -2])
    if lower_bound is not None:
        low = np.minimum(np.maximum(low, lower_bound), x[:, 0])
    if upper_bound is not None:
        high = np.maximum(np.minimum(high, upper_bound), x[:, -1])
    zeros = np.zeros(len(x))
    return np.column_stack([low, x, high]), np.column_stack([zeros, p, zeros + 1])
