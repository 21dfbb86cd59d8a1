"""Stores whose forecasts end in the dimension `category`, and those that have no horizon."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from angular_dask.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

CATEGORY = "category"


def is_categorical(dataset: xr.Dataset) -> bool:
    return CATEGORY in dataset.dims


def last_dim(dataset: xr.Dataset) -> str:
    """The dimension along which one forecast runs."""
    return CATEGORY if is_categorical(dataset) else "quantile"


def categories_of(dataset: xr.Dataset) -> list[str]:
    """The labels; none for quantiles."""
    return list(map(str, dataset[CATEGORY].values)) if is_categorical(dataset) else []


def is_ordered(dataset: xr.Dataset) -> bool:
    return is_categorical(dataset) and bool(dataset[CATEGORY].attrs.get("ordered"))


def has_no_horizon(dataset: xr.Dataset) -> bool:
    """Whether its one horizon only stands in for none, and its target dates are seasons' ends."""
    return bool((dataset.attrs.get("source") or {}).get("no_horizon"))


def stand_in_levels(count: int) -> np.ndarray:
    """Levels that do no more than count the categories."""
    return np.arange(1, count + 1) / (count + 1)


def as_levels(forecasts: xr.Dataset) -> xr.Dataset:
    """Forecasts of categories laid out as quantiles are, for the checks that both must pass."""
    for name in ("quantile", "probability", "vintage"):
        if name in forecasts.variables or name in forecasts.dims:
            raise InputError(f"Forecasts of categories cannot have `{name}`. Drop it.")
    if CATEGORY not in forecasts.indexes:
        raise InputError(f"The dimension `{CATEGORY}` has no labels. Add them with assign_coords.")
    if not (index := forecasts.get_index(CATEGORY)).is_unique:
        raise InputError(f"The category {index[index.duplicated()][0]!r} is there twice.")
    return forecasts.rename({CATEGORY: "quantile"}).assign_coords(
        quantile=stand_in_levels(len(index))
    )


def with_categories(dataset: xr.Dataset, labels: list[str], ordered: bool) -> xr.Dataset:
    """The dataset with `category` in place of `quantile`."""
    coordinate = CATEGORY, np.array(labels, dtype=object), {"ordered": ordered}
    return dataset.rename(quantile=CATEGORY).assign_coords({CATEGORY: coordinate})
