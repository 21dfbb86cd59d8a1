"""From each series' mean to a group's score and skill."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

# A score this far below a rival's is rounding error, and counts as 0.
_NEGLIGIBLE = 1e-12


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


def has_zero(scores: xr.DataArray, among: list[str]) -> xr.DataArray:
    """True for a series in which a rival scored 0: one such ratio would decide a geometric mean."""
    largest = scores.fillna(0).max(among)
    return (scores <= _NEGLIGIBLE * largest).any(among)


def log_ratio(score: xr.DataArray, benchmark: xr.DataArray, zero: xr.DataArray) -> xr.DataArray:
    """The logarithm of each series' score over the benchmark's; NaN where either is 0."""
    usable = ~zero & (score > _NEGLIGIBLE * benchmark)
    return xr.ufuncs.log(ratio(score.where(usable), benchmark))


def as_skill(mean_log_ratio: xr.DataArray) -> xr.DataArray:
    """The percentage by which a score is below the benchmark's."""
    return 100 * (1 - xr.ufuncs.exp(mean_log_ratio))
