"""`combine`: the angular combination of labelled arrays of forecasts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from angular_dask.combiners import checks
from angular_dask.combiners.methods.angular import Angular
from angular_dask.combiners.options import read_angle, read_scale
from angular_dask.combiners.pool import Pool, cell_scales
from angular_dask.errors import InputError, unknown_name
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Floats
from angular_dask.store.schema import HUB_LEVELS

_CORE = ["forecaster", "quantile"]


def combine(
    quantiles: xr.DataArray,
    *,
    angle: float | ArrayLike | xr.DataArray = 45,
    weights: ArrayLike | Mapping[str, float] | xr.DataArray | None = None,
    scale: str | float = "span",
    levels: ArrayLike | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    probability: xr.DataArray | None = None,
) -> xr.DataArray:
    """Combine forecasts along lines at an angle, exactly.

    With s the scale and λ = s / tan(angle), each CDF's knots (x, p) are sheared to (x + λp, p)
    and pooled with the weights into G; the result is Q(α) = G⁻¹(α) − λα. These are equations
    (6) and (7) of Taylor and Meng, "Angular Combining of Forecasts of Probability Distributions".

    Args:
        quantiles: Over (…, forecaster, quantile), the `quantile` coordinate holding the levels.
            NumPy- or Dask-backed. A forecast with any NaN is absent.
        angle: Degrees, from 0 (averaging quantiles) to 90 (averaging probabilities). A list
            adds a dimension `angle`; a DataArray is broadcast.
        weights: By forecaster: a list, a mapping (0 for those not named), or a DataArray, which
            is broadcast. Rescaled to sum to 1 over those present. Equal by default.
        scale: The length on the x-axis that counts as 1: `"span"` for the distance from the
            members' lowest knot to their highest, or a number.
        levels: The levels wanted, any from 0 to 1. By default those of `quantiles`, or with
            `probability` the hubs' 23.
        lower_bound: The least possible value, where the lower tails stop; 0 for counts.
        upper_bound: The greatest, where the upper tails stop; 100 for percentages.
        probability: For knots that differ by forecaster: the probability of each value, from
            0 to 1, both arrays padded at the end with NaN.

    Returns:
        The combined quantiles over (…, quantile), lazy if the input is; NaN with no members.

    Example:
        >>> forecasts = ad.open_forecasts("angular-dask-demo/forecasts.zarr")
        >>> members = forecasts["forecast"].where(forecasts["member"])
        >>> combined = ad.combine(members, angle=[0, 45, 90], levels=[0.05, 0.5, 0.95])
    """
    if not isinstance(quantiles, xr.DataArray) or not set(_CORE) <= set(quantiles.dims):
        raise InputError("Give a DataArray with the dimensions `forecaster` and `quantile`.")
    if not all(quantiles.sizes[dim] for dim in _CORE):
        raise InputError("There are no forecasters, or no quantiles, to combine.")
    if probability is None:
        quantiles = quantiles.sortby("quantile") if "quantile" in quantiles.coords else quantiles
        given = checks.quantile_levels(quantiles["quantile"])
    elif isinstance(probability, xr.DataArray) and probability.sizes == quantiles.sizes:
        given = np.array(HUB_LEVELS)
    else:
        raise InputError("`probability` must be a DataArray with the same sizes as the values.")
    wanted = given if levels is None else np.atleast_1d(checks.probabilities("Levels", levels))
    checks.finite_list("Levels", wanted)
    arrays = [_angles(angle), _weights(weights, quantiles), quantiles]
    arrays += [] if probability is None else [probability]
    bounds = checks.lower_bound(lower_bound), checks.upper_bound(upper_bound)
    combined = xr.apply_ufunc(
        partial(_combine, given, wanted, bounds, read_scale(scale)),
        *arrays,
        input_core_dims=[[], ["forecaster"], _CORE, _CORE][: len(arrays)],
        output_core_dims=[["quantile"]],
        exclude_dims={"quantile"},
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": {"quantile": len(wanted)}, "allow_rechunk": True},
        output_dtypes=[float],
        keep_attrs=False,
    )
    return combined.assign_coords(quantile=wanted).rename(quantiles.name)


def _angles(angle: ArrayLike | xr.DataArray) -> xr.DataArray:
    if isinstance(angle, xr.DataArray):
        return angle
    if np.ndim(angle) == 0:
        return xr.DataArray(read_angle(angle))
    angles = [read_angle(each) for each in np.asarray(angle, dtype=object)]
    return xr.DataArray(angles, coords={"angle": angles})


def _weights(
    weights: ArrayLike | Mapping[str, float] | xr.DataArray | None, quantiles: xr.DataArray
) -> xr.DataArray:
    names = quantiles["forecaster"].values.tolist()
    if isinstance(weights, xr.DataArray) and "forecaster" in weights.coords:
        _check_names(weights["forecaster"].values.tolist(), names)
        return weights.reindex(forecaster=names, fill_value=0)
    if isinstance(weights, Mapping | pd.Series):
        _check_names(list(weights.keys()), names)
        weights = [weights.get(name, 0) for name in names]
    if not isinstance(weights, xr.DataArray):
        values = np.ones(len(names)) if weights is None else checks.numbers("Weights", weights)
        weights = xr.DataArray(checks.weights(values).reshape(-1), dims="forecaster")
    if weights.sizes.get("forecaster") != len(names):
        raise InputError(f"Give one weight for each of the {len(names)} forecasters.")
    return weights


def _check_names(weighted: list[str], names: list[str]) -> None:
    for name in weighted:
        if name not in names:
            raise unknown_name("forecaster", str(name), map(str, names))


def _combine(
    given: Floats,
    wanted: Floats,
    bounds: tuple[float, float],
    scale: str | float,
    angles: Floats,
    weights: Floats,
    *knots: Floats,
) -> Floats:
    shape = np.broadcast_shapes(
        np.shape(angles), weights.shape[:-1], *(k.shape[:-2] for k in knots)
    )

    def by_cell(array: Floats, core: int) -> Floats:
        tail = np.shape(array)[np.ndim(array) - core :]
        return curve.floats(np.broadcast_to(array, shape + tail).reshape(-1, *tail))

    angles, weights = by_cell(angles, 0), checks.weights(by_cell(weights, 1))
    for outside in angles[~((angles >= 0) & (angles <= 90))][:1]:
        read_angle(float(outside))
    values, *probabilities = (by_cell(array, 2) for array in knots)
    if probabilities:
        curves = curve.from_knots(values, *probabilities)
    else:
        curves = curve.from_quantiles(values, given, *bounds)
    for _, forecaster in np.argwhere(curve.malformed(curves))[:1]:
        raise InputError(
            f"The forecaster at position {forecaster} has values that fall or are infinite, or "
            "probabilities that do not run from 0 to 1. Sort crossed quantiles first."
        )
    weights = np.where(curves.counts > 0, weights, 0)
    pool = Pool(curves, weights, cell_scales(scale, curves, weights))
    rising, places = np.unique(wanted, return_inverse=True)
    return Angular().quantiles(pool, angles, rising)[:, places].reshape(*shape, len(wanted))
