"""Sharing evidence between series: each one's estimate is shrunk toward the mean of all."""

import numpy as np

from angular_dask.kernels.curves import Floats

# By the number of a run or source of weights: sums over series, with origins on the second axis.
Totals = dict[int, Floats]


def subtotal(evidence: Floats) -> Floats:
    """The sum and the count over the first axis, the series, of what is not NaN."""
    return np.stack([np.nansum(evidence, axis=0), (~np.isnan(evidence)).sum(axis=0)])


def add(*parts: Totals) -> Totals:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}


def shrunk(evidence: Floats, total: Floats, pooling: float) -> Floats:
    """A series with no evidence of its own takes the others'."""
    with np.errstate(invalid="ignore"):
        mean = total[0] / total[1]
    return np.where(np.isnan(evidence), mean, pooling * mean + (1 - pooling) * evidence)
