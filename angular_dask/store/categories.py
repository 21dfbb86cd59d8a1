"""Shorthands for asking a dataset's output type about categories."""

from __future__ import annotations

from typing import TYPE_CHECKING

from angular_dask.outputs import CATEGORIES, output_of
from angular_dask.store.schema import has_no_horizon as has_no_horizon

if TYPE_CHECKING:
    import xarray as xr

CATEGORY = CATEGORIES.dim
with_categories = CATEGORIES.labelled


def is_categorical(dataset: xr.Dataset) -> bool:
    return output_of(dataset) is CATEGORIES


def last_dim(dataset: xr.Dataset) -> str:
    return output_of(dataset).dim


def categories_of(dataset: xr.Dataset) -> list[str]:
    return output_of(dataset).labels(dataset)


def is_ordered(dataset: xr.Dataset) -> bool:
    return is_categorical(dataset) and CATEGORIES.is_ordered(dataset)
