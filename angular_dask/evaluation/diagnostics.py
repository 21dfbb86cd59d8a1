"""Each forecast's diagnostics and importance: as stored, or else from its quantiles."""

import numpy as np
import xarray as xr

from angular_dask.evaluation.results import chunked_like, in_blocks, kept


def on_log_scale(values: xr.DataArray) -> xr.DataArray:
    """log(x + 1), with negative values taken as 0."""
    return xr.ufuncs.log1p(values.clip(min=0))


def diagnostics_of(results: xr.Dataset, prefix: str = "", log: bool = False) -> xr.DataArray:
    """The combiners' diagnostics, or with the prefix `forecaster_` the forecasters'.

    They are worked out from the quantiles on the log scale, and for results that hold none.
    """
    if f"{prefix}diagnostics" in results and not log:
        return in_blocks(results[f"{prefix}diagnostics"])
    from angular_dask.kernels.diagnostics import DIAGNOSTICS, diagnose

    levels = kept(results, f"{prefix}forecast")["quantile"].values
    diagnostics = xr.apply_ufunc(
        lambda quantiles, observed: diagnose(quantiles, levels, observed),
        *_quantiles_and_observed(results, f"{prefix}forecast", log),
        input_core_dims=[["quantile"], []],
        output_core_dims=[["diagnostic"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"diagnostic": len(DIAGNOSTICS)}},
    )
    return diagnostics.assign_coords(diagnostic=np.array(DIAGNOSTICS, dtype=object))


def importance_of(results: xr.Dataset, log: bool = False) -> xr.DataArray:
    """In each cell, by how much the WIS of the members' mean quantiles rises without each."""
    if "importance" in results and not log:
        return in_blocks(results["importance"])
    from angular_dask.kernels.diagnostics import importance

    levels = kept(results, "forecaster_forecast")["quantile"].values
    quantiles, observed = _quantiles_and_observed(results, "forecaster_forecast", log)
    return xr.apply_ufunc(
        lambda values, member, outcome: importance(values, member, levels, outcome),
        quantiles,
        chunked_like(results["member"], quantiles),
        observed,
        input_core_dims=[["forecaster", "quantile"], ["forecaster"], []],
        output_core_dims=[["forecaster"]],
        dask="parallelized",
        output_dtypes=[float],
    )


def _quantiles_and_observed(
    results: xr.Dataset, variable: str, log: bool
) -> tuple[xr.DataArray, xr.DataArray]:
    quantiles = in_blocks(kept(results, variable))
    observed = chunked_like(results["observed"], quantiles)
    return (on_log_scale(quantiles), on_log_scale(observed)) if log else (quantiles, observed)
