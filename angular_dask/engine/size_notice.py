"""Saying how large the results will be, before they are written."""

import logging
import math
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from angular_dask.engine.job import Job
from angular_dask.engine.settings import OPTIONAL_VARIABLES
from angular_dask.store.chunks import ChunkReader
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

_LARGE_BYTES = 250_000_000


def note_size(job: Job, location: Location, previous: ChunkReader | None) -> None:
    """Sizes are before compression. An update is noted only if it adds much to the `previous`."""
    sizes = {
        name: _bytes([job.sizes[dim] for dim in it.dims], it.dtype)
        for name, it in job.stored_variables.items()
    }
    total, layouts = sum(sizes.values()), previous.layouts.values() if previous else ()
    if total - sum(_bytes(it.shape, it.dtype) for it in layouts) < _LARGE_BYTES:
        return
    times = total / job.forecasts["forecast"].nbytes
    text = f"The results will take up to {_spelt(total)}, {times:.1f} times the forecasts."
    if optional := {name: sizes[name] for name in OPTIONAL_VARIABLES if name in sizes}:
        each = ", ".join(f"{name} {_spelt(size)}" for name, size in optional.items())
        saving = _spelt(sum(optional.values()))
        text += f' --keep scores (keep="scores" in Python) would save {saving}: {each}.'
    if location.is_local and (free := _free_bytes(Path(location.url))) < total:
        text += f" The disk has only {_spelt(free)} free."
    logger.warning("%s", text)


def _bytes(shape: Sequence[int], dtype: type | str) -> int:
    return math.prod(shape) * np.dtype(dtype).itemsize


def _free_bytes(path: Path) -> int:
    return shutil.disk_usage(next(it for it in (path, *path.parents) if it.exists())).free


def _spelt(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
