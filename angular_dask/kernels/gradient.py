"""How the score of an angular combination responds to its members' weights."""

import numpy as np

from angular_dask.kernels.angular import angular_quantiles, cotangents
from angular_dask.kernels.compiling import kernel
from angular_dask.kernels.curves import Curves, Floats, Integers, floats, knots_of
from angular_dask.kernels.scores import mqs
from angular_dask.kernels.sweep import extent

# In spans. Near enough to 90 and 0 degrees for a direction of descent, and finite.
_LEAST_SHEAR, _MOST_SHEAR = 1e-7, 1e7


def mqs_and_gradient(
    curves: Curves, weights: Floats, angle: float, scales: Floats, levels: Floats, observed: Floats
) -> tuple[Floats, Floats]:
    """Each cell's MQS, and its derivative by the logarithm of each weight."""
    combined = angular_quantiles(curves, weights, np.full(len(weights), angle), scales, levels)
    by_quantile = 2 * ((combined > observed[:, None]) - levels) / len(levels)
    result, cotangent = np.zeros(weights.shape), cotangents(np.array([angle]))[0]
    spare = np.empty((weights.shape[1] + 1, len(levels)))
    lines = cotangent, floats(scales), floats(levels)
    _gradient(*curves, floats(weights), *lines, combined, by_quantile, spare, result)
    return mqs(combined[:, None], levels, observed)[:, 0], result


@kernel
def _gradient(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    cotangent: float,
    scales: Floats,
    levels: Floats,
    combined: Floats,
    by_quantile: Floats,
    spare: Floats,
    result: Floats,
) -> None:
    # The members meet the line through (Q, level) at heights whose weighted mean is the level.
    # So dQ/dw is -(height - level), over the density of the sheared pool there.
    excess, density = spare[1:], spare[0]
    for cell in range(len(weights)):
        members, _, low, high = extent(values[cell], counts[cell], weights[cell])
        if members < 2 or high == low:
            continue
        span = high - low
        shear = cotangent * (span if np.isnan(scales[cell]) else scales[cell])
        shear = min(max(shear, _LEAST_SHEAR * span), _MOST_SHEAR * span)
        for index in range(len(levels)):
            density[index] = 0.0
        for member in range(weights.shape[1]):
            x, p = knots_of(values, probabilities, counts, cell, member)
            k = 0
            for index in range(len(levels) if len(x) else 0):
                level, value = levels[index], combined[cell, index]
                while k < len(x) and x[k] + shear * (p[k] - level) < value:
                    k += 1
                excess[member, index] = (1.0 if k else 0.0) - level
                if 0 < k < len(x):
                    rise, below = p[k] - p[k - 1], p[k - 1] - level
                    gain = rise / (x[k] - x[k - 1] + shear * rise)
                    excess[member, index] = below + gain * (value - x[k - 1] - shear * below)
                    density[index] += weights[cell, member] * gain
        for member in range(weights.shape[1]):
            for index in range(len(levels) if counts[cell, member] else 0):
                if density[index] > 0:
                    shift = -weights[cell, member] * excess[member, index] / density[index]
                    result[cell, member] += by_quantile[cell, index] * shift
