"""What each combiner is, in a line."""

import xarray as xr

from angular_dask.evaluation.results import names_of


def descriptions(results: xr.Dataset) -> dict[str, str]:
    """By combiner; empty where the results do not say."""
    definitions = results.attrs.get("configuration", {}).get("definitions", {})
    names = names_of(results, "combiner")
    return {name: definitions.get(name, {}).get("description", "") for name in names}
