"""Saying how large the results will be, before they are written."""

import logging
import math
import shutil
from pathlib import Path

import numpy as np

from angular_dask.engine.job import Job
from angular_dask.engine.settings import OPTIONAL_VARIABLES
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

_LARGE_BYTES = 250_000_000


def note_size(job: Job, location: Location) -> None:
    """Sizes are before compression."""
    sizes = {
        name: math.prod(job.sizes[dim] for dim in it.dims) * np.dtype(it.dtype).itemsize
        for name, it in job.stored_variables.items()
    }
    total = sum(sizes.values())
    if total < _LARGE_BYTES:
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


def _free_bytes(path: Path) -> int:
    return shutil.disk_usage(next(it for it in (path, *path.parents) if it.exists())).free


def _spelt(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
