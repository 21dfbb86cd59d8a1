"""Sums over all series, by which each one's evidence is drawn toward the others'."""

import numpy as np

from angular_dask.kernels.curves import Floats

# By the number of a run or source of weights, and a name: (sum or count, origin, …).
Totals = dict[tuple[int, str], Floats]


def subtotal(evidence: Floats) -> Floats:
    """The sum and the count over the first axis, the series, of what is not NaN."""
    known = ~np.isnan(evidence)
    return np.stack([evidence.sum(axis=0, where=known), known.sum(axis=0)])


def add(*parts: Totals) -> Totals:
    return {key: np.sum([part[key] for part in parts], axis=0) for key in parts[0]}
