"""Each forecaster's penalty at each origin. Weights are inverse to penalties."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import median_of_members
from angular_dask.engine import shrinkage
from angular_dask.engine.cells import Cells
from angular_dask.engine.optimized_weights import optimized_weights
from angular_dask.engine.plan import Plan, WeightSource
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.weights import LEAST_PENALTY

LEAST_ORIGINS = 5

Penalties = dict[WeightSource, Floats]


@dataclass(frozen=True)
class Record:
    """The members' scores (series, origin, horizon, forecaster) over all origins of some series."""

    plan: Plan
    scores: Floats
    usable: Integers
    chunks: Sequence[Cells]

    def seasoned(self, window: Window) -> np.ndarray:
        """Who has been scored at enough origins to be judged."""
        return window.origins_scored(self.scores, self.usable) >= LEAST_ORIGINS


def member_scores(cells: Cells) -> Floats:
    return cells.unflatten(np.where(cells.members, cells.scores, np.nan))


def weigh(
    plan: Plan, usable: Integers, scores: Sequence[Floats], chunks: Sequence[Cells]
) -> Penalties:
    """(series, origin, forecaster) for every source of weights, from each series alone."""
    joined = np.concatenate(scores, axis=1)
    record = Record(plan, joined, np.broadcast_to(usable, joined.shape[:3]), chunks)
    return {
        source: np.broadcast_to(
            _KINDS[source.weighting.kind](record, source.weighting, source.window or Window("")),
            joined[:, :, 0].shape,
        )
        for source in plan.sources
    }


def subtotals(penalties: Penalties) -> Penalties:
    return {
        source: shrinkage.subtotal(np.log(own))
        for source, own in penalties.items()
        if source.weighting.pooling
    }


def pooled(penalties: Penalties, totals: Mapping[WeightSource, Floats]) -> Penalties:
    return penalties | {
        source: np.exp(shrinkage.shrunk(np.log(penalties[source]), total, source.weighting.pooling))
        for source, total in totals.items()
    }


def _equal(record: Record, weighting: Weighting, window: Window) -> Floats:
    return np.ones(1)


def _given(record: Record, weighting: Weighting, window: Window) -> Floats:
    given = dict(weighting.given)
    with np.errstate(divide="ignore"):
        return max(given.values()) / np.array([given.get(f, 0.0) for f in record.plan.forecasters])


def _inverse(record: Record, weighting: Weighting, window: Window) -> Floats:
    past = np.maximum(window.means(record.scores, record.usable), LEAST_PENALTY)
    return np.where(record.seasoned(window), past, np.nan)


def _relative(record: Record, weighting: Weighting, window: Window) -> Floats:
    """Scores against the cell's median member, so that a hard week counts as an easy one does."""
    scores = np.maximum(record.scores, LEAST_PENALTY).reshape(-1, record.scores.shape[-1])
    # The ratio is averaged as a share from 0 to 1, so one disaster cannot outweigh a season.
    shares = scores / (scores + median_of_members(scores, ~np.isnan(scores)))
    past = np.clip(window.means(shares.reshape(record.scores.shape), record.usable), 1e-6, 1 - 1e-6)
    return np.where(record.seasoned(window), past / (1 - past), np.nan)


def _optimized(record: Record, weighting: Weighting, window: Window) -> Floats:
    seasoned = record.seasoned(window)
    return 1 / optimized_weights(
        record.chunks, record.usable, seasoned, weighting, window, record.plan.score.fitting_levels
    )


_KINDS: dict[str, Callable[[Record, Weighting, Window], Floats]] = {
    "equal": _equal,
    "given": _given,
    "inverse": _inverse,
    "relative": _relative,
    "optimized": _optimized,
}
