"""Scoring every candidate on one batch: the hot step."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.methods.angular import Angular, is_solved_by_level
from angular_dask.combiners.pool import Flags, Pool
from angular_dask.combiners.scores import (
    ContinuousRankedProbabilityScore,
    MultipleQuantileScore,
    Score,
)
from angular_dask.combiners.transforms.base import Variant
from angular_dask.engine.combining.joint_quantiles import can_walk, walk
from angular_dask.engine.combining.weighted_cells import BySource
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.plan import Plan, Sweep, as_slice
from angular_dask.kernels.curves import Curves, Floats, Integers
from angular_dask.kernels.rescoring import angular_mqs_against
from angular_dask.kernels.scores import Remap, crps, mqs, remapped

# Up to this many angles, sweeps are quicker walked together; and this many combinations at once.
_FEW_ANGLES = 12
_MOST_WALKED = 96


class _Truths(NamedTuple):
    """The rows of the table: each cell against its latest truth, then the superseded versions."""

    cell: Integers
    observed: Floats

    def rows_of(self, cells: Flags) -> Integers:
        """The observed rows of these cells, in order of cell."""
        rows = np.flatnonzero(cells[self.cell] & ~np.isnan(self.observed))
        return rows[np.argsort(self.cell[rows], kind="stable")]


def score_candidates(
    plan: Plan, cells: CellRows, weighted: BySource, sweeps: Sequence[Sweep] | None = None
) -> tuple[Floats, Floats]:
    """(cell, column of the plan), and the same by superseded version.

    They are NaN where there is no observation or no member, and outside any `sweeps` given.
    """
    count, old = len(cells.observed), cells.superseded
    truths = _Truths(np.r_[np.arange(count), old.cell], np.r_[cells.observed, old.value])
    revised = np.bincount(old.cell, minlength=count) > 0
    scorable = (revised | ~np.isnan(cells.observed)) & cells.combinable
    table = np.full((len(truths.cell), plan.width), np.nan)
    if scorable.any():
        pool_of = partial(_pool, weighted)
        lots, apart = _lots(plan.score, plan.sweeps if sweeps is None else sweeps)
        for lot in lots:
            _walk(plan.score, lot, [pool_of(sweep) for sweep in lot], scorable, truths, table)
        _sweep_apart(
            plan.score, zip(apart, map(pool_of, apart), strict=True), scorable, truths, table
        )
    return table[:count], table[count:]


def _pool(weighted: BySource, sweep: Sweep) -> Pool:
    family = sweep.family
    members = family.power, family.screen, family.trim, family.trimming
    return weighted[family.source].pool(family.method, *members, family.scale)


def _lots(score: Score, sweeps: Sequence[Sweep]) -> tuple[list[list[Sweep]], list[Sweep]]:
    """The sweeps that can share their cells' tables, in lots; and the others."""
    lots: list[list[Sweep]] = []
    apart, room = [], 0
    for sweep in sweeps:
        family, size = sweep.family, len(sweep.grid)
        walks = can_walk(family.method, family.transform, score.levels) and size <= _FEW_ANGLES
        if not walks or type(score) is not MultipleQuantileScore:
            apart.append(sweep)
        elif size <= room:
            lots[-1].append(sweep)
            room -= size
        else:
            lots.append([sweep])
            room = _MOST_WALKED - size
    return lots, apart


def _walk(
    score: Score, lot: list[Sweep], pools: list[Pool], cells: Flags, truths: _Truths, table: Floats
) -> None:
    angles = np.where(cells[:, None], np.concatenate([sweep.grid for sweep in lot]), np.nan)
    owners = np.repeat(np.arange(len(lot)), [len(sweep.grid) for sweep in lot])
    quantiles = walk(pools, owners, angles, score.levels)
    columns = np.concatenate([np.arange(s.columns.start, s.columns.stop) for s in lot])
    each = quantiles if len(truths.cell) == len(cells) else quantiles[truths.cell]
    table[:, as_slice(columns)] = mqs(each, score.levels, truths.observed)


def _sweep_apart(
    score: Score, sweeps: Iterable[tuple[Sweep, Pool]], cells: Flags, truths: _Truths, table: Floats
) -> None:
    latest: dict[Hashable, tuple[Floats, slice]] = {}
    for sweep, pool in sweeps:
        family, grid, variants, columns = sweep
        needed = cells
        # Neighbouring shares often trim the same members, and early weights are all equal.
        kin = (family.scale, family.method, family.transform, grid.tobytes(), variants)
        if kin in latest:
            same = (latest[kin][0] == pool.weights).all(axis=1)
            table[same[truths.cell], columns] = table[same[truths.cell], latest[kin][1]]
            needed = cells & ~same
        # Equal weights mean equal scores only if the method reads nothing else.
        if not family.method.reads_learned:
            latest[kin] = pool.weights, columns
        if len(rows := truths.rows_of(needed)):
            scores = _scores(score, sweep, pool, truths.cell[rows], truths.observed[rows])
            table[rows, columns] = scores.reshape(len(rows), -1)


def _scores(score: Score, sweep: Sweep, pool: Pool, cells: Integers, observed: Floats) -> Floats:
    """(observation, setting, variant). The cells rise, and each is combined only once."""
    family, grid, variants, _ = sweep
    remap = family.transform.remap(variants, score.levels, score.floor, score.ceiling)
    if (
        type(score) is MultipleQuantileScore
        and type(family.method) is Angular
        and is_solved_by_level(len(remap.sources), len(grid))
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
