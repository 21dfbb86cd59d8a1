"""Greedy selection of members, with replacement, by the quantile score of their mean."""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Floats, Integers, floats

# A gain of less than this share of the score is rounding.
_TIE = 1e-9


def greedy_picks(
    quantiles: Floats,
    present: NDArray[np.bool_],
    observed: Floats,
    counts: Floats,
    levels: Floats,
    order: Integers,
    steps: int,
) -> Floats:
    """How often each member is picked, up to the best of the steps.

    `quantiles` is (cell, member, level). Each cell starts with one pick of its members' mean, and
    a pick changes only the cells in which that member is present. Ties go to the first in `order`.
    """
    errors = np.where(present[..., None], quantiles - observed[:, None, None], 0)
    sums = errors.sum(axis=1) / present.sum(axis=1)[:, None]
    order = order[present[:, order].any(axis=0)].astype(np.int64)
    path, losses = np.empty(steps, np.int64), np.empty(steps + 1)
    ensemble = floats(sums), np.ones(len(sums)), np.empty(len(sums))
    given = floats(errors), np.ascontiguousarray(present), floats(counts), floats(levels)
    _select(*given, order, *ensemble, path, losses)
    best = int(np.argmax(losses <= losses.min() * (1 + _TIE)))
    return np.bincount(path[:best], minlength=present.shape[1]).astype(float)


@routine
def _loss(sums: Floats, added: Floats, share: float, levels: Floats) -> float:
    total = 0.0
    for at in range(len(levels)):
        error = sums[at] + share * added[at]
        total += max(error, 0.0) - levels[at] * error
    return total


@kernel
def _select(
    errors: Floats,
    present: NDArray[np.bool_],
    counts: Floats,
    levels: Floats,
    order: Integers,
    sums: Floats,
    sizes: Floats,
    by_cell: Floats,
    path: Integers,
    losses: Floats,
) -> None:
    for step in range(len(losses)):
        losses[step] = 0.0
        for cell in range(len(sums)):
            by_cell[cell] = _loss(sums[cell], sums[cell], 0.0, levels) / sizes[cell]
            losses[step] += counts[cell] * by_cell[cell]
        if step == len(path):
            return
        least, path[step] = np.inf, order[0]
        for member in order:
            total = 0.0
            for cell in range(len(sums)):
                loss = by_cell[cell]
                if present[cell, member]:
                    loss = _loss(sums[cell], errors[cell, member], 1.0, levels) / (sizes[cell] + 1)
                total += counts[cell] * loss
            if total < least * (1 - _TIE):
                least, path[step] = total, member
        for cell in range(len(sums)):
            if present[cell, path[step]]:
                sizes[cell] += 1
                for at in range(len(levels)):
                    sums[cell, at] += errors[cell, path[step], at]
