"""Choosing each run's candidate at each origin, from the candidates' past scores."""

from collections.abc import Sequence

import numpy as np

from angular_dask.engine.learning import shrinkage
from angular_dask.engine.learning.past_scores import Record, over_horizons
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.plan import Plan, Run, as_slice
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.weights import LEAST_PENALTY

TIE = 1e-9

# For each run, over (series, origin, horizon or 1, …). Picks have a last axis of the candidates to
# average. A run that pools waits as evidence instead, which has a last axis of all candidates.
Picks = list[Integers]
Verdicts = Sequence[np.ndarray]


def judge(plan: Plan, record: Record) -> Verdicts:
    """The picks of runs that go by each series alone, and the evidence of those that pool."""
    return [_verdict(run, record) for run in plan.runs]


def subtotals(plan: Plan, verdicts: Verdicts) -> Totals:
    return {at: shrinkage.subtotal(verdicts[at]) for at, run in enumerate(plan.runs) if run.pools}


def settle(plan: Plan, verdicts: Verdicts, totals: Totals) -> Picks:
    """Every run's picks, once the evidence of all series is in."""
    picks = list(verdicts)
    for at, total in totals.items():
        run = plan.runs[at]
        picks[at] = _best(
            run, np.exp(shrinkage.shrunk(picks[at], total, run.combiner.rule.pooling))
        )
    return picks


def _verdict(run: Run, record: Record) -> Floats | Integers:
    if run.columns is None:
        return np.zeros((*record.usable.shape[:2], 1, 1), np.int64)
    columns = as_slice(run.columns)
    own = record.map(lambda scores: scores[:, columns])
    if run.combiner.rule.per_horizon:
        each = own.means_by_horizon(run.window)
        past = np.where(np.isnan(each), over_horizons(each)[:, :, None], each)
    else:
        past = own.means(run.window)[:, :, None]
    return _log_ratios(past) if run.pools else _best(run, past)


def _log_ratios(past: Floats) -> Floats:
    """Past scores against the series' usual one, so that large series count no more than small."""
    logs = np.log(np.maximum(past, LEAST_PENALTY))
    return logs - logs.mean(axis=-1, keepdims=True)


def _best(run: Run, past: Floats) -> Integers:
    """The best few candidates; of those that tie, the first in the grid."""
    unknown = np.isnan(past)
    left = np.where(unknown, np.inf, past)
    picks = np.empty((*past.shape[:-1], min(run.combiner.rule.blend, past.shape[-1])), np.int64)
    for rank in range(picks.shape[-1]):
        least = left.min(axis=-1, keepdims=True)
        picks[..., rank] = (left <= least + TIE * np.abs(least)).argmax(axis=-1)
        np.put_along_axis(left, picks[..., [rank]], np.inf, axis=-1)
    picks[unknown.all(axis=-1)] = run.combiner.first_choice
    return picks
