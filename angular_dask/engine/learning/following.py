"""Running a learner's `features` and `follow`: what it takes from the forecasts alone."""

import numpy as np

from angular_dask.combiners.cells import CellArrays, Cells
from angular_dask.combiners.learners.base import State, overrides
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.learning.block_past import padded


def features(weighting: Weighting, cells: CellArrays, shape: tuple[int, ...]) -> State:
    """Over (series, origin, horizon, …), which is `shape`."""
    if not overrides(weighting.learner, "follow"):
        return {}
    origins = np.broadcast_to(np.arange(shape[1])[:, None], shape).reshape(-1)
    found = weighting.call("features", origins, Cells(cells, is_past=False))
    return {name: array.reshape(*shape, *array.shape[1:]) for name, array in found.items()}


def follow(weighting: Weighting, found: State, memory: State, lanes: int) -> tuple[State, State]:
    """The state over (series, origin, `lanes`, …), and the memory after the last origin."""
    if not found:
        return {}, {}
    series, origins = next(iter(found.values())).shape[:2]
    if memory:
        _, empty = _step(weighting, {name: it[:1, :1] for name, it in found.items()}, {})
        memory = {n: padded(memory[n], (series, *it.shape[1:]), np.nan) for n, it in empty.items()}
    # A user's learner is shown one origin at a time, so that it cannot look ahead.
    width, parts = 1 if weighting.code else origins, []
    for first in range(0, origins, width):
        some = {name: array[:, first : first + width] for name, array in found.items()}
        part, memory = _step(weighting, some, memory)
        parts.append(part)
    whole = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
    return {name: np.repeat(it[:, :, None], lanes, axis=2) for name, it in whole.items()}, memory


def _step(weighting: Weighting, found: State, memory: State) -> tuple[State, State]:
    returned, shape = weighting.once("follow", found, memory), next(iter(found.values())).shape
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise weighting.fault("follow", "must return a state and a memory.")
    state, memory = (weighting.arrays("follow", part, shape[0]) for part in returned)
    if any(array.shape[:2] != shape[:2] for array in state.values()):
        raise weighting.fault("follow", "returned a state that is not over (series, origin, …).")
    return state, memory
