"""Simulated forecast stores of the paper's shape, at any size for little time or disk."""

import os
from pathlib import Path

import numpy as np

from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.arrays import chunk_key
from angular_dask.store.blocks import in_blocks
from angular_dask.store.transaction import Transaction, write_dataset

ORIGINS, HORIZONS, TEAMS = 84, 4, 25
DISTINCT = 64


def _hub(series, origins, teams):
    """As it stands at its last origin: later outcomes are not yet observed."""
    hub = simulate_forecasts(seed=0, series=series, origins=origins, horizons=HORIZONS, teams=teams)
    return hub.assign(observed=hub["observed"].where(hub["known_at"] <= hub["origin"].values[-1]))


def store(folder, series, origins=ORIGINS, teams=TEAMS):
    """Its path. Past the first 64 series, the chunks are hard links to theirs."""
    path = folder / f"{series}x{origins}x{teams}.zarr"
    if path.exists():
        return path
    if series <= DISTINCT:
        write_dataset(_hub(series, origins, teams), path, kind="forecasts")
        return path
    first, template = (
        store(folder, DISTINCT, origins, teams),
        in_blocks(_hub(series, origins, teams)),
    )
    with Transaction(path, "forecasts") as transaction:
        writer, written = transaction.stage(template), []
        for name in ("forecast", "member", "observed"):
            Path(str(writer.location / name)).mkdir(parents=True, exist_ok=True)
            blocks = DISTINCT // writer.chunk_shape(name)[0]
            for index in np.ndindex(writer.layouts[name].grid):
                original = first / chunk_key(name, (index[0] % blocks, *index[1:]))
                os.link(original, str(writer.location / chunk_key(name, index)))
                written.append((name, index))
        transaction.commit(written)
    return path
