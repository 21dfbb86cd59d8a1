"""Each forecaster's penalty at each origin. Weights are inverse to penalties."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import Flags, median_of_members
from angular_dask.combiners.steady import history
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import Cells
from angular_dask.engine.learning import shrinkage, steady_history
from angular_dask.engine.learning.optimized_weights import optimized_weights
from angular_dask.engine.learning.past_scores import Record
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan, WeightSource
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.weights import LEAST_PENALTY

LEAST_ORIGINS = 5

# Over (row, forecaster, …), as `Cells.weights` takes them.
Penalties = dict[WeightSource, Floats]
# (cell, column): what a kind of weighting notes of each cell, against that cell's `observed`.
Measure = Callable[[Cells], Floats]
Records = Mapping[Measure, Record]


def member_scores(cells: Cells) -> Floats:
    return np.where(cells.members, cells.scores, np.nan)


@dataclass(frozen=True)
class Past:
    """The records of a block of series. `batches` are there only for kinds that need cells."""

    plan: Plan
    shape: tuple[int, int]
    records: Records
    batches: Sequence[Batch]

    def seasoned(self, window: Window) -> Flags:
        """Who has been scored at enough origins to be judged."""
        return self.records[member_scores].origins_scored(window) >= LEAST_ORIGINS


def _log_subtotal(penalties: Floats) -> Floats:
    return shrinkage.subtotal(np.log(penalties))


def _shrunk(penalties: Floats, total: Floats, weighting: Weighting) -> Floats:
    return np.exp(shrinkage.shrunk(np.log(penalties), total, weighting.pooling))


class Learner(NamedTuple):
    """One kind of weighting.

    `penalties` gives (series, origin, forecaster, …) from each series alone. If the weighting
    pools, each block's `subtotal` of them is added up, and `pooled` finishes them from the total.
    """

    penalties: Callable[[Past, Weighting, Window], Floats]
    measures: tuple[Measure, ...] = (member_scores,)
    needs_cells: bool = False
    subtotal: Callable[[Floats], Floats] = _log_subtotal
    pooled: Callable[[Floats, Floats, Weighting], Floats] = _shrunk


def needs_cells(plan: Plan) -> bool:
    """Whether the weights cannot be had from records alone."""
    return any(_LEARNERS[weighting.kind].needs_cells for weighting in plan.weightings)


def measure(plan: Plan, batches: Sequence[Batch]) -> Records:
    """The records that the plan's weightings learn from."""
    wanted = dict.fromkeys(m for w in plan.weightings for m in _LEARNERS[w.kind].measures)
    return {one: Record.joined([_record(one, batch) for batch in batches]) for one in wanted}


def weigh(past: Past) -> list[Floats]:
    """The penalties of each of the plan's sources of weights, from each series alone."""
    return [
        _LEARNERS[weighting.kind].penalties(past, weighting, window or Window(""))
        for weighting, window in past.plan.sources
    ]


def subtotals(plan: Plan, penalties: Sequence[Floats]) -> Totals:
    return {
        at: _LEARNERS[weighting.kind].subtotal(penalties[at])
        for at, (weighting, _) in enumerate(plan.sources)
        if weighting.pooling
    }


def pooled(plan: Plan, penalties: Sequence[Floats], totals: Totals) -> list[Floats]:
    finished = list(penalties)
    for at, total in totals.items():
        weighting = plan.sources[at].weighting
        finished[at] = _LEARNERS[weighting.kind].pooled(penalties[at], total, weighting)
    return finished


def _record(measure: Measure, batch: Batch) -> Record:
    latest, old = measure(batch.cells), batch.cells.superseded
    superseded = measure(batch.cells.against(old)) if len(old.cell) else latest[:0]
    return Record.of(batch, latest, superseded)


def _equal(past: Past, weighting: Weighting, window: Window) -> Floats:
    return np.broadcast_to(1.0, (*past.shape, len(past.plan.forecasters)))


def _given(past: Past, weighting: Weighting, window: Window) -> Floats:
    given = dict(weighting.given)
    with np.errstate(divide="ignore"):
        own = max(given.values()) / np.array([given.get(f, 0.0) for f in past.plan.forecasters])
    return np.broadcast_to(own, (*past.shape, len(own)))


def _inverse(past: Past, weighting: Weighting, window: Window) -> Floats:
    means = np.maximum(past.records[member_scores].means(window), LEAST_PENALTY)
    return np.where(past.seasoned(window), means, np.nan)


def _relative(past: Past, weighting: Weighting, window: Window) -> Floats:
    """Scores against the cell's median member, so that a hard week counts as an easy one does."""
    means = np.clip(past.records[member_scores].map(_shares).means(window), 1e-6, 1 - 1e-6)
    return np.where(past.seasoned(window), means / (1 - means), np.nan)


def _shares(scores: Floats) -> Floats:
    # The ratio is averaged as a share from 0 to 1, so one disaster cannot outweigh a season.
    scores = np.maximum(scores, LEAST_PENALTY)
    return scores / (scores + median_of_members(scores, ~np.isnan(scores)))


def _optimized(past: Past, weighting: Weighting, window: Window) -> Floats:
    usable, levels = past.records[member_scores].usable, past.plan.score.fitting_levels
    seasoned = past.seasoned(window)
    return 1 / optimized_weights(past.batches, usable, seasoned, weighting, window, levels)


def _steady(past: Past, weighting: Weighting, window: Window) -> Floats:
    return steady_history.history(past.records[steady_history.shortfalls_and_outlook], window)


_LEARNERS = {
    "equal": Learner(_equal, ()),
    "given": Learner(_given, ()),
    "inverse": Learner(_inverse),
    "relative": Learner(_relative),
    "optimized": Learner(_optimized, needs_cells=True),
    "steady": Learner(
        _steady,
        (steady_history.shortfalls_and_outlook,),
        subtotal=history.subtotal,
        pooled=lambda own, totals, weighting: history.pooled(own, totals, weighting.pooling),
    ),
}
