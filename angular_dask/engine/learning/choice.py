"""Choosing each run's candidate at each origin, from the candidates' past scores."""

from collections.abc import Sequence

import numpy as np

from angular_dask.combiners.learners.base import State, shrunk
from angular_dask.engine.learning import shrinkage
from angular_dask.engine.learning.history import ScoreHistory
from angular_dask.engine.learning.shrinkage import Totals
from angular_dask.engine.learning.window_sums import HistorySums, WindowSums, over_horizons
from angular_dask.engine.plan import Plan, Run, as_slice
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.weights import LEAST_PENALTY

TIE = 1e-9

# For each run, over (series, origin, horizon or 1, the candidates to average).
Picks = list[Integers]
# For each run, its "picks". One that pools has "evidence" instead, which ends in all candidates.
Rankings = Sequence[State]


def rank(plan: Plan, history: ScoreHistory) -> Rankings:
    """The picks of runs that go by each series alone, and the evidence of those that pool."""
    series, origins = history.usable.shape[:2]
    return [
        ranking(run, None if run.columns is None else past_scores(run, history), series, origins)
        for run in plan.runs
    ]


def past_scores(run: Run, history: ScoreHistory) -> HistorySums:
    assert run.columns is not None
    return HistorySums(history.columns(as_slice(run.columns)), run.window)


def ranking(run: Run, sums: WindowSums | None, series: int, origins: int) -> dict[str, np.ndarray]:
    """`sums` is None if there is nothing to choose."""
    if sums is None:
        return {"picks": np.zeros((series, origins, 1, 1), np.int64)}
    if run.combiner.rule.per_horizon:
        each = sums.means_by_horizon()
        past = np.where(np.isnan(each), over_horizons(each), each)
    else:
        past = sums.means()
    return {"evidence": _log_ratios(past)} if run.pools else {"picks": _best(run, past)}


def subtotals(rankings: Rankings) -> Totals:
    return {
        (at, "evidence"): shrinkage.subtotal(found["evidence"])
        for at, found in enumerate(rankings)
        if "evidence" in found
    }


def select(plan: Plan, rankings: Rankings, totals: Totals) -> Picks:
    """Every run's picks, once the evidence of all series is in."""
    picks: Picks = []
    for at, (run, found) in enumerate(zip(plan.runs, rankings, strict=True)):
        if run.pools:
            total, count = totals[at, "evidence"]
            evidence = shrunk(found["evidence"], total, count, run.combiner.rule.pooling)
            picks.append(_best(run, np.exp(evidence)))
        else:
            picks.append(found["picks"].astype(np.int64, copy=False))
    return picks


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
