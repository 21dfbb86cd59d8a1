"""What sample paths say as wholes: their joint scores, totals, peaks and thresholds."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.results import Results, opened
from angular_dask.outputs.paths import JOINT_SCORES
from angular_dask.outputs.quantiles import HUB_LEVELS
from angular_dask.store.opening import open_results

_CURE = "Backtest again with --paths 200."


def by_joint_score(results: Results, joint_score: str = "energy") -> xr.Dataset:
    """The results with a joint score of the paths in place of `score`, for any table or test.

    A forecast's one score lies at its last horizon, since only then can it be known.

    Args:
        results: Results with paths, as a Dataset or the path or URL of a store.
        joint_score: `"energy"` or `"variogram"`.

    Returns:
        Results that `summarize`, `skill_intervals` and `diebold_mariano` take.

    Example:
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners="median", paths=50)
        >>> ad.evaluation.skill_intervals(ad.evaluation.by_joint_score(results, "variogram"))
    """
    dataset = opened(results)
    if joint_score not in JOINT_SCORES:
        raise unknown_name("joint score", joint_score, JOINT_SCORES)
    if "path_score" not in dataset:
        raise InputError(f"These results have no scores of paths. {_CURE}")
    horizon = dataset["horizon"]
    is_last = horizon == horizon.where(dataset["score"].notnull().any(["window", "combiner"])).max(
        "horizon"
    )
    scores = {
        f"{prefix}score": dataset[f"{prefix}path_score"]
        .sel(joint_score=joint_score, drop=True)
        .where(is_last)
        .transpose(*dataset[f"{prefix}score"].dims)
        for prefix in ("", "forecaster_")
    }
    configuration = dataset.attrs.get("configuration", {})
    configuration = configuration | {"score": joint_score, "score_signed": False}
    kept = dataset[[name for name in ("member", "observed", "known_at") if name in dataset]]
    return kept.assign(scores).assign_attrs(configuration=configuration)


def path_statistics(
    paths: Results,
    *,
    threshold: float | xr.DataArray | None = None,
    levels: Iterable[float] = HUB_LEVELS,
) -> xr.Dataset:
    """The distributions of each forecast's total and peak over its horizons, from its paths.

    Args:
        paths: Results, a prediction or forecasts that hold `path`; or a results store. Select
            horizons first to cover only those.
        threshold: A value, or a DataArray of them by series, say.
        levels: The quantile levels to give.

    Returns:
        `total` and `peak`, by `quantile`; and `peak_chance`, the chance that the peak falls at
        each horizon, with ties shared. With a threshold, also `chance_above`, that a path is above
        it at some horizon, and `chance_above_by`, that it has been by each horizon.

    Example:
        >>> results = ad.backtest("angular-dask-demo/forecasts.zarr", combiners="median", paths=50)
        >>> ad.evaluation.path_statistics(results.isel(origin=-1))["peak_chance"].dims
        ('window', 'combiner', 'series', 'horizon')
    """
    dataset = paths if isinstance(paths, xr.Dataset) else open_results(paths)
    if "path" not in dataset:
        raise InputError(f"There are no paths here. {_CURE}")
    path, wanted = dataset["path"], np.array(list(levels), dtype=float)
    if not ((wanted >= 0) & (wanted <= 1)).all():
        raise InputError(f"Quantile levels must lie between 0 and 1, not {wanted.tolist()}.")
    given = path.notnull()
    is_path, has_horizon = given.any("horizon"), given.any("sample")
    count = is_path.sum("sample").where(is_path.any("sample"))
    peak = path.fillna(-np.inf).max("horizon").where(is_path)
    at_peak = path == peak
    found = {
        "total": _quantiles(path.sum("horizon").where(is_path), wanted),
        "peak": _quantiles(peak, wanted),
        "peak_chance": (at_peak / at_peak.sum("horizon").clip(min=1))
        .sum("sample")
        .where(has_horizon)
        / count,
    }
    if threshold is not None:
        above = path > threshold
        found["chance_above"] = above.any("horizon").sum("sample") / count
        by_then = (above.cumsum("horizon") > 0).sum("sample")
        found["chance_above_by"] = by_then.where(has_horizon) / count
    return xr.Dataset(found).assign_coords(quantile=wanted)


def _quantiles(samples: xr.DataArray, levels: np.ndarray) -> xr.DataArray:
    def of_samples(values: np.ndarray) -> np.ndarray:
        # `nanquantile` loops in Python, and warns of each forecast that is absent.
        ordered = np.sort(values, axis=-1)
        last = np.maximum((~np.isnan(values)).sum(axis=-1, keepdims=True) - 1, 0)
        left, share = np.divmod(levels * last, 1)
        places = left.astype(int), np.minimum(left.astype(int) + 1, last)
        low, high = (np.take_along_axis(ordered, at, -1) for at in places)
        return np.asarray(low + share * (high - low))

    found: xr.DataArray = xr.apply_ufunc(
        of_samples,
        samples,
        input_core_dims=[["sample"]],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"quantile": len(levels)}, "allow_rechunk": True},
    )
    return found
