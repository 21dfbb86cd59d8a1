"""Probabilities of categories."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from angular_dask.outputs.base import OutputType

if TYPE_CHECKING:
    import xarray as xr


class CategoryProbabilities(OutputType):
    name, noun = "pmf", "probabilities of categories"
    ids_are_labels = True
    values_are_probabilities = True
    dim = "category"
    has_quantiles = False

    def levels(self, forecasts: xr.Dataset) -> np.ndarray:
        """Levels that do no more than count the categories."""
        count = forecasts.sizes[self.dim]
        return np.arange(1, count + 1) / (count + 1)
