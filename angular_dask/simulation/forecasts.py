"""A simulated forecast hub, as hubverse files or as a lazy forecast dataset."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from angular_dask.errors import unknown_name
from angular_dask.simulation.hub_files import COLUMNS, TARGET, write_world
from angular_dask.simulation.world import FIRST_ORIGIN, WEEK, World, quantiles
from angular_dask.store.schema import FORECAST_DIMS, FORMAT_VERSION, HUB_LEVELS, block_shape

_FILE_FORMATS = ("csv", "parquet")


def write_hub(
    folder: str | PathLike[str],
    *,
    seed: int = 0,
    series: int = 8,
    origins: int = 40,
    horizons: int = 4,
    teams: int = 8,
    file_format: str = "csv",
) -> Path:
    """Write a hubverse hub of simulated teams, and `hub-ensemble`, their median.

    The target data stops at the latest origin. Writing again with one more origin leaves every
    earlier submission as it was, and adds a week of submissions and of target data.
    """
    if file_format not in _FILE_FORMATS:
        raise unknown_name("file format", file_format, _FILE_FORMATS)
    write_world(World(seed, series, origins, horizons, teams), Path(folder), file_format)
    return Path(folder)


def simulate_forecasts(
    *, seed: int = 0, series: int = 8, origins: int = 40, horizons: int = 4, teams: int = 8
) -> xr.Dataset:
    """The teams of `write_hub` as a lazy forecast dataset, each chunk made by a task of its own.

    There is no ensemble and every cell is observed, so a larger simulation contains a smaller one.
    """
    world = World(seed, series, origins, horizons, teams)
    row = (horizons, teams, len(HUB_LEVELS))
    block = block_shape(series, origins, 8 * int(np.prod(row)))
    origin = FIRST_ORIGIN + np.arange(origins) * WEEK
    horizon = np.arange(1, horizons + 1)
    target_date = (("origin", "horizon"), origin[:, None] + horizon * WEEK)
    member = da.ones((series, origins, teams), dtype=bool, chunks=(*block, -1))
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, _in_blocks(_forecast, world, block, row)),
            "member": (("series", "origin", "forecaster"), member),
            "observed": (FORECAST_DIMS[:3], _in_blocks(_observed, world, block, row[:1])),
            "known_at": target_date,
        },
        coords={
            "series": np.array(world.series_names, dtype=object),
            "origin": origin,
            "horizon": horizon,
            "forecaster": np.array(world.team_names, dtype=object),
            "quantile": np.array(HUB_LEVELS),
            "target_date": target_date,
        },
        attrs={
            "format_version": FORMAT_VERSION,
            "kind": "forecasts",
            "lower_bound": 0.0,
            "source": {
                "format": "hubverse",
                "name": "simulation",
                "target": TARGET,
                "step": "7D",
                "simulated": True,
                "columns": list(COLUMNS),
                "roles": {
                    "origin": "reference_date",
                    "horizon": "horizon",
                    "target": "target",
                    "target_date": "target_end_date",
                    "series": ["location"],
                },
                "constants": {},
                "value_type": "integer",
            },
        },
    )


def _forecast(world: World, series: range, origins: range) -> np.ndarray:
    return quantiles(*world.beliefs(series, origins))


def _observed(world: World, series: range, origins: range) -> np.ndarray:
    counts = world.counts(series, range(origins.start + 1, origins.stop + world.horizons))
    return np.lib.stride_tricks.sliding_window_view(counts, world.horizons, axis=1).copy()


def _in_blocks(
    make: Callable[[World, range, range], np.ndarray],
    world: World,
    block: tuple[int, int],
    row: tuple[int, ...],
) -> da.Array:
    name = f"simulate{make.__name__}-{tokenize(repr(world), block)}"
    series, origins = (
        [range(start, min(start + step, size)) for start in range(0, size, step)]
        for size, step in zip((world.series, world.origins), block, strict=True)
    )
    graph = {
        (name, i, j, *[0] * len(row)): (partial(make, world, some_series, some_origins),)
        for i, some_series in enumerate(series)
        for j, some_origins in enumerate(origins)
    }
    chunks = (tuple(map(len, series)), tuple(map(len, origins)), *((size,) for size in row))
    return da.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks)))
