"""Checks on the arrays that users hand to `combine` and `Distribution`."""

import numpy as np
from numpy.typing import ArrayLike

from angular_dask.errors import InputError
from angular_dask.kernels.curves import Floats, floats


def numbers(name: str, given: ArrayLike) -> Floats:
    try:
        return floats(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, not {given!r}.") from None


def finite_list(name: str, given: ArrayLike) -> Floats:
    values = numbers(name, given)
    if values.ndim != 1 or len(values) == 0 or not np.isfinite(values).all():
        raise InputError(f"{name} must be a flat list of one or more finite numbers.")
    return values


def quantile_levels(given: ArrayLike) -> Floats:
    levels = finite_list("Quantile levels", given)
    if not (0 < levels[0] <= levels[-1] < 1 and (np.diff(levels) > 0).all()):
        raise InputError(f"Quantile levels must rise and lie inside (0, 1): {levels.tolist()}.")
    return levels


def probabilities(name: str, given: ArrayLike) -> Floats:
    values = numbers(name, given)
    if not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"{name} must lie from 0 to 1.")
    return values


def weights(given: Floats) -> Floats:
    """Weights over the last axis, rescaled so that their sum cannot overflow."""
    if not (np.isfinite(given) & (given >= 0)).all():
        raise InputError("Weights must be finite and not negative.")
    return given / np.maximum(np.atleast_1d(given).max(axis=-1, keepdims=True, initial=0), 1)


def lower_bound(given: float | None) -> float:
    """The least possible value; minus infinity if there is none."""
    bound = numbers("The lower bound", -np.inf if given is None else given)
    if bound.ndim or not bound < np.inf:
        raise InputError(f"The lower bound must be one number, or None, not {given!r}.")
    return float(bound)


def upper_bound(given: float | None) -> float:
    """The greatest possible value; infinity if there is none."""
    bound = numbers("The upper bound", np.inf if given is None else given)
    if bound.ndim or not bound > -np.inf:
        raise InputError(f"The upper bound must be one number, or None, not {given!r}.")
    return float(bound)
