"""From each series' mean to a group's."""

from collections.abc import Mapping

import numpy as np
import xarray as xr


def group_sum(values: xr.DataArray, groups: Mapping[str, list[int]]) -> xr.DataArray:
    """The sum over each group's series, with `group` in place of `series`."""
    order = np.concatenate(list(groups.values()))
    starts = np.cumsum([0, *map(len, groups.values())])[:-1]
    if values.chunks is not None:
        values = values.chunk(series=-1)
    sums = xr.apply_ufunc(
        lambda block: np.add.reduceat(block[..., order], starts, axis=-1),
        values.astype(float).fillna(0),
        input_core_dims=[["series"]],
        output_core_dims=[["group"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"group": len(groups)}},
    )
    return sums.assign_coords(group=np.array(list(groups), dtype=object))


def group_mean(values: xr.DataArray, groups: Mapping[str, list[int]]) -> xr.DataArray:
    """The mean over those of each group's series that have a value."""
    return ratio(group_sum(values, groups), group_sum(values.notnull(), groups))


def ratio(total: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    """A quotient that is NaN, without a warning, where there is nothing to divide by."""
    return total / count.where(count > 0)


def mean_over(values: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """The mean of the values that are there."""
    return ratio(values.sum(dims), values.count(dims))
