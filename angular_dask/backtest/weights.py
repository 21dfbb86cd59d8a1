"""Each forecaster's penalty at each origin. Weights are inverse to penalties."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.backtest import across_series
from angular_dask.backtest.cells import Cells
from angular_dask.backtest.optimized import optimized_weights
from angular_dask.backtest.plan import Plan, Source
from angular_dask.backtest.windows import Window
from angular_dask.combiners.combiner import Weighting
from angular_dask.combiners.pool import LEAST_PENALTY
from angular_dask.kernels.curves import Floats, Integers

LEAST_ORIGINS = 5

Penalties = dict[Source, Floats]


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
        source: across_series.subtotal(np.log(own))
        for source, own in penalties.items()
        if source.weighting.pooling
    }


def pooled(penalties: Penalties, totals: Mapping[Source, Floats]) -> Penalties:
    return penalties | {
        source: np.exp(
            across_series.shrunk(np.log(penalties[source]), total, source.weighting.pooling)
        )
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
    scores = np.maximum(record.scores, LEAST_PENALTY)
    members = np.maximum((~np.isnan(scores)).sum(axis=-1, keepdims=True), 1)
    ratios = scores / (np.nansum(scores, axis=-1, keepdims=True) / members)
    return np.where(record.seasoned(window), window.means(ratios, record.usable), np.nan)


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
