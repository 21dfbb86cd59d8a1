"""The energy and variogram scores of sample paths."""

import math

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel
from angular_dask.kernels.curves import Floats, Integers, floats


def joint_scores(
    paths: Floats, observed: Floats, wanted: NDArray[np.bool_], counts: Integers | None = None
) -> Floats:
    """(forecast, 2): the energy score, and the variogram score of order 1/2 with equal weights.

    Args:
        paths: (forecast, horizon, sample).
        observed: (forecast, horizon).
        wanted: The horizons to score. A forecast that lacks one, or its observation, gets NaN.
        counts: How many of each forecast's first samples to use. By default, all.
    """
    counts = np.full(len(paths), paths.shape[-1]) if counts is None else counts
    is_given = ~np.isnan(observed) & ~np.isnan(paths[..., 0])
    counts = np.where((is_given | ~wanted).all(axis=1) & wanted.any(axis=1), counts, 0)
    result, scratch = np.full((len(paths), 2), np.nan), np.empty((2, paths.shape[-1]))
    observed = floats(np.where(wanted, observed, np.nan))
    _joint_scores(floats(paths), observed, counts.astype(np.int64), scratch, result)
    return result


@kernel
def _joint_scores(
    paths: Floats, observed: Floats, counts: Integers, scratch: Floats, result: Floats
) -> None:
    # Inner loops fill arrays and do not sum, so that they compile to vector instructions.
    squares, totals = scratch[0], scratch[1]
    for at in range(len(paths)):
        count, values, truth = counts[at], paths[at], observed[at]
        if not count:
            continue
        for k in range(count):
            totals[k] = 0.0
        # The observation is the last one in turn. Each meets the samples before it.
        for one in range(1, count + 1):
            for k in range(one):
                squares[k] = 0.0
            for h in range(len(truth)):
                if not math.isnan(truth[h]):
                    row = values[h]
                    value = row[one] if one < count else truth[h]
                    for k in range(one):
                        squares[k] += (row[k] - value) * (row[k] - value)
            weight = -1.0 / count if one < count else 1.0
            for k in range(one):
                totals[k] += weight * math.sqrt(squares[k])
        energy = variogram = 0.0
        for k in range(count):
            energy += totals[k]
        for h in range(len(truth)):
            for g in range(h):
                if math.isnan(truth[h] - truth[g]):
                    continue
                row, other, mean = values[h], values[g], 0.0
                for k in range(count):
                    squares[k] = math.sqrt(abs(row[k] - other[k]))
                for k in range(count):
                    mean += squares[k]
                variogram += 2 * (math.sqrt(abs(truth[h] - truth[g])) - mean / count) ** 2
        result[at, 0], result[at, 1] = energy / count, variogram
