"""Finding the results store in the output folder of `evaluate` or `run`."""

import json
import logging

from angular_dask.errors import InputError
from angular_dask.store.location import Location

logger = logging.getLogger(__name__)

_CONTENTS, _RESULTS = "contents.json", "results.zarr"


def results_within(folder: Location) -> Location | None:
    """None if the folder is no such output. Raises InputError if it has several targets."""
    names = _listed(folder) or [_RESULTS]
    stores = [folder / name for name in names if (folder / name / "zarr.json").exists()]
    if len(stores) > 1:
        listed = "".join(f"\n  {store}" for store in stores)
        raise InputError(f"{folder} holds the results of several targets. Give one of:{listed}")
    if stores and names != [_RESULTS]:
        logger.info("Using %s.", stores[0])
    return stores[0] if stores else None


def _listed(folder: Location) -> list[str]:
    """The stores that the contents name, which spares a walk through a folder of any size."""
    try:
        contents = json.loads((folder / _CONTENTS).read_if_present() or b"")
    except ValueError:
        return []
    match contents:
        case {"folders": dict(folders)}:
            return [f"{name}/{_RESULTS}" for name in folders.values()]
        case {"results": str(name)}:
            return [name]
    return []
