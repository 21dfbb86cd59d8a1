"""`shares`: the part that each member really had in each combiner's forecasts."""

from __future__ import annotations

import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.store.location import StorageOptions
from angular_dask.store.opening import Place, as_results

# In results from before shares were stored, the axes by which they would differ from the weights.
_NEUTRAL = {"power": [1], "trim": [0], "screen": []}


def shares(
    results: xr.Dataset | Place,
    combiner: str | None = None,
    *,
    storage_options: StorageOptions | None = None,
) -> xr.DataArray:
    """Each member's share of a forecast, after powers, screening, trimming and blending.

    Weights by level are averaged over the levels. For a median, a share is the member's vote. It is
    NaN for a learner that gives quantiles and no weights.

    Args:
        results: What `backtest` returned, or its store.
        combiner: One combiner's label. All of them by default.
        storage_options: Settings for the store's file system.

    Returns:
        Over (window, combiner, series, origin, horizon, forecaster), summing to 1 over each cell's
        members; without `combiner` if one was named. It is lazy if the results are.

    Raises:
        InputError: The results were kept without `weight`, or are too old to hold a share.

    Example:
        >>> share = ad.shares("angular-dask-demo/results.zarr", "auto")
        >>> most = share.isel(origin=-1).mean(["window", "series", "horizon"]).compute().idxmax()
    """
    found = as_results(results, storage_options)
    labels = [str(label) for label in found["combiner"].values.reshape(-1)]
    if combiner is not None and combiner not in labels:
        raise unknown_name("combiner", combiner, labels)
    if combiner is not None or "combiner" not in found.dims:
        return _share(found, combiner or labels[0])
    each = [_share(found, label) for label in labels]
    whole = xr.concat(each, found["combiner"], coords="minimal", compat="override", join="exact")
    return whole.transpose("window", "combiner", ..., missing_dims="ignore")


def _share(results: xr.Dataset, label: str) -> xr.DataArray:
    if "share" in results and label in results["reweighted"].values:
        return results["share"].sel(reweighted=label, drop=True)
    definition = results.attrs["configuration"]["definitions"][label]
    is_function = definition["method"].startswith("FunctionMethod")
    grid = {} if is_function and "share" in results else definition["grid"]
    if any(grid.get(axis, neutral) != neutral for axis, neutral in _NEUTRAL.items()):
        raise InputError(
            f"These results do not hold the shares of {label}, since an earlier release wrote "
            "them. Run the backtest again with --update."
        )
    if "weight" not in results:
        raise InputError(f"The shares of {label} need `weight`. Backtest again with --keep weight.")
    return results["weight"].sel(weighting=definition["weighting"], drop=True).rename("share")
