"""Scoring every candidate on one batch: the hot step."""

from collections.abc import Hashable
from functools import cache, partial

import numpy as np

from angular_dask.combiners.methods.angular import Angular
from angular_dask.combiners.pool import Pool
from angular_dask.combiners.scores import (
    ContinuousRankedProbabilityScore,
    MultipleQuantileScore,
    Score,
)
from angular_dask.combiners.transforms.base import Variant
from angular_dask.engine.cells import Cells
from angular_dask.engine.plan import Plan, Sweep
from angular_dask.engine.weights import Penalties
from angular_dask.kernels.curves import Curves, Floats, Integers
from angular_dask.kernels.rescoring import MOST_LEVELS, angular_mqs_against
from angular_dask.kernels.scores import Remap, crps, remapped


def score_candidates(plan: Plan, cells: Cells, penalties: Penalties) -> tuple[Floats, Floats]:
    """(cell, column of the plan), and the same by superseded version.

    They are NaN where there is no observation or no member.
    """
    count, old = len(cells.observed), cells.superseded
    owners = np.concatenate([np.arange(count), old.cell])
    observed = np.concatenate([cells.observed, old.value])
    by_owner = np.argsort(owners, kind="stable")
    revised = np.bincount(old.cell, minlength=count) > 0
    scorable = (revised | ~np.isnan(cells.observed)) & cells.combinable
    table = np.full((len(owners), plan.width), np.nan)
    latest: dict[Hashable, tuple[Floats, slice]] = {}
    for sweep in plan.sweeps:
        family, grid, variants, columns = sweep
        learned = family.source.weighting, penalties[family.source]
        weights, tide = cells.weights(*learned, family.power), cells.tide(*learned)
        pool = cells.pool(weights, family.screen, family.trim, family.trimming, family.scale, tide)
        needed = scorable
        # Neighbouring shares often trim the same members, and early weights are all equal.
        kin = (family.scale, family.method, family.transform, grid.tobytes(), variants)
        if kin in latest:
            same = (latest[kin][0] == pool.weights).all(axis=1)
            table[same[owners], columns] = table[same[owners], latest[kin][1]]
            needed = scorable & ~same
        latest[kin] = pool.weights, columns
        if not needed.any():
            continue
        rows = by_owner[(needed[owners] & ~np.isnan(observed))[by_owner]]
        scores = _scores(plan.score, sweep, pool, owners[rows], observed[rows])
        table[rows, columns] = scores.reshape(len(rows), -1)
    return table[:count], table[count:]


def _scores(score: Score, sweep: Sweep, pool: Pool, cells: Integers, observed: Floats) -> Floats:
    """(observation, setting, variant). The cells rise, and each is combined only once."""
    family, grid, variants, _ = sweep
    remap = family.transform.remap(variants, score.levels, score.floor, score.ceiling)
    if (
        type(score) is MultipleQuantileScore
        and type(family.method) is Angular
        and len(remap.sources) <= MOST_LEVELS
    ):
        return angular_mqs_against(
            pool.curves, pool.weights, grid, pool.scales, remap, cells, observed
        )
    distinct, places = np.unique(cells, return_inverse=True)
    pool = pool if len(distinct) == len(pool) else pool.take(distinct)
    if len(distinct) == len(cells):
        return score.of_candidates(pool, family.method, grid, family.transform, variants, observed)
    each = [_rescored(score, sweep, remap, pool, value, places, observed) for value in grid]
    return np.stack(each, axis=1)


def _rescored(
    score: Score,
    sweep: Sweep,
    remap: Remap,
    pool: Pool,
    setting: float,
    cells: Integers,
    observed: Floats,
) -> Floats:
    """(observation, variant), for any method and score."""
    method, transform = sweep.family.method, sweep.family.transform
    settings, bounds = np.full(len(pool), setting), (score.floor, score.ceiling)
    combined = cache(partial(method.curves, pool, settings))

    def curves(variant: Variant) -> Curves:
        return transform.curves(combined(), variant, score.levels, *bounds).take(cells)

    if type(score) is ContinuousRankedProbabilityScore:
        return np.hstack([crps(curves(variant), observed) for variant in sweep.variants])
    sources = method.quantiles(pool, settings, remap.sources)
    frame = pool.frame and pool.frame.take(cells)
    return np.hstack(
        [
            score.of_forecasts(
                remapped(sources, remap, at)[cells, None], partial(curves, variant), observed, frame
            )
            for at, variant in enumerate(sweep.variants)
        ]
    )
