"""The state of each of a plan's sources of weights, whatever kind its learner is."""

from collections.abc import Mapping, Sequence
from types import ModuleType

import numpy as np

from angular_dask.combiners.cells import CellArrays
from angular_dask.combiners.learners.base import (
    AdditiveLearner,
    RefittingLearner,
    SequentialLearner,
    State,
)
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.learning import additive, following, refitting, sequential, shrinkage
from angular_dask.engine.learning.block_past import (
    HAS_LEARNED,
    BlockPast,
    Cutoff,
    Measures,
    NextOrigin,
    Summary,
    lanes_in_series,
    part_of,
    under,
)
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan, WeightSource

# One for each of the plan's sources, over (series, origin, horizon or 1, …).
States = Sequence[State]
AllMeasures = Mapping[Weighting, Measures]

# What a summary keeps of the cells that a sequential learner has yet to be shown.
PENDING_CELLS = ("knots", "probabilities", "members", "observed", "targets")

_KINDS = {AdditiveLearner: additive, SequentialLearner: sequential, RefittingLearner: refitting}


def needs_cells(plan: Plan) -> bool:
    """Whether the states cannot be had from measures alone."""
    return any(_kind(weighting) in (sequential, refitting) for weighting in plan.weightings)


def steps_through_cells(weighting: Weighting) -> bool:
    return _kind(weighting) is sequential


def measure(plan: Plan, batches: Sequence[Batch]) -> AllMeasures:
    """What the plan's learners note of these batches of successive origins."""
    return {
        weighting: Measures(
            additive.histories(weighting, batches) if _kind(weighting) is additive else {},
            _joined([following.features(weighting, b.cells, b.usable.shape) for b in batches]),
        )
        for weighting in plan.weightings
    }


def joined(parts: Sequence[AllMeasures]) -> AllMeasures:
    """From those of successive origins."""
    return {
        weighting: Measures(
            {
                name: ScoreHistory.joined([part[weighting].histories[name] for part in parts])
                for name in first.histories
            },
            _joined([part[weighting].features for part in parts]),
        )
        for weighting, first in parts[0].items()
    }


def at_every_origin(plan: Plan, past: BlockPast) -> States:
    """From each series alone."""
    followed = {weighting: _followed(weighting, past)[0] for weighting in plan.weightings}
    return [
        (kind.at_every_origin(*source, past) if (kind := _kind(source.weighting)) else {})
        | followed[source.weighting]
        for source in plan.sources
    ]


def summary(source: WeightSource, past: BlockPast, expected: Cutoff) -> Summary:
    kind = _kind(source.weighting)
    kept = under("state", kind.summary(*source, past, expected) if kind else {})
    return kept | under("memory", _followed(source.weighting, past)[1])


def at_next_origin(
    source: WeightSource, kept: Summary, next_origin: NextOrigin, cells: CellArrays
) -> State:
    """From each series alone. `cells` are all that origin's."""
    weighting, labels = source.weighting, next_origin.labels
    kind = _kind(weighting)
    state = kind.at_next_origin(*source, part_of(kept, "state"), next_origin) if kind else {}
    found = following.features(weighting, cells, (len(labels.series), 1, len(labels.horizon)))
    lanes = lanes_in_series(weighting, labels)
    return state | following.follow(weighting, found, part_of(kept, "memory"), lanes)[0]


def subtotals(plan: Plan, states: States) -> Totals:
    """A series counts only once it has learned, so that one that joins later changes no past."""
    totals: Totals = {}
    for at, (source, state) in enumerate(zip(plan.sources, states, strict=True)):
        for name, array in _learners_part(state).items() if source.weighting.pools else ():
            if HAS_LEARNED in state:
                counts = state[HAS_LEARNED].reshape(*array.shape[:3], *(1,) * (array.ndim - 3))
                array = np.where(counts > 0, array, np.nan)
            totals[at, name] = shrinkage.subtotal(array)
    return totals


def pooled(plan: Plan, states: States, totals: Totals) -> States:
    """The states that the learners are given, once the totals over all series are in."""
    finished = [_learners_part(state) for state in states]
    for at, source in enumerate(plan.sources):
        if source.weighting.pools and (state := finished[at]):
            finished[at] = _pooled(source.weighting, state, {n: totals[at, n] for n in state})
    return finished


def _pooled(weighting: Weighting, state: State, totals: State) -> State:
    shape = next(iter(state.values())).shape[:3]

    def by_row(arrays: State) -> State:
        whole = {name: np.broadcast_to(it, state[name].shape) for name, it in arrays.items()}
        return {name: it.reshape(-1, *it.shape[3:]) for name, it in whole.items()}

    total, count = (by_row({name: it[part] for name, it in totals.items()}) for part in (0, 1))
    origins = np.broadcast_to(np.arange(shape[1])[:, None], shape).reshape(-1)
    found = weighting.call("pool", origins, by_row(state), total, count)
    return {name: array.reshape(*shape, *array.shape[1:]) for name, array in found.items()}


def _kind(weighting: Weighting) -> ModuleType | None:
    return next((run for kind, run in _KINDS.items() if isinstance(weighting.learner, kind)), None)


def _followed(weighting: Weighting, past: BlockPast) -> tuple[State, State]:
    lanes = lanes_in_series(weighting, past.labels)
    return following.follow(weighting, past.measures[weighting].features, {}, lanes)


def _joined(parts: Sequence[State]) -> State:
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


def _learners_part(state: State) -> State:
    return {name: array for name, array in state.items() if name != HAS_LEARNED}
