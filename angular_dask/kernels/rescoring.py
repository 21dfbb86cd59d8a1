"""Scoring one sweep of a cell's angles against each value that its observation has had."""

import numpy as np

from angular_dask.kernels.angular import cotangents
from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import Curves, Floats, Integers, floats
from angular_dask.kernels.lanes import WIDTH, address, larger, load, spread, store
from angular_dask.kernels.scores import Remap, score_variants
from angular_dask.kernels.sweep import Scratch, sweep_cell


def angular_mqs_against(
    curves: Curves,
    weights: Floats,
    angles: Floats,
    scales: Floats,
    remap: Remap,
    cells: Integers,
    observed: Floats,
) -> Floats:
    """(observation, angle, variant). `cells` rise, and give the cell of each observation."""
    result = np.empty((len(cells), len(angles), len(remap.share)))
    scratch = Scratch.sized(curves, len(remap.sources))
    held = np.empty((len(angles), len(remap.sources)))
    places = np.arange(len(remap.levels))
    plain = (
        len(remap.share) == 1 and np.array_equal(remap.start[0], places) and not remap.share.any()
    )
    # Levels by angles, and a last row for sums, so that neighbouring angles are scored together.
    turned = np.zeros((len(places) + 1 if plain else 0, -(-len(angles) // WIDTH) * WIDTH))
    pool = floats(weights), cotangents(angles), floats(scales)
    truth = np.array(cells, dtype=np.int64), floats(observed)
    _scores_against(*curves, *pool, remap, *truth, scratch, held, turned, result)
    return result


@routine
def _score_angles(turned: Floats, levels: Floats, observed: float, result: Floats) -> None:
    start, width = address(turned), turned.shape[1]
    for first in range(0, width, WIDTH):
        total = spread(0.0)
        for index in range(len(levels)):
            error = spread(observed) - load(start, index * width + first)
            total = total + larger(error * spread(levels[index]), error * spread(levels[index] - 1))
        store(start, len(levels) * width + first, total)
    for angle in range(len(result)):
        result[angle, 0] = 2 * turned[len(levels), angle] / len(levels)


@kernel
def _scores_against(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    lines: Floats,
    scales: Floats,
    remap: Remap,
    cells: Integers,
    observed: Floats,
    scratch: Scratch,
    held: Floats,
    turned: Floats,
    result: Floats,
) -> None:
    sources, levels, start, end, share, floor, ceiling = remap
    for row in range(len(cells)):
        cell = cells[row]
        if row == 0 or cell != cells[row - 1]:
            pool = weights[cell], lines, scales[cell]
            sweep_cell(values, probabilities, counts, cell, *pool, sources, scratch, held)
            for index in range(len(turned) - 1):
                for angle in range(len(lines)):
                    turned[index, angle] = held[angle, index]
        if len(turned):
            _score_angles(turned, levels, observed[row], result[row])
            continue
        for angle in range(len(lines)):
            scores = result[row, angle]
            score_variants(
                held[angle], levels, start, end, share, floor, ceiling, observed[row], scores
            )
