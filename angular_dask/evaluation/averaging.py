"""From each series' mean to a group's."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from angular_dask.evaluation.results import whole_along

# Stands in for an infinite score in sums of products, where infinity times 0 would be NaN.
VAST = 1e290


def group_sum(values: xr.DataArray, groups: Mapping[str, list[int]]) -> xr.DataArray:
    """The sum over each group's series, with `group` in place of `series`."""
    return _by_group(_sums, values, groups)


def group_mean(values: xr.DataArray, groups: Mapping[str, list[int]]) -> xr.DataArray:
    """The mean over those of each group's series that have a value."""
    return _by_group(_means, values, groups)


def total(values: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """The sum of the values that are there, even over no dimension."""
    return values.sum(dims) if dims else values.fillna(0)


def period_totals(sums: xr.Dataset, in_period: xr.DataArray | None) -> xr.Dataset:
    """Sums by origin as sums by period, if there are periods."""
    if in_period is None:
        return sums
    return sums.map(lambda each: xr.dot(each.clip(-VAST, VAST), in_period, dim="origin"))


def ratio(total: xr.DataArray, count: xr.DataArray) -> xr.DataArray:
    """A quotient that is NaN, without a warning, where there is nothing to divide by."""
    return total / count.where(count > 0)


def mean_over(values: xr.DataArray, dims: list[str]) -> xr.DataArray:
    """The mean of the values that are there."""
    return ratio(values.sum(dims), values.count(dims))


def _by_group(
    reduce: Callable[[np.ndarray, np.ndarray], np.ndarray],
    values: xr.DataArray,
    groups: Mapping[str, list[int]],
) -> xr.DataArray:
    order = np.concatenate(list(groups.values()))
    starts = np.cumsum([0, *map(len, groups.values())])[:-1]
    reduced = xr.apply_ufunc(
        lambda block: reduce(block[..., order].astype(float), starts),
        whole_along(values, ["series"]),
        input_core_dims=[["series"]],
        output_core_dims=[["group"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"group": len(groups)}},
    )
    return reduced.assign_coords(group=np.array(list(groups), dtype=object))


def _sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.add.reduceat(np.where(np.isnan(values), 0.0, values), starts, axis=-1)


def _means(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    counts = _sums(~np.isnan(values), starts)
    return _sums(values, starts) / np.where(counts > 0, counts, np.nan)
