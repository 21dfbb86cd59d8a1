"""Means of past scores, as they could have been known at each origin."""

import numpy as np

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Floats, Integers, floats


def past_means(scores: Floats, usable: Integers, span: int, fade: float) -> Floats:
    """(series, origin, column): the mean over past origins, then over the horizons that have any.

    `scores` is (series, origin, horizon, column), NaN where there is none. A score counts from
    the origin numbered in `usable` (series, origin, horizon), until it is more than `span`
    origins old; its weight is multiplied by `fade` for each origin of age.
    """
    series, origins, horizons, columns = scores.shape
    span = min(span, origins)
    usable = np.array(usable, dtype=np.int64)
    arrivals = np.argsort(usable.reshape(series, -1), axis=1, kind="stable")
    recent = np.empty((2, horizons, columns))
    older = np.zeros((span + 1 if span < origins else 1, 2, horizons, columns))
    result, seen = np.empty((series, origins, columns)), np.empty(columns)
    _past_means(floats(scores), usable, arrivals, span, float(fade), recent, older, seen, result)
    return result


@routine
def _accumulate(totals: Floats, horizon: int, scores: Floats, weight: float) -> None:
    sums, weights = totals[0, horizon], totals[1, horizon]
    for column in range(len(scores)):
        scored = scores[column] == scores[column]
        sums[column] += weight * scores[column] if scored else 0.0
        weights[column] += weight if scored else 0.0


@routine
def _fill(totals: Floats, source: Floats, factor: float) -> None:
    for part in range(2):
        for horizon in range(totals.shape[1]):
            for column in range(totals.shape[2]):
                totals[part, horizon, column] = (
                    factor * source[part, horizon, column] if factor else 0
                )


@routine
def _average(recent: Floats, older: Floats, seen: Floats, result: Floats) -> None:
    for column in range(len(result)):
        result[column] = seen[column] = 0.0
    for horizon in range(recent.shape[1]):
        for column in range(len(result)):
            weight = recent[1, horizon, column] + older[1, horizon, column]
            total = recent[0, horizon, column] + older[0, horizon, column]
            result[column] += total / weight if weight > 0 else 0.0
            seen[column] += 1.0 if weight > 0 else 0.0
    for column in range(len(result)):
        result[column] /= seen[column]


@kernel
def _past_means(
    scores: Floats,
    usable: Integers,
    arrivals: Integers,
    span: int,
    fade: float,
    recent: Floats,
    older: Floats,
    seen: Floats,
    result: Floats,
) -> None:
    # Subtracting an expired outlier would leave its rounding error behind. So origins come in
    # epochs of `span`: `recent` sums this epoch, and `older[n]` the last n of the one before.
    origins, horizons = scores.shape[1:3]
    for series in range(len(scores)):
        arrived = 0
        for now in range(origins):
            epoch = now - now % span
            kept, stale = (epoch - (now - span) if epoch else 0), now == epoch
            if stale or fade != 1:
                _fill(recent, recent, 0.0 if stale else fade)
            while arrived < origins * horizons:
                origin, horizon = divmod(arrivals[series, arrived], horizons)
                if usable[series, origin, horizon] > now:
                    break
                if origin >= epoch:
                    _accumulate(
                        recent, horizon, scores[series, origin, horizon], fade ** (now - origin)
                    )
                stale |= epoch - kept <= origin < epoch
                arrived += 1
            for age in range(1, kept + 1 if stale else 0):
                _fill(older[age], older[age - 1], 1.0)
                for horizon in range(horizons):
                    if usable[series, epoch - age, horizon] <= now:
                        _accumulate(older[age], horizon, scores[series, epoch - age, horizon], 1.0)
            _average(recent, older[kept], seen, result[series, now])
