"""Sums and means of past scores, as they could have been known at each origin."""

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


def window_sums(
    scores: Floats,
    series: Integers,
    origin: Integers,
    horizon: Integers,
    start: Integers,
    place: Integers,
    superseded: Floats,
    span: int,
    fade: float,
    ageing: float,
    as_means: bool,
) -> Floats:
    """(sum or weight, series, origin, horizon, column), or their quotient, as scores are revised.

    From the origin `start`, the cell (series, origin, horizon) counts with the scores in row
    `place` of `superseded`, or with those in `scores` if that is -1. `span` and `fade` are as in
    `past_means`, and the weight is multiplied by `ageing` for each origin since its first start.
    """
    count, origins, horizons, columns = scores.shape
    lanes = series * horizons + horizon
    order = np.lexsort((start, lanes))
    bounds = np.searchsorted(lanes[order], np.arange(count * horizons + 1))
    changes = np.stack([origin[order], start[order], place[order]], axis=1).astype(np.int64)
    work = np.empty((3, origins + 1), np.int64), np.empty((origins + 1, 2, columns))
    result = np.empty((1 if as_means else 2, *scores.shape))
    rates = float(fade), float(ageing)
    _window_sums(floats(scores), floats(superseded), bounds, changes, span, *rates, *work, result)
    return result[0] if as_means else result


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


@routine
def _extend(before: Floats, carried: float, scores: Floats, weight: float, after: Floats) -> None:
    for column in range(len(scores)):
        scored = weight > 0 and scores[column] == scores[column]
        after[0, column] = carried * before[0, column] + (weight * scores[column] if scored else 0)
        after[1, column] = carried * before[1, column] + (weight if scored else 0.0)


@kernel
def _window_sums(
    scores: Floats,
    superseded: Floats,
    bounds: Integers,
    changes: Integers,
    span: int,
    fade: float,
    ageing: float,
    by_origin: Integers,
    totals: Floats,
    result: Floats,
) -> None:
    # Subtracting a revised outlier would leave its rounding error behind. So `totals[n]` sums the
    # origins before n, as of the origin `summed[n]`, and is summed again from the earliest change.
    origins, horizons, columns = scores.shape[1:]
    places, known, summed = by_origin[0], by_origin[1], by_origin[2]
    for lane in range(len(bounds) - 1):
        series, horizon = divmod(lane, horizons)
        change = bounds[lane]
        for now in range(origins):
            places[now], stale, oldest = -2, max(now - 1, 0), max(now - span, 0)
            while change < bounds[lane + 1] and changes[change, 1] <= now:
                past = changes[change, 0]
                known[past] = now if places[past] == -2 else known[past]
                places[past], stale = changes[change, 2], min(stale, past)
                change += 1
            if oldest or not now:
                stale, summed[oldest] = oldest, now
                for column in range(columns):
                    totals[oldest, 0, column] = totals[oldest, 1, column] = 0.0
            for past in range(stale, now):
                place = places[past]
                values = superseded[place] if place >= 0 else scores[series, past, horizon]
                weight = fade ** (now - past) * ageing ** (now - known[past]) if place > -2 else 0
                carried = (fade * ageing) ** (now - summed[past])
                _extend(totals[past], carried, values, weight, totals[past + 1])
                summed[past + 1] = now
            first, last = result[0, series, now, horizon], result[-1, series, now, horizon]
            for column in range(columns):
                total, weight = totals[now, 0, column], totals[now, 1, column]
                if len(result) == 1:
                    first[column] = total / weight if weight > 0 else np.nan
                else:
                    first[column], last[column] = total, weight
