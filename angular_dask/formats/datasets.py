"""Forecasts that are already laid out as a store's, with what they leave out filled in."""

import math

import numpy as np
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.formats.choices import OPTIONS, flag_of
from angular_dask.formats.losses import refuse_losses
from angular_dask.formats.options import Options
from angular_dask.formats.references import find_references
from angular_dask.formats.time_steps import step_between
from angular_dask.formats.times.notation import NUMBER, Notation
from angular_dask.formats.times.spelling import Spelling
from angular_dask.store.opening import as_forecasts
from angular_dask.store.schema import FORECAST_DIMS

_CELL = FORECAST_DIMS[:3]
_APPLICABLE = (
    "strict",
    "reference",
    "lower_bound",
    "upper_bound",
    "lag",
    "add_baseline",
    "paths",
    "drop_history",
)
_TIMES = ("target_date", "known_at", "deadline", "truth_date", "vintage_as_of")
# The dimensions that `sel` with one label takes from each variable.
_DIMS = {
    **dict.fromkeys(("forecast", "probability", "observed"), _CELL),
    **dict.fromkeys(("known_at", "target_date"), _CELL[1:]),
    **dict.fromkeys(("vintage", "vintage_as_of", "series_name"), ("series",)),
    "member": _CELL[:2],
    "deadline": ("origin",),
}


def completed(given: xr.Dataset | xr.DataArray, options: Options) -> xr.Dataset:
    """Checked forecasts. Only `forecast` is needed, and nothing is computed."""
    dataset = given.to_dataset(name="forecast") if isinstance(given, xr.DataArray) else given
    _refuse_reading_options(dataset, options)
    if "forecast" not in dataset.variables:
        raise InputError(
            "The Dataset has no variable `forecast`. Give one with the dimensions "
            f"{', '.join(FORECAST_DIMS)}; or give a DataFrame."
        )
    dataset = _with_counted_times(_with_dimensions_restored(dataset)).copy()
    options = options.spelt_as(Spelling.of(dataset))
    if "combiner" not in dataset.dims and set(_CELL) <= set(dataset.dims):
        if "observed" not in dataset.variables:
            dataset["observed"] = _CELL, np.full([dataset.sizes[dim] for dim in _CELL], np.nan)
        if "known_at" not in dataset.variables:
            dataset = _with_calendar(dataset, options.lag)
    dataset = with_options(as_forecasts(dataset), options)
    if options.strict:
        members = int(dataset["member"].any(["series", "origin"]).sum())
        refuse_losses(dataset.attrs.get("account", {}), members)
    return dataset


def _refuse_reading_options(dataset: xr.Dataset, options: Options) -> None:
    unset = Options()
    for name in OPTIONS:
        is_moot = name not in _APPLICABLE or (name == "lag" and "known_at" in dataset.variables)
        if is_moot and getattr(options, name) not in (getattr(unset, name), "auto"):
            raise InputError(
                f"{flag_of(name).partition('/')[0]} does not apply to forecasts that are already "
                "a Dataset or a store. Leave it out, and select or edit them with xarray."
            )


def _with_dimensions_restored(dataset: xr.Dataset) -> xr.Dataset:
    for dim in _CELL:
        if dim in dataset.coords and dim not in dataset.dims:
            names = [name for name in _DIMS if name in dataset.variables and dim in _DIMS[name]]
            coords = [name for name in names if name in dataset.coords]
            flat = dataset.reset_coords(coords)
            restored = {name: flat[name].expand_dims(dim) for name in names}
            dataset = flat.drop_vars([*names, dim]).assign(restored).set_coords(coords)
    return dataset


def _with_counted_times(dataset: xr.Dataset) -> xr.Dataset:
    """Whole-number times go on the axis as a table's do, and a horizon is then one of them."""
    if "origin" not in dataset.dims or dataset["origin"].dtype.kind not in "iu":
        return dataset
    if "origin" not in dataset.indexes:
        return dataset
    if "target_date" not in dataset.variables and "horizon" in dataset.indexes:
        dataset = dataset.assign_coords(target_date=dataset["origin"] + dataset["horizon"])
    times = [name for name in _TIMES if name in dataset.variables]
    for name in (*(it for it in times if dataset[it].dtype.kind in "iu"), "origin"):
        dataset = dataset.assign({name: (dataset[name].dims, _dates(dataset[name].values))})
    numbers = Notation.usual(NUMBER)
    time = {"time": Spelling(numbers, numbers).as_attribute()}
    return dataset.assign_attrs(source={**dataset.attrs.get("source", {}), **time})


def _with_calendar(dataset: xr.Dataset, lag: int | None) -> xr.Dataset:
    """As for a table: known on its date, or a step later if horizon 0 is still forecast."""
    origins, horizons = dataset["origin"].values, dataset["horizon"].values
    cell = _CELL[1:]
    if origins.dtype.kind != "M" or horizons.dtype.kind not in "iu" or not origins.size:
        # The schema's check says what is wrong with these labels.
        return dataset.assign(known_at=(cell, np.zeros((len(origins), len(horizons)), "M8[ns]")))
    step = Spelling.of(dataset).targets.step or step_between(np.unique(_seconds(origins)))
    if "target_date" not in dataset.variables:
        dates = step.target_dates(_seconds(origins)[:, None], horizons)
        dataset = dataset.assign_coords(target_date=(cell, _dates(dates)))
    targets = dataset["target_date"].variable
    if targets.dtype.kind != "M":
        raise InputError(f"`target_date` holds {targets.dtype}; it must hold dates.")
    targets = targets.set_dims({**targets.sizes, **{dim: dataset.sizes[dim] for dim in cell}})
    known = _seconds(targets.values)
    if lag is not None:
        known = known + lag
    elif horizons.min(initial=1) <= 0:
        known = step.after(known)
    known_at = np.where(np.isnat(targets.values), np.datetime64("NaT"), _dates(known))
    return dataset.assign(known_at=(targets.dims, known_at))


def _seconds(dates: np.ndarray) -> np.ndarray:
    return np.where(np.isnat(dates), 0, dates.astype("M8[s]").astype(np.int64))


def _dates(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype("M8[s]").astype("M8[ns]")


def with_options(dataset: xr.Dataset, options: Options) -> xr.Dataset:
    """With the references, bounds and levels that the user gave."""
    dataset = dataset.copy()
    if options.reference:
        names = list(map(str, dataset["forecaster"].values))
        references = xr.Variable("forecaster", find_references(names, options.reference))
        dims = ("series", "origin", "forecaster")
        everyone = xr.Variable(dims, np.ones([dataset.sizes[dim] for dim in dims], dtype=bool))
        member = dataset.variables.get("member", everyone)
        if "reference" in dataset.variables:
            member = member | dataset["reference"].variable
        dataset = dataset.assign(member=member & ~references).assign_coords(reference=references)
    if options.lower_bound is not None:
        is_open = options.lower_bound == -math.inf
        dataset.attrs["lower_bound"] = None if is_open else options.lower_bound
    if options.upper_bound == math.inf:
        dataset.attrs.pop("upper_bound", None)
    elif options.upper_bound is not None:
        dataset.attrs["upper_bound"] = options.upper_bound
    if options.levels:
        dataset.attrs["levels"] = list(options.levels)
    return dataset
