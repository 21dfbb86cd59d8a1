"""Weights from penalties."""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel
from angular_dask.kernels.curves import Floats, floats

LEAST_PENALTY = 1e-12


def inverse_weights(
    penalties: Floats, members: NDArray[np.bool_], powers: float | Floats
) -> Floats:
    """Weights that sum to 1 over each cell's members, inverse to a power of their penalties.

    A member whose penalty is NaN gets the mean of the others'; if all are NaN, weights are equal.
    An infinite penalty is a weight of 0 at any power.
    """
    result = np.zeros(members.shape)
    _inverse_weights(floats(penalties), members, floats(np.full(len(members), powers)), result)
    return result


@kernel
def _inverse_weights(
    penalties: Floats, members: NDArray[np.bool_], powers: Floats, result: Floats
) -> None:
    for cell in range(len(members)):
        cell_penalties, present, weights = penalties[cell], members[cell], result[cell]
        known, total, least = 0, 0.0, np.inf
        for member in range(len(cell_penalties)):
            if present[member] and not np.isnan(cell_penalties[member]):
                known, total, least = (
                    known + 1,
                    total + cell_penalties[member],
                    min(least, cell_penalties[member]),
                )
        usual, least = (total / known, max(least, LEAST_PENALTY)) if known else (1.0, 1.0)
        total = 0.0
        for member in range(len(cell_penalties)):
            penalty = max(
                usual if np.isnan(cell_penalties[member]) else cell_penalties[member], LEAST_PENALTY
            )
            if present[member] and penalty < np.inf:
                # Measured against the best member, so that no power can overflow.
                ratio = least / penalty
                weights[member] = ratio if powers[cell] == 1 else ratio ** powers[cell]
                total += weights[member]
        for member in range(len(cell_penalties) if total else 0):
            weights[member] /= total
