"""Cutting a whole dataset into the stores' chunks, and the tasks that write them."""

import math
import uuid
from collections.abc import Hashable, Iterable
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from angular_dask.cluster.compute import compute_keys
from angular_dask.store.chunks import ChunkWriter
from angular_dask.store.schema import block_shape


def in_blocks(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its variables cut by series and origin, and whole along all else."""
    per_chunk: dict[Hashable, int] = {}
    if "forecast" in dataset and {"series", "origin"} <= set(dataset["forecast"].dims):
        sizes = dict(dataset["forecast"].sizes)
        counts = sizes.pop("series"), sizes.pop("origin")
        shape = block_shape(*counts, 8 * math.prod(sizes.values()))
        per_chunk = dict(zip(("series", "origin"), shape, strict=True))
    blocked = dataset.drop_encoding()
    for name, variable in dict(blocked.variables).items():
        if name in blocked.indexes:
            continue
        if "series" in variable.dims and variable.dtype.kind in "biuf":
            chunks = {dim: per_chunk.get(dim, size) for dim, size in variable.sizes.items()}
            variable = variable.chunk(chunks)
            variable.encoding = {"chunks": tuple(chunks.values())}
        else:
            variable = variable.compute()
        blocked[name] = variable
    return blocked


def writing_tasks(template: xr.Dataset, writer: ChunkWriter) -> dict[str, da.Array]:
    """For each Dask-backed variable, an array with one element per chunk, which writes it."""
    return {
        str(name): variable.data.map_blocks(
            partial(_write_block, writer, str(name)),
            chunks=(1,) * variable.ndim,
            meta=np.empty((0,) * variable.ndim, dtype=bool),
            name=f"write-{uuid.uuid4().hex}",
        )
        for name, variable in template.variables.items()
        if variable.chunks is not None
    }


def run_writing_tasks(tasks: Iterable[da.Array], label: str) -> None:
    """Compute what `writing_tasks` gave. A chunk once written stays done if its worker dies."""
    if arrays := list(tasks):
        graph = HighLevelGraph.merge(*(array.dask for array in arrays))
        keys = list(flatten([array.__dask_keys__() for array in arrays]))
        compute_keys(dict(da.optimize(graph, keys)), keys, label=label)


def _write_block(
    writer: ChunkWriter, name: str, block: np.ndarray, block_id: tuple[int, ...] = ()
) -> np.ndarray:
    writer.write(name, block_id, block)
    return np.ones((1,) * block.ndim, dtype=bool)
