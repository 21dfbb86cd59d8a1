"""Samples that run over the horizons. They are kept beside the marginals, never in their place."""

from angular_dask.outputs.base import OutputType

JOINT_SCORES = ("energy", "variogram")


class SamplePaths(OutputType):
    name, noun = "sample", "sample paths"
    ids_are_arbitrary = True
    dim = "sample"
    variables = ("path",)
    has_quantiles = False
