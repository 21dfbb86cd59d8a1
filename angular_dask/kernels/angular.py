"""The angular combination's quantiles and scores over a batch of cells.

`weights` is (cell, forecaster) and need not sum to 1; a forecaster of weight 0 is no member.
`scales` holds a number for each cell, NaN for its span. Angles are in degrees.
"""

import numpy as np

from angular_dask.kernels.compiling import kernel
from angular_dask.kernels.curves import Curves, Floats, Integers, floats
from angular_dask.kernels.scores import Remap, score_variants
from angular_dask.kernels.sweep import Scratch, sweep_cell


def cotangents(angles: Floats) -> Floats:
    """1 / tan, exactly 0 at 90 degrees and infinite at 0."""
    with np.errstate(divide="ignore"):
        return floats(np.where(np.equal(angles, 90), 0.0, 1 / np.tan(np.radians(np.abs(angles)))))


def angular_quantiles(
    curves: Curves, weights: Floats, angles: Floats, scales: Floats, levels: Floats
) -> Floats:
    """(cell, level), each cell at its own angle. The levels rise."""
    result = np.empty((len(weights), 1, len(levels)))
    scratch = Scratch.sized(curves, len(levels))
    lines = cotangents(angles).reshape(-1, 1)
    _quantiles(*curves, floats(weights), lines, floats(scales), floats(levels), scratch, result)
    # Levels are solved apart, so on a point mass rounding could leave them out of order.
    return np.maximum.accumulate(result[:, 0], axis=-1)


def angular_mqs(
    curves: Curves, weights: Floats, angles: Floats, scales: Floats, remap: Remap, observed: Floats
) -> Floats:
    """(cell, angle, variant): the score of every rising angle, in one pass over each cell."""
    result = np.full((len(weights), len(angles), len(remap.share)), np.nan)
    scratch = Scratch.sized(curves, len(remap.sources))
    held = np.empty((len(angles), len(remap.sources)))
    lines = cotangents(angles)
    _scores(
        *curves,
        floats(weights),
        lines,
        floats(scales),
        remap,
        floats(observed),
        scratch,
        held,
        result,
    )
    return result


@kernel
def _quantiles(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    lines: Floats,
    scales: Floats,
    levels: Floats,
    scratch: Scratch,
    result: Floats,
) -> None:
    for cell in range(len(weights)):
        pool = weights[cell], lines[cell], scales[cell]
        sweep_cell(values, probabilities, counts, cell, *pool, levels, scratch, result[cell])


@kernel
def _scores(
    values: Floats,
    probabilities: Floats,
    counts: Integers,
    weights: Floats,
    lines: Floats,
    scales: Floats,
    remap: Remap,
    observed: Floats,
    scratch: Scratch,
    held: Floats,
    result: Floats,
) -> None:
    sources, levels, start, end, share, floor, ceiling = remap
    for cell in range(len(weights)):
        if not np.isnan(observed[cell]):
            pool = weights[cell], lines, scales[cell]
            sweep_cell(values, probabilities, counts, cell, *pool, sources, scratch, held)
            for angle in range(len(lines)):
                scores = result[cell, angle]
                score_variants(
                    held[angle], levels, start, end, share, floor, ceiling, observed[cell], scores
                )
