"""What each combiner is, in a line."""

import xarray as xr

from angular_dask.combiners.descriptions import describe
from angular_dask.evaluation.results import names_of


def descriptions(results: xr.Dataset) -> dict[str, str]:
    """By combiner; empty where the results do not say."""
    definitions = results.attrs.get("configuration", {}).get("definitions", {})
    names = names_of(results, "combiner")
    return {name: describe(definitions[name]) if name in definitions else "" for name in names}
