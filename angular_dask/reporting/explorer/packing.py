"""Each series' numbers as text, which `assets/series.js` unpacks."""

import base64
import json
import zlib
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from angular_dask.evaluation.metrics import quantile_at
from angular_dask.store.stored import load

_SHOWN = ("observed", "member", "weight", "score", "forecast")
_FORECASTERS = ("forecaster_score", "forecaster_forecast")
_BATCH_BYTES = 256_000_000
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


def variables_shown(results: xr.Dataset) -> list[str]:
    chosen = [str(name) for name in results.data_vars if str(name).startswith("chosen_")]
    return [name for name in (*_SHOWN, *_FORECASTERS, *chosen) if name in results]


def bytes_per_series(results: xr.Dataset) -> int:
    total = sum(results[name].nbytes for name in variables_shown(results))
    return max(1, total // results.sizes["series"])


def series_per_chunk(results: xr.Dataset) -> int:
    shown = [results[name] for name in variables_shown(results)]
    return max(max(each.chunksizes.get("series", [1])) for each in shown)


def packed_series(results: xr.Dataset, positions: list[int]) -> Iterator[dict[int, str]]:
    """JSON for each position, a batch at a time. Each chunk of the results is read once."""
    levels = [0.5, *(end for interval in intervals_of(results) for end in interval[1:])]
    shown = results[variables_shown(results)].reset_coords(drop=True)
    run = series_per_chunk(results)
    chunks = [list(some) for _, some in groupby(sorted(positions), lambda at: at // run)]
    at_once = max(1, _BATCH_BYTES // (run * bytes_per_series(results)))
    for first in range(0, len(chunks), at_once):
        batch = [at for chunk in chunks[first : first + at_once] for at in chunk]
        is_unbroken = batch[-1] - batch[0] < len(batch)  # Dask copies nothing for a slice
        some = shown.isel(series=slice(batch[0], batch[-1] + 1) if is_unbroken else batch)
        (some,) = load(some.map(_at_levels, args=(levels,)))
        yield {at: _packed(some.isel(series=place)) for place, at in enumerate(batch)}


def _at_levels(values: xr.DataArray, wanted: list[float]) -> xr.DataArray:
    if "quantile" not in values.dims:
        return values
    levels = values["quantile"].values
    return xr.apply_ufunc(
        lambda block: np.stack([quantile_at(block, levels, level) for level in wanted], axis=-1),
        values,
        input_core_dims=[["quantile"]],
        output_core_dims=[["level"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"level": len(wanted)}, "allow_rechunk": True},
    )


def _packed(series: xr.Dataset) -> str:
    observed = series["observed"].values
    seen = observed[np.isfinite(observed)]
    is_fine = bool(len(seen) and 0 < np.ptp(seen) < _FINEST_VARIATION * np.abs(seen).max())
    arrays = {}
    for name, variable in series.data_vars.items():
        # A forecaster's absences then lie together, and compress to nothing.
        variable = variable.transpose("forecaster", ..., missing_dims="ignore")
        values = _narrowed(variable.values, exact=is_fine or name == "observed")
        content = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        arrays[name] = {
            "dims": variable.dims,
            "shape": values.shape,
            "bytes": values.itemsize,
            "content": content,
        }
    return json.dumps(arrays, separators=(",", ":")).replace("<", r"\u003c")


def _narrowed(values: np.ndarray, exact: bool) -> np.ndarray:
    """In single precision, unless that would lose a value such as 1e88 altogether."""
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    lost = (np.isinf(single) != np.isinf(values)) | ((single == 0) != (values == 0))
    return values.astype("<f8") if exact or lost.any() else single
