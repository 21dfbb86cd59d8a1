"""Running a learner that fits each series anew to the cells of its window."""

from collections.abc import Callable, Iterable

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import Flags
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.learning.block_past import (
    HAS_LEARNED,
    BlockPast,
    Cutoff,
    NextOrigin,
    Summary,
    lanes_in_series,
    lanes_of,
    padded,
    repeated,
    start_state,
)
from angular_dask.engine.learning.history import CellVersions
from angular_dask.engine.windows import Window

# In a summary: which of the pending versions the state was fitted to.
FITTED_TO = "(fitted to)"


def at_every_origin(weighting: Weighting, window: Window, past: BlockPast) -> State:
    return _fitted(weighting, window, past, range(past.origins), CellVersions.in_force)


def summary(weighting: Weighting, window: Window, past: BlockPast, expected: Cutoff) -> Summary:
    """There is no small summary of the cells, so this is the state for the round expected next."""
    state = _fitted(weighting, window, past, [past.origins], lambda it, _: expected.in_force(it))
    return state | {FITTED_TO: expected.in_force(past.versions)[past.pending]}


def at_next_origin(
    weighting: Weighting, window: Window, kept: Summary, next_origin: NextOrigin
) -> State:
    labels = next_origin.labels
    start = start_state(weighting, next_origin.score, labels) | {HAS_LEARNED: np.zeros(())}
    shape = len(labels.series), 1, lanes_in_series(weighting, labels)
    return {name: padded(kept[name], (*shape, *it.shape), it) for name, it in start.items()}


def _fitted(
    weighting: Weighting,
    window: Window,
    past: BlockPast,
    origins: Iterable[int],
    in_force: Callable[[CellVersions, int], Flags],
) -> State:
    """(series, one of these origins, horizon or 1, …)."""
    nows, lanes = list(origins), lanes_in_series(weighting, past.labels)
    start = start_state(weighting, past.score, past.labels)
    shapes = {name: array.shape for name, array in start.items()}
    result = repeated(
        start | {HAS_LEARNED: np.zeros(())}, len(past.labels.series), len(nows), lanes
    )
    observed = np.flatnonzero(~np.isnan(past.observed))
    order = observed[np.lexsort(past.versions.take(observed).cell[::-1])]
    every = past.versions.take(order)
    at = lanes_of(every, lanes)
    for number, now in enumerate(nows):
        weights = window.weights(now - every.origin) * in_force(every, now)
        counted = np.flatnonzero(weights)
        counted = counted[np.argsort(at[counted], kind="stable")]
        for part in np.split(counted, np.flatnonzero(np.diff(at[counted])) + 1)[: len(counted)]:
            # As in a past score, each horizon counts for the same.
            horizon = every.horizon[part]
            counts = weights[part] / np.bincount(horizon, weights[part])[horizon]
            state = weighting.arrays(
                "fit", weighting.once("fit", past.cells_of(order[part]), counts)
            )
            weighting.check_shapes("fit", state, shapes, 0)
            series, lane = divmod(at[part[0]], lanes)
            for name, array in (state | {HAS_LEARNED: np.ones(())}).items():
                result[name][series, number, lane] = array
    return result
