"""Running a sequential learner. Each series, or each of its horizons, is a lane with a state.

All lanes take their first step together, then their second, and so on.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import SequentialLearner, State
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
from angular_dask.kernels.curves import Integers

# A rolling window is replayed for this many origins at once.
_REPLAYS = 64


@dataclass(frozen=True, eq=False)
class _Stepper:
    """`cells_of` gives the cells of some versions."""

    weighting: Weighting
    window: Window
    start: State
    cells_of: Callable[[Integers], Cells]

    def fresh(self, lanes: int) -> State:
        return repeated(self.start | {HAS_LEARNED: np.zeros(())}, lanes)

    def steps(
        self, state: State, as_of: Integers, lanes: Integers, when: Integers, versions: Integers
    ) -> Iterator[tuple[Integers, State]]:
        """Show each version to its lane at the origin `when`. They come by lane, in order.

        `state` and the origins that it is `as_of` change in place. Gives the positions of each
        step's versions, and their lanes' states after it.
        """
        ranks = np.arange(len(lanes)) - np.searchsorted(lanes, lanes)
        order = np.argsort(ranks, kind="stable")
        shapes = {name: array.shape for name, array in self.start.items()}
        for step in np.split(order, np.bincount(ranks).cumsum())[:-1]:
            at = lanes[step]
            before = self.faded({n: state[n][at] for n in self.start}, when[step] - as_of[at])
            after = self.weighting.call("update", when[step], before, self.cells_of(versions[step]))
            self.weighting.check_shapes("update", after, shapes, 1)
            after[HAS_LEARNED], as_of[at] = np.ones(len(at)), when[step]
            for name, array in after.items():
                state[name][at] = array
            yield step, after

    def after(
        self,
        state: State,
        as_of: int,
        lanes: Integers,
        when: Integers,
        versions: Integers,
        now: int | Integers,
    ) -> State:
        """The state at the origin `now`, once all these versions have been shown."""
        times = np.full(len(state[HAS_LEARNED]), as_of)
        for _ in self.steps(state, times, lanes, when, versions):
            pass
        return self.faded(state, now - times)

    def faded(self, state: State, elapsed: Integers) -> State:
        if self.window.fade == 1:
            return state
        result = dict(state)
        for name, start in self.start.items():
            kept = self.window.fade ** elapsed.reshape(*elapsed.shape, *(1,) * start.ndim)
            result[name] = np.where(kept == 1, state[name], start + kept * (state[name] - start))
        return result


def at_every_origin(weighting: Weighting, window: Window, past: BlockPast) -> State:
    stepper, lanes = _stepper(weighting, window, past), lanes_in_series(weighting, past.labels)
    shown = _in_order(past.versions, _to_show(weighting, past), lanes)
    count = len(past.labels.series) * lanes
    run = _replayed if window.span < past.origins else _traced
    state = run(stepper, past.versions.take(shown), shown, lanes, (count, past.origins))
    return {
        name: array.reshape(-1, lanes, *array.shape[1:]).swapaxes(1, 2)
        for name, array in state.items()
    }


def summary(weighting: Weighting, window: Window, past: BlockPast, expected: Cutoff) -> Summary:
    stepper, lanes = _stepper(weighting, window, past), lanes_in_series(weighting, past.labels)
    inside = past.origins - past.versions.origin <= window.span
    shown = _in_order(past.versions, _to_show(weighting, past) & inside, lanes)
    versions, fresh = past.versions.take(shown), stepper.fresh(len(past.labels.series) * lanes)
    state = stepper.after(fresh, 0, lanes_of(versions, lanes), versions.start, shown, past.origins)
    return {name: array.reshape(-1, lanes, *array.shape[1:]) for name, array in state.items()}


def at_next_origin(
    weighting: Weighting, window: Window, kept: Summary, next_origin: NextOrigin
) -> State:
    labels, versions, now = next_origin.labels, next_origin.versions, next_origin.now
    cells, lanes = next_origin.cells, lanes_in_series(weighting, labels)
    assert cells is not None
    start = start_state(weighting, next_origin.score, labels)
    cell, before = versions.is_first.cumsum() - 1, versions.in_force(now - 1)
    previous = np.full(len(cell), np.nan)
    previous[cell[before]] = cells.observed[before]
    previous = previous[cell]
    stepper = _Stepper(
        weighting, window, start, lambda at: Cells(cells.only(at), True, previous[at])
    )
    state = {
        name: padded(kept[name].reshape(-1, *kept[name].shape[2:]), fresh.shape, fresh).copy()
        for name, fresh in stepper.fresh(len(labels.series) * lanes).items()
    }
    is_news = cells.observed != previous if _takes_revisions(weighting) else np.isnan(previous)
    is_new = is_news & (now - versions.origin <= window.span)
    versions = versions._replace(start=np.full(len(is_new), now))
    shown = _in_order(versions, next_origin.in_force & is_new, lanes)
    at = lanes_of(versions.take(shown), lanes)
    state = stepper.after(state, now, at, versions.start[shown], shown, now)
    return {name: array.reshape(-1, 1, lanes, *array.shape[1:]) for name, array in state.items()}


def _stepper(weighting: Weighting, window: Window, past: BlockPast) -> _Stepper:
    start = start_state(weighting, past.score, past.labels)
    previous = np.where(past.versions.is_first, np.nan, np.roll(past.observed, 1))
    return _Stepper(
        weighting, window, start, lambda at: Cells(past.arrays_of(at), True, previous[at])
    )


def _takes_revisions(weighting: Weighting) -> bool:
    return cast(SequentialLearner, weighting.learner).takes_revisions


def _to_show(weighting: Weighting, past: BlockPast) -> np.ndarray:
    wanted = past.versions.is_first | _takes_revisions(weighting)
    return np.asarray(wanted & (past.versions.start < past.origins) & ~np.isnan(past.observed))


def _in_order(versions: CellVersions, wanted: np.ndarray, lanes: int) -> Integers:
    """Their positions: by lane, then as they became known, the oldest forecast first."""
    chosen = versions.take(wanted)
    order = np.lexsort((chosen.horizon, chosen.origin, chosen.start, lanes_of(chosen, lanes)))
    return np.flatnonzero(wanted)[order]


def _traced(
    stepper: _Stepper, versions: CellVersions, shown: Integers, lanes: int, shape: tuple[int, int]
) -> State:
    """(lane, origin, …), from one run in which the state after each step is kept."""
    (count, origins), at = shape, lanes_of(versions, lanes)
    # The last row stays fresh, for a lane that has yet to take a step.
    trace, as_of = stepper.fresh(len(shown) + 1), np.zeros(count, np.int64)
    for step, after in stepper.steps(stepper.fresh(count), as_of, at, versions.start, shown):
        for name, array in after.items():
            trace[name][step] = array
    wanted = np.arange(count * origins).reshape(shape)
    latest = np.searchsorted(at * origins + versions.start, wanted, side="right") - 1
    latest[np.append(at, -1)[latest] != np.arange(count)[:, None]] = -1
    elapsed = np.arange(origins) - np.append(versions.start, 0)[latest]
    return stepper.faded({name: array[latest] for name, array in trace.items()}, elapsed)


def _replayed(
    stepper: _Stepper, versions: CellVersions, shown: Integers, lanes: int, shape: tuple[int, int]
) -> State:
    """(lane, origin, …), each from a run of its own through the cells of its window."""
    (count, origins), at, parts = shape, lanes_of(versions, lanes), []
    for first in range(0, origins, _REPLAYS):
        nows = np.arange(first, min(first + _REPLAYS, origins))[:, None]
        counts = (versions.start <= nows) & (nows - versions.origin <= stepper.window.span)
        run, version = np.nonzero(counts)
        steps = run * count + at[version], versions.start[version], shown[version]
        state = stepper.after(stepper.fresh(len(nows) * count), 0, *steps, np.repeat(nows, count))
        parts.append({n: it.reshape(len(nows), count, *it.shape[1:]) for n, it in state.items()})
    return {
        name: np.concatenate([part[name] for part in parts]).swapaxes(0, 1) for name in parts[0]
    }
