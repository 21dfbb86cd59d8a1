"""Solving many plain angular combinations of the same cells together."""

from collections.abc import Sequence

import numpy as np

from angular_dask.combiners.methods.angular import Angular, is_solved_by_level
from angular_dask.combiners.methods.base import Method
from angular_dask.combiners.pool import Pool
from angular_dask.combiners.transforms.base import Transform
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.walk import walked_quantiles


def can_walk(method: Method, transform: Transform, levels: Floats) -> bool:
    return type(method) is Angular and not transform.axes and is_solved_by_level(len(levels))


def walk(pools: Sequence[Pool], owners: Integers, angles: Floats, levels: Floats) -> Floats:
    """(cell, combination, level). `owners` gives each one's pool; an angle of NaN skips it."""
    weights, scales = np.stack([p.weights for p in pools]), np.stack([p.scales for p in pools])
    return walked_quantiles(pools[0].curves, weights, owners, angles, scales, levels)
