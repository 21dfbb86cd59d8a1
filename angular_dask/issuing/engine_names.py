"""What a combiner's name means to the engine, for each output type."""

from functools import cache

import xarray as xr

from angular_dask.combiners.catalog import GROUPS
from angular_dask.combiners.combiner import Combiner
from angular_dask.engine.settings import check_settings
from angular_dask.engine.suited_settings import suited
from angular_dask.errors import InputError
from angular_dask.outputs import output_named


@cache
def parsed(name: str, output_type: str) -> Combiner | None:
    """The combiner, if it can combine this type."""
    if name in GROUPS:
        raise InputError(f"{name!r} stands for several combiners. Name one, such as median.")
    settings = check_settings(combiners=[name])
    kind = xr.Dataset(coords={output_named(output_type).dim: ["a", "b"]})
    try:
        return suited(settings, kind).combiners[0]
    except InputError:
        return None
