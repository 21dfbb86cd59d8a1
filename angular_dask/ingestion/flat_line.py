"""The forecast hubs' baseline: the last observation, spread by the series' own past changes."""

from collections.abc import Sequence
from functools import cache

import numpy as np

# The sums of changes are taken over a lattice in place of random draws, so no seed is needed.
# The size is a prime, and the multiplier's powers spread its points evenly in a few dimensions.
_POINTS, _MULTIPLIER = 10_007, 3_395


def flat_line(
    history: np.ndarray,
    places: Sequence[int] | np.ndarray,
    levels: Sequence[float] | np.ndarray,
    bounds: tuple[float | None, float | None] = (None, None),
) -> np.ndarray:
    """Quantiles by series, place and level. NaN for a series with no two observations in a row.

    Args:
        history: By series and step, the observations that are known, and NaN for the others.
        places: The steps to forecast. One that is known gets its observation at every level.
        levels: Rising, from 0 to 1.
        bounds: The least and the greatest possible value.
    """
    low = -np.inf if bounds[0] is None else bounds[0]
    high = np.inf if bounds[1] is None else bounds[1]
    quantiles = np.full((len(history), len(places), len(levels)), np.nan)
    for of_series, values in zip(quantiles, history, strict=True):
        changes = np.diff(values)
        if (changes := changes[~np.isnan(changes)]).size:
            known = np.flatnonzero(~np.isnan(values))
            starts = known[np.maximum(known.searchsorted(places, side="right") - 1, 0)]
            steps = np.maximum(np.asarray(places) - starts, 0)
            for start in np.unique(starts):
                ahead = steps[starts == start]
                walk = _walk(values[start], changes, ahead, np.asarray(levels), low, high)
                of_series[starts == start] = walk.clip(low, high)
    return quantiles


def _walk(
    last: float, changes: np.ndarray, steps: np.ndarray, levels: np.ndarray, low: float, high: float
) -> np.ndarray:
    """By step and level. The first step stops at the bounds, and the median stays at `last`."""
    both_ways = np.sort(np.concatenate([changes, -changes]))
    draws = _quantiles(both_ways, np.linspace(0, 1, _POINTS))
    found = np.full((len(steps), len(levels)), last)
    found[steps == 1] += _quantiles(both_ways, levels)
    paths = (last + draws).clip(low, high)
    for step in range(2, steps.max() + 1):
        paths += draws[_order(step - 1)]
        if step in steps:
            ordered = np.sort(paths)
            found[steps == step] += _quantiles(ordered, levels) - ordered[_POINTS // 2]
    return found


def _quantiles(ordered: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.asarray(np.interp(levels * (len(ordered) - 1), np.arange(len(ordered)), ordered))


@cache
def _order(power: int) -> np.ndarray:
    """A shuffle of the points that keeps opposite draws opposite."""
    middle = _POINTS // 2
    centred = np.arange(_POINTS) - middle
    return (centred * pow(_MULTIPLIER, power, _POINTS) + middle) % _POINTS
