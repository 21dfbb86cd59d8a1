"""The numbers that the page shows of each series, read a batch of series at a time."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask.clock import Clock
from angular_dask.evaluation.blocks import read_in_blocks
from angular_dask.evaluation.metrics import quantile_at
from angular_dask.evaluation.results import CELL
from angular_dask.reporting.explorer.packing import packed
from angular_dask.store.stored import load

_SHOWN = ("observed", "member", "score", "forecast", "forecaster_score", "forecaster_forecast")
_MOST_PATHS = 8
# The shares, the teams' records and the clock come from these.
_BEHIND = ("weight", "share", "diagnostics", "forecaster_diagnostics", "known_at")
_READ_BYTES = 32_000_000
# Working on a batch takes several times its size.
_BATCH_BYTES = 8_000_000
# Single precision serves while its rounding is this far below the observations' own variation.
_FINEST_VARIATION = 1e-3


class Interval(NamedTuple):
    name: str
    low: float
    high: float


def intervals_of(results: xr.Dataset) -> list[Interval]:
    """The intervals between the results' own levels that come nearest to 95% and 50%."""
    levels = results["quantile"].values if "quantile" in results.dims else np.array([])
    below, above = levels[levels < 0.5], levels[levels > 0.5]
    found = []
    for tail in (0.025, 0.25) if len(below) and len(above) else ():
        low = float(below[np.abs(below - tail).round(9).argmin()])
        high = float(above[np.abs(above - (1 - low)).argmin()])
        is_central = abs(low + high - 1) < 1e-9
        name = f"{100 * (high - low):.4g}%" if is_central else f"{100 * low:.4g}–{100 * high:.4g}%"
        found.append(Interval(name, low, high))
    return list(dict.fromkeys(found))


def bytes_per_series(results: xr.Dataset) -> int:
    total = sum(results[name].nbytes for name in _variables_read(results))
    return max(1, total // results.sizes["series"])


def series_per_chunk(results: xr.Dataset) -> int:
    read = [results[name] for name in _variables_read(results)]
    return max(max(each.chunksizes.get("series", [1])) for each in read)


def batches(results: xr.Dataset, positions: list[int]) -> Iterator[tuple[list[int], xr.Dataset]]:
    """Some of the positions, and those series in memory, until all have come."""
    run = series_per_chunk(results)
    chunks = [list(some) for _, some in groupby(sorted(positions), lambda at: at // run)]
    at_once = max(1, _READ_BYTES // (run * bytes_per_series(results)))
    needed = results.drop_vars(set(results.data_vars) - set(_variables_read(results)))
    if len(positions) == results.sizes["series"]:
        needed = read_in_blocks(needed)
    for first in range(0, len(chunks), at_once):
        batch = [at for chunk in chunks[first : first + at_once] for at in chunk]
        is_unbroken = batch[-1] - batch[0] < len(batch)  # Dask copies nothing for a slice
        which = slice(batch[0], batch[-1] + 1) if is_unbroken else batch
        (some,) = load(needed.isel(series=which))
        step = max(1, _BATCH_BYTES // bytes_per_series(results))
        for start in range(0, len(batch), step):
            yield batch[start : start + step], some.isel(series=slice(start, start + step))


def packed_series(some: xr.Dataset, shares: xr.DataArray | None) -> Iterator[str]:
    """The text for each series of a batch."""
    shown = {name: _at_levels(some, name) for name in _variables_shown(some)}
    shown["learns_from"] = _first_with_a_past(some)
    if "path" in shown:
        shown["path_count"] = xr.Variable(
            "series", [shown["path"].sizes["sample"]] * some.sizes["series"]
        )
    if shares is not None:
        shown["share"] = shares.variable
    # A forecaster's absences then lie together, and compress to nothing.
    order = ("series", "forecaster", ...)
    turned = {name: each.transpose(*order, missing_dims="ignore") for name, each in shown.items()}
    arrays = {name: (each.dims[1:], each.values) for name, each in turned.items()}
    for at in range(some.sizes["series"]):
        of_series = {
            name: (dims, np.asarray(values[at])) for name, (dims, values) in arrays.items()
        }
        yield packed(
            of_series, exact=of_series if _varies_finely(of_series["observed"][1]) else ["observed"]
        )


def _variables_shown(results: xr.Dataset) -> list[str]:
    chosen = [str(name) for name in results.data_vars if str(name).startswith("chosen_")]
    return [name for name in (*_SHOWN, "path", *chosen) if name in results]


def _variables_read(results: xr.Dataset) -> list[str]:
    return [*_variables_shown(results), *(name for name in _BEHIND if name in results)]


def _at_levels(some: xr.Dataset, name: str) -> xr.Variable:
    """A variable; of quantiles, only the median and the ends of each interval; of paths, a few."""
    values = some[name].variable.isel(sample=slice(_MOST_PATHS), missing_dims="ignore")
    if "quantile" not in values.dims:
        return values
    values, levels = values.transpose(..., "quantile"), some["quantile"].values
    wanted = [0.5, *(end for interval in intervals_of(some) for end in interval[1:])]
    found = np.stack([quantile_at(values.values, levels, level) for level in wanted], axis=-1)
    return xr.Variable((*values.dims[:-1], "level"), found)


def _first_with_a_past(some: xr.Dataset) -> xr.Variable:
    """By series, the first origin at which one of its own scores could be learned from."""
    scored = some["score"].notnull().any(["window", "combiner"]).transpose(*CELL).values
    usable_from = np.where(scored, Clock.of(some).usable_from, some.sizes["origin"])
    return xr.Variable("series", usable_from.min(axis=(1, 2)))


def _varies_finely(observed: np.ndarray) -> bool:
    seen = observed[np.isfinite(observed)]
    return bool(len(seen) and 0 < np.ptp(seen) < _FINEST_VARIATION * np.abs(seen).max())
