"""The flat line at every origin, added to a pool as a reference by `--add-baseline`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask import outputs
from angular_dask.clock import Clock
from angular_dask.errors import InputError
from angular_dask.formats.references import ADDED_BASELINE
from angular_dask.formats.time_steps import Step, step_between
from angular_dask.ingestion.flat_line import flat_line
from angular_dask.ingestion.observing.published import steps_up_to
from angular_dask.store.schema import FORECAST_DIMS

NO_BASELINE = "No baseline was added: a flat line needs numbers at dated horizons, and their truth."

_MOST_KNOTS = 99


class KnownTruth(NamedTuple):
    """`by_deadline` gives, for an origin's place, what was known by series and `dates`."""

    dates: np.ndarray
    by_deadline: Callable[[int], np.ndarray]
    step: Step


def check_name_is_free(forecasters: list[str]) -> None:
    if ADDED_BASELINE in forecasters:
        raise InputError(f"{ADDED_BASELINE} is there already. Leave out --add-baseline.")


def baseline_arrays(truth: KnownTruth, labels: xr.Dataset) -> dict[str, np.ndarray]:
    """For a store with these labels: `forecast` and any `probability`, without `forecaster`."""
    bounds = labels.attrs.get("lower_bound"), labels.attrs.get("upper_bound")
    target_dates, width = _seconds(labels["target_date"].values), labels.sizes["quantile"]
    if "probability" not in labels:
        return {"forecast": _quantiles(truth, target_dates, labels["quantile"].values, bounds)}
    # Two knots are left for the tails.
    count = min(max(width - 2, 2), _MOST_KNOTS)
    levels = (np.arange(count) + 0.5) / count
    quantiles = _quantiles(truth, target_dates, levels, bounds)
    is_given = ~np.isnan(quantiles[..., 0])
    output = outputs.QUANTILES if count + 2 <= width else outputs.SAMPLES
    knots = output.as_knots(levels, quantiles[is_given], bounds)
    arrays = {name: np.full((*is_given.shape, width), np.nan) for name in outputs.CDF.variables}
    for array, part in zip(arrays.values(), knots, strict=True):
        array[is_given, : part.shape[1]] = part
    return arrays


def _quantiles(
    truth: KnownTruth,
    target_dates: np.ndarray,
    levels: np.ndarray,
    bounds: tuple[float | None, float | None],
) -> np.ndarray:
    """By series, origin, horizon and level."""
    found = []
    for origin, wanted in enumerate(target_dates):
        known = truth.by_deadline(origin)
        baseline = np.full((len(known), len(wanted), len(levels)), np.nan)
        for dates in steps_up_to(truth.step, wanted):
            at = truth.dates.searchsorted(dates).clip(max=len(truth.dates) - 1)
            history = np.where(truth.dates[at] == dates, known[:, at], np.nan)
            here = np.isin(wanted, dates)
            baseline[:, here] = flat_line(history, dates.searchsorted(wanted[here]), levels, bounds)
        found.append(baseline)
    return np.stack(found, axis=1)


def with_baseline(dataset: xr.Dataset) -> xr.Dataset:
    """Forecasts that came whole, as a survey's do, with a flat line from their own `observed`."""
    clock = Clock.of(dataset)
    dates = clock.target_dates
    is_dated = dates is not None and dates.ndim == 2 and not np.isnat(dates).any()
    if not is_dated or "quantile" not in dataset.dims or "observed" not in dataset:
        raise InputError(f"{NO_BASELINE} Leave out --add-baseline.")
    names = dataset["forecaster"].values.tolist()
    check_name_is_free(names)
    arrays = baseline_arrays(_own_truth(dataset, clock), dataset)
    if "reference" not in dataset.variables:
        dataset = dataset.assign_coords(reference=("forecaster", np.zeros(len(names), dtype=bool)))
    if "member" not in dataset:
        everyone = xr.ones_like(dataset["observed"].isel(horizon=0, drop=True), dtype=bool)
        dataset = dataset.assign(member=everyone & ~dataset["reference"])
    names = np.array([*names, ADDED_BASELINE], dtype=object)
    dataset = dataset.reindex(forecaster=names, fill_value={"member": False, "reference": True})
    dims = [dim for dim in FORECAST_DIMS if dim != "forecaster"]
    is_other = xr.Variable("forecaster", names != ADDED_BASELINE)
    return dataset.assign(
        {it: dataset[it].where(is_other, xr.Variable(dims, added)) for it, added in arrays.items()}
    )


def _own_truth(dataset: xr.Dataset, clock: Clock) -> KnownTruth:
    observed = dataset["observed"].transpose(*FORECAST_DIMS[:3]).values
    dates, places = np.unique(_seconds(dataset["target_date"].values), return_inverse=True)
    usable_from = np.broadcast_to(clock.usable_from, observed.shape)

    def by_deadline(origin: int) -> np.ndarray:
        known = np.full((len(observed), len(dates)), np.nan)
        is_known = (usable_from <= origin) & ~np.isnan(observed)
        series, *cell = is_known.nonzero()
        known[series, places.reshape(observed.shape[1:])[tuple(cell)]] = observed[is_known]
        return known

    return KnownTruth(dates, by_deadline, step_between(dates))


def _seconds(dates: np.ndarray) -> np.ndarray:
    return dates.astype("datetime64[s]").astype(np.int64)
