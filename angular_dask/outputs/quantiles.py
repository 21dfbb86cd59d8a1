"""Values at levels that all forecasters share."""

import numpy as np

from angular_dask.outputs.base import Bounds, OutputType
from angular_dask.outputs.tails import with_tails

HUB_LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
# Enough for any level in use, and coarse enough to undo float32's error.
LEVEL_DECIMALS = 7


class Quantiles(OutputType):
    name, noun = "quantile", "quantiles"
    falling_values = "crossed quantile sets sorted"
    tail_knots = 2

    def usable_ids(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        levels = ids.clip(-1, 2).round(LEVEL_DECIMALS)
        return levels, (levels > 0) & (levels < 1)

    def as_knots(
        self, ids: np.ndarray, values: np.ndarray, bounds: Bounds
    ) -> tuple[np.ndarray, np.ndarray]:
        return with_tails(values, np.broadcast_to(ids, values.shape), bounds)
