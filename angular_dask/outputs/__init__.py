"""Output types: the ways in which a forecast is given. None of them knows another."""

from __future__ import annotations

from typing import TYPE_CHECKING

from angular_dask.outputs.base import OutputType
from angular_dask.outputs.categories import CategoryProbabilities
from angular_dask.outputs.knots import CdfPoints, Samples
from angular_dask.outputs.paths import SamplePaths
from angular_dask.outputs.quantiles import Quantiles

if TYPE_CHECKING:
    import xarray as xr

QUANTILES, SAMPLES, CDF = Quantiles(), Samples(), CdfPoints()
CATEGORIES, PATHS = CategoryProbabilities(), SamplePaths()
# The marginals that files may give, by name, in the order in which they are preferred.
BY_NAME: dict[str, OutputType] = {it.name: it for it in (QUANTILES, SAMPLES, CDF, CATEGORIES)}


_POINT = OutputType()


def output_named(name: str) -> OutputType:
    """The type of rows with this `output_type`. A mean or the like is a plain value."""
    return BY_NAME.get(name, _POINT)


def output_of(dataset: xr.Dataset | xr.DataArray) -> OutputType:
    """How the marginals of these forecasts or results are stored."""
    if CATEGORIES.dim in dataset.dims:
        return CATEGORIES
    return CDF if "probability" in getattr(dataset, "data_vars", ()) else QUANTILES
