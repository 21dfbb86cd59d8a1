"""Telling whole quantile forecasts from absent and faulty ones, without building their curves."""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel
from angular_dask.kernels.curves import Floats, floats

ABSENT, PARTIAL, MALFORMED, SOUND = range(4)


def soundness(quantiles: Floats) -> NDArray[np.int8]:
    """The state of each (cell, forecaster), from (cell, forecaster, level)."""
    result = np.empty(quantiles.shape[:2], np.int8)
    _soundness(floats(quantiles).reshape(result.size, -1), result.reshape(-1))
    return result


@kernel
def _soundness(forecasts: Floats, result: NDArray[np.int8]) -> None:
    size = forecasts.shape[1]
    for row in range(len(forecasts)):
        q, missing, falls = forecasts[row], int(np.isnan(forecasts[row, 0])), 0
        for level in range(size - 1):
            missing += np.isnan(q[level + 1])
            falls += q[level + 1] < q[level]
        if missing:
            result[row] = ABSENT if missing == size else PARTIAL
        else:
            # The curve's end knots lie one step further out, and must be finite too.
            low, high = 2 * q[0] - q[min(1, size - 1)], 2 * q[size - 1] - q[max(size - 2, 0)]
            result[row] = SOUND if not falls and np.isfinite(high - low) else MALFORMED
