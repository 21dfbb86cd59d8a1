"""Scoring every candidate on one chunk: the hot step."""

from collections.abc import Hashable

import numpy as np

from angular_dask.engine.cells import Cells
from angular_dask.engine.plan import Plan
from angular_dask.engine.weights import Penalties
from angular_dask.kernels.curves import Floats


def score_candidates(plan: Plan, cells: Cells, penalties: Penalties) -> Floats:
    """(cell, column of the plan), NaN where there is no observation or no member."""
    table = np.full((len(cells.observed), plan.width), np.nan)
    scorable = ~np.isnan(cells.observed) & cells.combinable
    latest: dict[Hashable, tuple[Floats, slice]] = {}
    for family, grid, variants, columns in plan.sweeps:
        numbers = family.power, family.screen, family.trim
        pool = cells.pool(penalties[family.source], *numbers, family.trimming, family.scale)
        needed = scorable
        # Neighbouring shares often trim the same members, and early weights are all equal.
        kin = (family.scale, family.method, family.transform, grid.tobytes(), variants)
        if kin in latest:
            same = (latest[kin][0] == pool.weights).all(axis=1)
            table[same, columns] = table[same, latest[kin][1]]
            needed = scorable & ~same
        latest[kin] = pool.weights, columns
        if needed.any():
            part = pool.take(needed)
            scores = plan.score.of_candidates(
                part, family.method, grid, family.transform, variants, cells.observed[needed]
            )
            table[needed, columns] = scores.reshape(len(part), -1)
    return table
