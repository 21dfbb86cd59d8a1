"""Combining one more round from a summary of the past, by the backtest's own steps."""

from dataclasses import replace

import numpy as np

from angular_dask.combiners.cells import CellArrays
from angular_dask.combiners.pool import CellLabels
from angular_dask.engine.combining.combined_forecasts import predict, shares
from angular_dask.engine.combining.weighted_cells import WeightedCells
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning import choice, states
from angular_dask.engine.learning.block_past import Cutoff, NextOrigin, Summary, padded, part_of
from angular_dask.engine.learning.history import CellVersions
from angular_dask.engine.learning.refitting import FITTED_TO
from angular_dask.engine.learning.window_sums import SummarySums
from angular_dask.engine.plan import Plan
from angular_dask.engine.result_variables import Arrays


def can_predict(summary: Summary, cutoff: Cutoff) -> bool:
    """False if a learner that refits was fitted to other cells than this origin may use."""
    fitted_to = summary.get(f"weights/state/{FITTED_TO}")
    return fitted_to is None or np.array_equal(fitted_to, cutoff.in_force(_pending(summary)))


def predict_round(
    plan: Plan, summary: Summary, labels: CellLabels, cutoff: Cutoff, cells: CellRows
) -> Arrays:
    """`forecast`, `weight` and each `chosen_…`, by series, for a plan of one run.

    `cells` are all those of the last of the `labels`' origins.
    """
    (run,), (source,), pending = plan.runs, plan.sources, _pending(summary)
    waiting = _pending_cells(part_of(summary, "cells"), pending, labels, cells)
    origin = NextOrigin(plan.score, labels, pending, cutoff.in_force(pending), waiting)
    alone = [states.at_next_origin(source, part_of(summary, "weights"), origin, cells)]
    (state,) = states.pooled(plan, alone, states.subtotals(plan, alone))
    by_row = {name: array[:, 0] for name, array in state.items()}
    weighted = {source: WeightedCells(cells, source.weighting, by_row)}
    sums = None
    if plan.width:
        sums = SummarySums(part_of(summary, "candidates"), origin, run.window, (run.combiner.size,))
    rankings = [choice.ranking(run, sums, cells.rows, 1)]
    picks = choice.select(plan, rankings, choice.subtotals(rankings))[0][:, 0]
    made = {name: it[:, 0, 0] for name, it in predict(plan, cells, weighted, [picks]).items()}
    del made["score"]
    return made | {"weight": shares(run, cells, weighted, picks)}


def _pending(summary: Summary) -> CellVersions:
    kept = part_of(summary, "pending")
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
