"""Checks on the arrays that users hand to `combine` and `Distribution`."""

from typing import Any

import numpy as np

from angular_dask.errors import InputError
from angular_dask.kernels.curves import Floats, floats


def numbers(name: str, given: Any) -> Floats:
    try:
        return floats(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {given!r}.") from None


def finite_list(name: str, given: Any) -> Floats:
    values = numbers(name, given)
    if values.ndim != 1 or len(values) == 0 or not np.isfinite(values).all():
        raise InputError(f"{name} must be a flat list of one or more finite numbers.")
    return values


def quantile_levels(given: Any) -> Floats:
    levels = finite_list("Quantile levels", given)
    if not (0 < levels[0] <= levels[-1] < 1 and (np.diff(levels) > 0).all()):
        raise InputError(f"Quantile levels must rise and lie inside (0, 1): {levels.tolist()}.")
    return levels


def probabilities(name: str, given: Any) -> Floats:
    values = numbers(name, given)
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"{name} must lie from 0 to 1.")
    return values


def check_weights(weights: Floats) -> None:
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("Weights must be finite and not negative.")
