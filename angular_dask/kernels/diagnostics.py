"""The few numbers for each forecast from which every metric follows, without its quantiles."""

import numpy as np

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Floats, floats

# The WIS; its part that is due to missing the median; the median less the observation; and how
# many quantiles lie below the observation, and at or below it.
DIAGNOSTICS = ("wis", "penalty", "miss", "below", "reached")


def diagnose(quantiles: Floats, levels: Floats, observed: Floats) -> Floats:
    """(..., diagnostic), from quantiles (..., level) and observations that broadcast to (...).

    All are NaN where the forecast or the observation is. Levels that do not surround the median
    give no `penalty` and no `miss`.
    """
    shape = np.broadcast_shapes(quantiles.shape[:-1], np.shape(observed))
    if shape != quantiles.shape[:-1]:
        quantiles = np.broadcast_to(quantiles, (*shape, len(levels)))
    rows = floats(quantiles).reshape(-1, len(levels))
    outcomes = floats(np.broadcast_to(observed, shape)).reshape(-1)
    middle = float(np.interp(0.5, levels, np.arange(len(levels)), left=-1, right=-1))
    result = np.empty((len(rows), len(DIAGNOSTICS)))
    _diagnose(rows, floats(levels), middle, outcomes, result)
    return result.reshape(*shape, len(DIAGNOSTICS))


def importance(quantiles: Floats, member: np.ndarray, levels: Floats, observed: Floats) -> Floats:
    """(..., forecaster): by how much the WIS of the members' mean quantiles rises without each.

    The quantiles are (..., forecaster, level); `member` broadcasts to (..., forecaster) and
    `observed` to (...). It is NaN for others than members, and where a cell has only one.
    """
    shape = quantiles.shape[:-1]
    cells = floats(quantiles).reshape(-1, *quantiles.shape[-2:])
    result = np.where(member & ~np.isnan(quantiles[..., 0]), 0.0, np.nan)
    result = floats(result).reshape(cells.shape[:2])
    outcomes = floats(np.broadcast_to(observed, shape[:-1])).reshape(-1)
    sums = np.zeros((cells.shape[1] + 2, len(levels)))
    _importance(cells, floats(levels), outcomes, sums, result)
    return result.reshape(shape)


@routine
def _loss(error: float, level: float) -> float:
    return 2 * max(error * level, error * (level - 1))


@kernel
def _diagnose(rows: Floats, levels: Floats, middle: float, observed: Floats, out: Floats) -> None:
    count = len(levels)
    lower, upper = int(np.floor(middle)), int(np.ceil(middle))
    for row in range(len(rows)):
        q, outcome = rows[row], observed[row]
        if np.isnan(q[0]) or np.isnan(outcome):
            out[row] = np.nan
            continue
        median = q[lower] + (middle - lower) * (q[upper] - q[lower]) if middle >= 0 else np.nan
        low, high = min(median, outcome), max(median, outcome)
        wis = penalty = 0.0
        below = reached = 0
        for index in range(count):
            value = q[index]
            wis += _loss(outcome - value, levels[index])
            # Only what lies between the median and the outcome, so a wild tail cannot swamp it.
            penalty += levels[index] * (high - low) - (min(max(value, low), high) - low)
            below += value < outcome
            reached += value <= outcome
        out[row, 0] = wis / count
        out[row, 1] = 2 * np.sign(outcome - median) * penalty / count
        out[row, 2] = median - outcome
        out[row, 3] = below
        out[row, 4] = reached


@kernel
def _importance(cells: Floats, levels: Floats, observed: Floats, sums: Floats, out: Floats) -> None:
    """`out` comes in as 0 for the members and NaN for the others."""
    forecasters, count = cells.shape[1:]
    # Sums from either end: taking a wild member back out of a total would leave only rounding.
    after, before = sums[:-1], sums[-1]
    for cell in range(len(cells)):
        outcome, members = observed[cell], 0
        for one in range(forecasters - 1, -1, -1):
            counts = out[cell, one] == 0
            members += counts
            for index in range(count):
                value = cells[cell, one, index] if counts else 0.0
                after[one, index] = after[one + 1, index] + value
        if members < 2 or np.isnan(outcome):
            out[cell] = np.nan
            continue
        whole, share = 0.0, 1 / (members - 1)
        for index in range(count):
            whole += _loss(outcome - after[0, index] / members, levels[index])
        before[:] = 0.0
        for one in range(forecasters):
            if out[cell, one] == 0:
                without = 0.0
                for index in range(count):
                    mean = (before[index] + after[one + 1, index]) * share
                    without += _loss(outcome - mean, levels[index])
                    before[index] += cells[cell, one, index]
                out[cell, one] = (without - whole) / count
