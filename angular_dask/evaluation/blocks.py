"""Passing over large results a few megabytes at a time."""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate, pairwise

import dask.array as da
import numpy as np
import xarray as xr

from angular_dask.evaluation.averaging import ratio
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.results import BLOCK_BYTES, block_sizes
from angular_dask.evaluation.skill import SkillScale
from angular_dask.store.stored import StoredArray, load, stored_array


def read_in_blocks(results: xr.Dataset) -> xr.Dataset:
    """The same results, with many stored chunks read by each task.

    A graph with a task for each small chunk takes more memory than the numbers do.
    """
    merged = {
        name: xr.Variable(values.dims, _merged(stored, values), values.attrs, values.encoding)
        for name, values in results.data_vars.items()
        if values.size and {"series", "origin"} <= set(values.dims)
        if (stored := stored_array(values))
    }
    return results.assign(merged)


def series_batches(series: int, nbytes: int, run: int = 1) -> list[slice]:
    """Slices of about a block's size through that many series and bytes, in whole runs."""
    step = run * max(1, BLOCK_BYTES * series // max(1, run * nbytes))
    return [slice(first, first + step) for first in range(0, series, step)]


def sums_by_origin(comparison: Comparison) -> Iterator[tuple[xr.Dataset, SkillScale]]:
    """For a batch of series at a time: totals over the horizons, and those series' scale.

    They are `ours`, the benchmark's on the same cells as `theirs`, and the number of `cells`.
    """
    score, scale = comparison.score, comparison.skill_scale
    (size,) = load(scale.size)
    run = max(score.chunksizes.get("series", [1]))
    for batch in series_batches(score.sizes["series"], score.nbytes, run):
        (some,) = load(score.isel(series=batch))
        sums = {
            "ours": some.sum("horizon"),
            "theirs": comparison.benchmark_beside(some).sum("horizon"),
            "cells": some.count("horizon"),
        }
        yield xr.Dataset(sums), SkillScale(size.isel(series=batch), scale.signed)


def running_skill(comparison: Comparison) -> xr.DataArray:
    """By window, combiner and origin: the skill over the origins up to that one."""
    total = count = xr.DataArray(0)
    for sums, scale in sums_by_origin(comparison):
        ours, theirs, n = (sums[name].cumsum("origin") for name in ("ours", "theirs", "cells"))
        gaps = scale.gap(ratio(ours, n), ratio(theirs, n))
        total, count = total + gaps.sum("series"), count + gaps.count("series")
    return scale.skill(ratio(total, count))


def _merged(stored: StoredArray, values: xr.DataArray) -> da.Array:
    chunks = da.core.normalize_chunks(tuple(block_sizes(values).values()), values.shape)
    spans = [[slice(*ends) for ends in pairwise([0, *accumulate(sizes)])] for sizes in chunks]
    return da.map_blocks(
        partial(_block, stored, spans),
        name=f"blocks-{stored.dask_name}",
        chunks=chunks,
        meta=np.empty((0,) * values.ndim, values.dtype),
    )


def _block(
    stored: StoredArray, spans: list[list[slice]], block_id: tuple[int, ...] = ()
) -> np.ndarray:
    return stored[tuple(along[at] for along, at in zip(spans, block_id, strict=True))]
