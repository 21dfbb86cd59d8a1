"""The observations of earlier origins as they stood at a later one, for the Schaake shuffle."""

from dataclasses import dataclass

import numpy as np

from angular_dask.engine.inputs.truth_versions import VintageArrays
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.paths.templates import PAST_ORIGINS


@dataclass(frozen=True, eq=False)
class PastObservations:
    """`observed`, and the first origin at which each is `usable`, by (series, origin, horizon)."""

    observed: Floats
    usable: Integers
    vintages: VintageArrays | None

    def known_at(self, origin: int) -> Floats:
        """(series, earlier origin, horizon); NaN for what that origin may not use."""
        earlier = slice(max(0, origin - PAST_ORIGINS), origin)
        values = (
            self.vintages.latest(earlier, origin) if self.vintages else self.observed[:, earlier]
        )
        return np.where(self.usable[:, earlier] <= origin, values, np.nan)
