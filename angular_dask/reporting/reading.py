"""What the report holds in memory, and how it keeps down what it reads of large results."""

import math
from collections.abc import Hashable
from itertools import accumulate

import numpy as np
import xarray as xr

from angular_dask.evaluation.blocks import read_in_blocks
from angular_dask.evaluation.diagnostics import diagnostics_of, importance_of
from angular_dask.evaluation.skill import is_signed
from angular_dask.store.stored import load, stored_array

# Nearly every part of the report passes over these.
_CORE = ("known_at", "observed", "member", "chosen_angle", "score")
_CORE_BYTES = 1_000_000_000
# Only the figures need these, and they are most of a store.
_QUANTILES = ("forecast", "forecaster_forecast")
_BULK = (*_QUANTILES, "score_by_angle")
_OTHERS = ("diagnostics", "forecaster_score", "forecaster_diagnostics", "importance", *_BULK)
_IN_MEMORY_BYTES = 300_000_000
# A sum copies what is in memory several times over. A disk is quick to read again, block by block.
_LARGEST_FROM_DISK = 10_000_000
_SAMPLE_BYTES = 500_000_000


def prepared(results: xr.Dataset) -> xr.Dataset:
    """The results with diagnostics, and with the smaller variables read at one go."""
    stored = stored_array(results["score"])
    is_on_disk = stored is not None and stored.source.location.is_local
    results = read_in_blocks(results)
    if "diagnostics" not in results and all(has_quantiles(results, name) for name in _QUANTILES):
        results = results.assign(
            diagnostics=diagnostics_of(results),
            forecaster_diagnostics=diagnostics_of(results, "forecaster_"),
            importance=importance_of(results),
        )
    largest = _LARGEST_FROM_DISK if is_on_disk else math.inf
    fitting = results[[name for name in results if results[name].nbytes <= largest]]
    small = _smallest(fitting, _CORE, _CORE_BYTES) + _smallest(fitting, _OTHERS, _IN_MEMORY_BYTES)
    results = results.assign(load(results[small].reset_coords(drop=True))[0].data_vars)
    # Settled once, so that no part of the results can answer otherwise.
    settings = {**results.attrs.get("configuration", {}), "score_signed": is_signed(results)}
    return results.assign_attrs(configuration=settings)


def has_quantiles(results: xr.Dataset, variable: str) -> bool:
    return variable in results and "quantile" in results[variable].dims


def with_only(results: xr.Dataset, forecasters: list[str]) -> xr.Dataset:
    """The results with just these forecasters, whose scores are read now.

    `member` then tells only whether anyone was combined, which is what a burn-in goes by.
    """
    few = results.sel(forecaster=forecasters)
    scores, combined = load(few["forecaster_score"], results["member"].any("forecaster"))
    member = combined.broadcast_like(few["member"]).transpose(*few["member"].dims)
    return few.assign(forecaster_score=scores, member=member)


def sampled_series(results: xr.Dataset) -> np.ndarray:
    """The positions of the series whose quantiles are read: all, or chunks spread evenly."""
    count = results.sizes["series"]
    bulk = [results[name] for name in _BULK if name in results]
    share = _SAMPLE_BYTES / max(1, sum(each.nbytes for each in bulk))
    if share >= 1:
        return np.arange(count)
    run = max(max(each.chunksizes.get("series", [1])) for each in bulk)
    runs = math.ceil(count / run)
    taken = math.ceil(share * runs)
    chosen = ((np.arange(taken) + 0.5) * runs / taken).astype(int)
    return np.flatnonzero(np.isin(np.arange(count) // run, chosen))


def _smallest(results: xr.Dataset, names: tuple[str, ...], most_bytes: int) -> list[Hashable]:
    held = sorted(set(names) & set(results.data_vars), key=lambda name: results[name].nbytes)
    sizes = accumulate(results[name].nbytes for name in held)
    return [name for name, size in zip(held, sizes, strict=True) if size <= most_bytes]
