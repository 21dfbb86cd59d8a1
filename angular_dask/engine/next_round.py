"""Combining one more round from a summary of the past, by the backtest's own steps."""

from dataclasses import replace

import numpy as np

from angular_dask.combiners.cells import CellArrays
from angular_dask.combiners.pool import CellLabels
from angular_dask.engine.combining.combined_forecasts import predict_parts
from angular_dask.engine.combining.weighted_cells import BySource, weighted_cells
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning import choice, states
from angular_dask.engine.learning.block_past import Cutoff, NextOrigin, Summary, padded, part_of
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.learning.history import CellVersions
from angular_dask.engine.learning.refitting import FITTED_TO
from angular_dask.engine.learning.window_sums import SummarySums
from angular_dask.engine.plan import Plan
from angular_dask.engine.result_variables import Arrays
from angular_dask.engine.stacking import as_members, predict_stack


def can_predict(summary: Summary, cutoff: Cutoff) -> bool:
    """False if a learner that refits was fitted to other cells than this origin may use."""
    return all(
        np.array_equal(fitted_to, cutoff.in_force(_pending(summary, name.partition("weights")[0])))
        for name, fitted_to in summary.items()
        if name.endswith(FITTED_TO)
    )


def predict_round(
    plan: Plan, summary: Summary, labels: CellLabels, cutoff: Cutoff, cells: CellRows
) -> Arrays:
    """`forecast`, `weight` and each `chosen_…`, by series, for one combiner and window.

    `cells` are all those of the last of the `labels`' origins.
    """
    decided = _decide(plan, summary, labels, cutoff, cells)
    made = predict_parts(plan, range(len(plan.runs)), cells, *decided)
    for at, stack in plan.stacks.items():
        parts, named = (
            as_members(stack, cells, made),
            labels._replace(forecaster=stack.plan.forecasters),
        )
        decided = _decide(stack.plan, part_of(summary, f"stack {at}"), named, cutoff, parts)
        made[at] = predict_stack(stack, parts, *decided, made)
    found = made[plan.outputs[0]]
    return {
        "weight" if name == "share" else name: it for name, it in found.items() if name != "score"
    }


def _decide(
    plan: Plan, summary: Summary, labels: CellLabels, cutoff: Cutoff, cells: CellRows
) -> tuple[BySource, Picks]:
    pending = _pending(summary)
    waiting = _pending_cells(part_of(summary, "cells"), pending, labels, cells)
    origin = NextOrigin(plan.score, labels, pending, cutoff.in_force(pending), waiting)
    alone = [
        states.at_next_origin(source, part_of(summary, f"weights {at}"), origin, cells)
        for at, source in enumerate(plan.sources)
    ]
    pooled = states.pooled(plan, alone, states.subtotals(plan, alone))
    rankings = []
    for at, run in enumerate(plan.runs):
        kept = part_of(summary, f"candidates {at}")
        sums = SummarySums(kept, origin, run.window, (run.combiner.size,)) if kept else None
        rankings.append(choice.ranking(run, sums, cells.rows, 1))
    picks = choice.select(plan, rankings, choice.subtotals(rankings))
    by_row = [{name: array[:, 0] for name, array in state.items()} for state in pooled]
    return weighted_cells(plan, cells, by_row), [picked[:, 0] for picked in picks]


def _pending(summary: Summary, prefix: str = "") -> CellVersions:
    kept = part_of(summary, f"{prefix}pending")
    return CellVersions._make(
        kept.get(name, np.empty(0, np.int64)) for name in CellVersions._fields
    )


def _pending_cells(
    kept: Summary, pending: CellVersions, labels: CellLabels, like: CellRows
) -> CellArrays | None:
    if not kept:
        return None

    def widened(name: str, fill: float) -> np.ndarray:
        count, _, *knots = kept[name].shape
        return padded(kept[name], (count, len(labels.forecaster), *knots), fill)

    numbers = np.asarray(np.ravel_multi_index(pending.cell, labels.shape))
    return CellArrays(
        like.score,
        replace(like.frame, labels=labels, numbers=numbers),
        widened("knots", np.nan),
        widened("probabilities", np.nan) if "probabilities" in kept else None,
        widened("members", False),
        kept["observed"],
        kept["targets"],
    )
