"""Choosing each run's candidate at each origin, from the candidates' past scores."""

from collections.abc import Mapping, Sequence

import numpy as np

from angular_dask.engine import shrinkage
from angular_dask.engine.plan import Plan, Run, as_slice
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.weights import LEAST_PENALTY

TIE = 1e-9

# By the number of the run. Both are over (series, origin, horizon or 1, …): evidence has a last
# axis of candidates, and picks one of the candidates to average. Pooled runs wait as evidence.
Evidence = dict[int, Floats]
Picks = dict[int, Integers]


def judge(plan: Plan, usable: Integers, tables: Sequence[Floats]) -> tuple[Picks, Evidence]:
    """The picks of runs that go by each series alone, and the evidence of those that pool."""
    shape = len(tables[0]), sum(table.shape[1] for table in tables)
    picks: Picks = {}
    evidence: Evidence = {}
    for number, run in enumerate(plan.runs):
        if run.columns is None:
            picks[number] = np.zeros((*shape, 1, 1), np.int64)
            continue
        scores = np.concatenate([table[..., as_slice(run.columns)] for table in tables], axis=1)
        past = _past_scores(run, scores, np.broadcast_to(usable, scores.shape[:3]))
        if run.combiner.rule.pooling:
            evidence[number] = _log_ratios(past)
        else:
            picks[number] = _best(run, past)
    return picks, evidence


def subtotals(judged: tuple[Picks, Evidence]) -> Evidence:
    return {number: shrinkage.subtotal(own) for number, own in judged[1].items()}


def settle(plan: Plan, judged: tuple[Picks, Evidence], totals: Mapping[int, Floats]) -> Picks:
    """Every run's picks, once the evidence of all series is in."""
    picks, evidence = dict(judged[0]), judged[1]
    for number, own in evidence.items():
        run = plan.runs[number]
        ratios = np.exp(shrinkage.shrunk(own, totals[number], run.combiner.rule.pooling))
        picks[number] = _best(run, ratios)
    return picks


def _past_scores(run: Run, scores: Floats, usable: Integers) -> Floats:
    overall = run.window.means(scores, usable)
    if not run.combiner.rule.per_horizon:
        return overall[:, :, None]
    each = [run.window.means(scores[:, :, [h]], usable[:, :, [h]]) for h in range(scores.shape[2])]
    return np.stack([np.where(np.isnan(own), overall, own) for own in each], axis=2)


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
        picks[..., rank] = (left <= left.min(axis=-1, keepdims=True) * (1 + TIE)).argmax(axis=-1)
        np.put_along_axis(left, picks[..., [rank]], np.inf, axis=-1)
    picks[unknown.all(axis=-1)] = run.combiner.first_choice
    return picks
