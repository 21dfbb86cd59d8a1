"""What a forecast store holds, and how both stores are cut into chunks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from angular_dask.errors import InputError
from angular_dask.outputs import PATHS, output_of
from angular_dask.outputs.quantiles import HUB_LEVELS as HUB_LEVELS
from angular_dask.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    from angular_dask.store.arrays import Document

FORMAT_VERSION = 2
FORECAST_DIMS = ("series", "origin", "horizon", "forecaster", "quantile")
RESULT_DIMS = ("window", "combiner", "series", "origin", "horizon", "quantile")
PATH_DIMS = (*FORECAST_DIMS[:-1], PATHS.dim)
VINTAGE_DIMS = ("series", "truth_date", "revision")

CHUNK_BYTES = 16 * 2**20
# Small series are taken four times as many at once, within this size and number of blocks.
_GROWN_CHUNK_BYTES, _LEAST_BLOCKS = 4 * 2**20, 16
USUAL_BLOCK = 16
_DIMS = {
    "forecast": FORECAST_DIMS,
    "probability": FORECAST_DIMS,
    "path": PATH_DIMS,
    "member": ("series", "origin", "forecaster"),
    "observed": ("series", "origin", "horizon"),
    "vintage": VINTAGE_DIMS,
}
_DATES = ("known_at", "vintage_as_of")
_OPTIONAL_DIMS = {
    "reference": ("forecaster",),
    "deadline": ("origin",),
    "series_name": ("series",),
    "vintage_as_of": VINTAGE_DIMS,
}


def block_shape(n_series: int, n_origins: int, row_bytes: int) -> tuple[int, int]:
    """Series and origins per chunk, given the bytes of one (series, origin) of `forecast`.

    The shape moves in coarse steps, so that a new origin or team seldom changes it and an
    update can keep the chunks that it does not touch. It may exceed the number of origins.
    """
    origins = 128 if n_origins > 1000 else 16
    series = USUAL_BLOCK
    while 4 * series <= min(
        _GROWN_CHUNK_BYTES / (origins * max(row_bytes, 8)), n_series / _LEAST_BLOCKS
    ):
        series *= 4
    while series > 1 and (series * origins * row_bytes > CHUNK_BYTES or series >= 2 * n_series):
        series //= 2
    return series, origins


def levels_of(forecasts: xr.Dataset) -> np.ndarray:
    """The quantile levels at which results are given."""
    return output_of(forecasts).levels(forecasts)


def has_no_horizon(dataset: xr.Dataset) -> bool:
    """Whether its one horizon only stands in for none, and its target dates are seasons' ends."""
    return bool((dataset.attrs.get("source") or {}).get("no_horizon"))


def check_version(attrs: Document, where: str) -> None:
    """Refuse a store from a later release."""
    version = attrs.get("format_version", FORMAT_VERSION)
    if not isinstance(version, int | np.integer) or version > FORMAT_VERSION:
        raise InputError(
            f"{where} has format_version {version!r}, but angular-dask {__version__} reads "
            f"versions up to {FORMAT_VERSION}. Upgrade angular-dask to use this newer store."
        )


def check_forecasts(forecasts: xr.Dataset) -> xr.Dataset:
    """The forecasts with the schema's order of dimensions and types. Computes nothing."""
    check_version(forecasts.attrs, "The dataset")
    if "combiner" in forecasts.dims:
        raise InputError("These are results, not forecasts. Give the store that `ingest` wrote.")
    return output_of(forecasts).checked(forecasts, _checked_by_level)


def _checked_by_level(forecasts: xr.Dataset) -> xr.Dataset:
    for name in ("forecast", "observed", "known_at"):
        if name not in forecasts.variables:
            raise InputError(
                f"The forecasts have no variable `{name}`. They need `forecast`, `observed` and "
                "`known_at`, as `ingest` writes them."
            )
    checked = forecasts.reset_coords([n for n in (*_DIMS, *_DATES) if n in forecasts.coords])
    _check_dimensions(checked)
    _check_coordinates(checked)
    if "member" not in checked:
        shape = [checked.sizes[dim] for dim in _DIMS["member"]]
        checked["member"] = (_DIMS["member"], np.ones(shape, dtype=bool))
    for name in _DIMS.keys() & checked.keys():
        wanted = np.dtype(bool if name == "member" else float)
        if checked[name].dtype.kind not in "biuf":
            raise InputError(f"`{name}` holds {checked[name].dtype}; it must hold {wanted}.")
        if checked[name].dtype != wanted:
            # A NaN, as `where` or `reindex` leaves, must not turn into True.
            checked[name] = checked[name] > 0 if name == "member" else checked[name].astype(wanted)
    if "reference" in checked.variables and checked["reference"].dtype != bool:
        checked = checked.assign_coords(reference=checked["reference"].variable == 1)
    for name in (*_DATES, "deadline"):
        if name in checked and checked[name].dtype.kind != "M":
            raise InputError(f"`{name}` holds {checked[name].dtype}; it must hold dates.")
    _check_vintages(checked)
    return checked.transpose(*FORECAST_DIMS, *(VINTAGE_DIMS[1:] * ("vintage" in checked)), ...)


def _check_vintages(forecasts: xr.Dataset) -> None:
    if "vintage" not in forecasts and "vintage_as_of" not in forecasts:
        return
    for name in ("vintage", "vintage_as_of", "truth_date", "target_date"):
        if name not in forecasts.variables:
            raise InputError(
                f"The forecasts have vintages of the truth, but no `{name}`. Learning in real "
                "time needs `vintage`, `vintage_as_of`, `truth_date` and `target_date`."
            )
    for name in ("truth_date", "target_date"):
        if forecasts[name].dtype.kind != "M":
            raise InputError(f"`{name}` holds {forecasts[name].dtype}; it must hold dates.")
    if not (index := forecasts.get_index("truth_date")).is_unique:
        raise InputError(f"The truth_date {index[index.duplicated()][0]} is there twice.")


def _check_dimensions(forecasts: xr.Dataset) -> None:
    known_at = ("series",) * ("series" in forecasts["known_at"].dims) + ("origin", "horizon")
    for name, dims in {**_DIMS, **_OPTIONAL_DIMS, "known_at": known_at}.items():
        if name in forecasts and set(forecasts[name].dims) != set(dims):
            found = ", ".join(map(str, forecasts[name].dims))
            raise InputError(
                f"`{name}` has the dimensions ({found}); it needs ({', '.join(dims)}). "
                "To select one label and keep its dimension, use a list: .sel(series=['a'])."
            )


def _check_coordinates(forecasts: xr.Dataset) -> None:
    for dim in FORECAST_DIMS:
        if forecasts.sizes[dim] == 0:
            raise InputError(f"The forecasts are empty: they have no {dim}.")
        if dim not in forecasts.indexes and (dim != "quantile" or "probability" not in forecasts):
            raise InputError(f"The dimension `{dim}` has no labels. Add them with assign_coords.")
        index = forecasts.get_index(dim)
        if index.nlevels > 1:
            raise InputError(f"`{dim}` is a MultiIndex. Give each {dim} one label instead.")
        if not index.is_unique:
            raise InputError(f"The {dim} {index[index.duplicated()][0]!r} is there twice.")
        if dim not in ("series", "forecaster") and not index.is_monotonic_increasing:
            raise InputError(f"`{dim}` must be in rising order. Use .sortby({dim!r}).")
    for dim, kinds, wanted in (("origin", "M", "dates"), ("horizon", "iu", "whole numbers")):
        if forecasts[dim].dtype.kind not in kinds:
            raise InputError(f"`{dim}` holds {forecasts[dim].dtype}; it must hold {wanted}.")
    try:
        levels = levels_of(forecasts)
    except ValueError:
        raise InputError("Quantile levels must be numbers between 0 and 1.") from None
    if not (np.all((levels > 0) & (levels < 1)) and np.all(np.diff(levels) > 0)):
        raise InputError(f"Quantile levels must rise and lie inside (0, 1): {levels.tolist()}.")


def check_results(results: xr.Dataset) -> xr.Dataset:
    """The results, if that is what they are. Computes nothing."""
    check_version(results.attrs, "The dataset")
    if "score" not in results or "combiner" not in results.coords:
        raise InputError("These are not results. Give what `backtest` returned or wrote.")
    return results
