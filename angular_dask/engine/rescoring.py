"""Scores brought back in line with forecasts or observations that were edited after a backtest."""

import logging

import numpy as np
import xarray as xr

from angular_dask.outputs import output_of
from angular_dask.store.marks import mark_checked, may_be_edited

logger = logging.getLogger(__name__)


def with_scores_checked(results: xr.Dataset) -> xr.Dataset:
    """Edited cells are scored again; or left unscored, if their quantiles cannot give the score."""
    for prefix in ("", "forecaster_"):
        names = f"{prefix}forecast", "observed"
        needed = (
            *names,
            f"{prefix}score" if not output_of(results).has_quantiles else f"{prefix}diagnostics",
        )
        is_whole = (
            all(name in results for name in needed) and output_of(results).dim in results.dims
        )
        if is_whole and any(may_be_edited(results.variables[name]) for name in names):
            results = _rescored(results, prefix)
    return mark_checked(results)


def _rescored(results: xr.Dataset, prefix: str) -> xr.Dataset:
    name = results.attrs.get("configuration", {}).get("score", "mqs")
    old = results[f"{prefix}score"]
    changes = {}
    if not output_of(results).has_quantiles:
        before, after = old, _category_scores(results, prefix, name)
    else:
        diagnostics = changes[f"{prefix}diagnostics"] = _diagnostics(results, prefix)
        before = results[f"{prefix}diagnostics"].isel(diagnostic=0, drop=True)
        after = diagnostics.isel(diagnostic=0, drop=True)
    same = (abs(after - before) <= 1e-6 * abs(before)) | (after == before)
    same |= after.isnull() & before.isnull()
    if not (edited := int((~same).sum())):
        return results
    can_score = not output_of(results).has_quantiles or name == "mqs"
    logger.warning(
        "`%sforecast` or `observed` was edited in %s cells, which %s. Weights and choices stay "
        "as they were.",
        prefix,
        f"{edited:,}",
        "are scored again" if can_score else f"are left unscored: {name} needs more than quantiles",
    )
    changes[f"{prefix}score"] = old.where(same, after if can_score else np.nan)
    results = results.assign({it: new.transpose(*results[it].dims) for it, new in changes.items()})
    return results.drop_vars("importance", errors="ignore") if prefix else results


def _diagnostics(results: xr.Dataset, prefix: str) -> xr.DataArray:
    from angular_dask.kernels.diagnostics import diagnose

    levels = results["quantile"].values
    return xr.apply_ufunc(
        lambda quantiles, observed: diagnose(quantiles, levels, observed),
        results[f"{prefix}forecast"],
        results["observed"],
        input_core_dims=[["quantile"], []],
        output_core_dims=[["diagnostic"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"diagnostic": results.sizes["diagnostic"]}},
    )


def _category_scores(results: xr.Dataset, prefix: str, name: str) -> xr.DataArray:
    from angular_dask.combiners.category_pools import CATEGORY_SCORES

    return xr.apply_ufunc(
        CATEGORY_SCORES[name].of,
        results[f"{prefix}forecast"],
        results["observed"],
        input_core_dims=[[output_of(results).dim], []],
        dask="parallelized",
        output_dtypes=[float],
    )
