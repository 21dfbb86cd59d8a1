"""What a transform must say."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from angular_dask.combiners.axis import Axis
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import Remap

Variant = tuple[float, ...]


@dataclass(frozen=True)
class Transform:
    """A variant holds one value of each axis. This base class leaves the forecast as it is."""

    axes: ClassVar[tuple[Axis, ...]] = ()

    def remap(
        self, variants: tuple[Variant, ...], levels: Floats, floor: float, ceiling: float = np.inf
    ) -> Remap:
        """How each variant's quantiles follow from those of the combination."""
        return Remap.unchanged(levels)

    def curves(
        self,
        combined: Curves,
        variant: Variant,
        levels: Floats,
        floor: float,
        ceiling: float = np.inf,
    ) -> Curves:
        """One variant's whole CDF."""
        return combined
