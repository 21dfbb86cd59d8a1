"""Probabilities of categories."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from angular_dask.errors import InputError
from angular_dask.outputs.base import OutputType

if TYPE_CHECKING:
    import xarray as xr


class CategoryProbabilities(OutputType):
    name, noun = "pmf", "probabilities of categories"
    ids_are_labels = True
    values_are_probabilities = True
    values_sum_to_one = True
    written_as = ("pmf",)
    dim = "category"
    plain_pool = "linear"
    has_quantiles = False

    def levels(self, forecasts: xr.Dataset) -> np.ndarray:
        """Levels that do no more than count the categories."""
        count = forecasts.sizes[self.dim]
        return np.arange(1, count + 1) / (count + 1)

    def labels(self, dataset: xr.Dataset) -> list[str]:
        return list(map(str, dataset[self.dim].values))

    def is_ordered(self, dataset: xr.Dataset) -> bool:
        return bool(dataset[self.dim].attrs.get("ordered"))

    def scores(self, dataset: xr.Dataset) -> tuple[str, ...]:
        return ("rps", "log") if self.is_ordered(dataset) else ("log",)

    def labelled(self, dataset: xr.Dataset, labels: list[str], ordered: bool) -> xr.Dataset:
        """The dataset with these categories in place of its levels."""
        coordinate = self.dim, np.array(labels, dtype=object), {"ordered": ordered}
        return dataset.rename({OutputType.dim: self.dim}).assign_coords({self.dim: coordinate})

    def checked(
        self, forecasts: xr.Dataset, check: Callable[[xr.Dataset], xr.Dataset]
    ) -> xr.Dataset:
        by_level = OutputType.dim
        for name in (by_level, "probability", "vintage", "path"):
            if name in forecasts.variables or name in forecasts.dims:
                raise InputError(f"Forecasts of categories cannot have `{name}`. Drop it.")
        if self.dim not in forecasts.indexes:
            raise InputError(
                f"The dimension `{self.dim}` has no labels. Add them with assign_coords."
            )
        if not (index := forecasts.get_index(self.dim)).is_unique:
            raise InputError(f"The category {index[index.duplicated()][0]!r} is there twice.")
        numbered = forecasts.rename({self.dim: by_level}).assign_coords(
            {by_level: self.levels(forecasts)}
        )
        return self.labelled(check(numbered), self.labels(forecasts), self.is_ordered(forecasts))
