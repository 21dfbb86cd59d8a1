"""Samples that run over the horizons. They are kept beside the marginals, never in their place."""

from __future__ import annotations

from typing import TYPE_CHECKING

from angular_dask.outputs.base import OutputType

if TYPE_CHECKING:
    import xarray as xr

# Where the dependence between horizons comes from. Each of the first two falls back on the next.
DEPENDENCES = ("members", "past", "independent", "pool")
JOINT_SCORES = ("energy", "variogram")


class SamplePaths(OutputType):
    name, noun = "sample", "sample paths"
    ids_are_arbitrary = True
    written_as = ("sample",)
    dim = "sample"
    variables = ("path",)
    plain_pool = "path-pool"
    has_quantiles = False

    def scores(self, dataset: xr.Dataset) -> tuple[str, ...]:
        return JOINT_SCORES if "path_score" in dataset else ()
