"""Telling a value given twice from two values in conflict."""

import numpy as np


def agree(one: np.ndarray | float, other: np.ndarray | float) -> np.ndarray:
    """Whether values differ only as float32, or a spelling with fewer digits, would make them."""
    with np.errstate(invalid="ignore"):
        gap, size = np.abs(one - other), np.maximum(np.abs(one), np.abs(other))
    # Two counts in the millions that differ by one are not the same count.
    is_noise = (gap <= 1e-12 * np.maximum(size, 1e-3)) | ((gap <= 1e-6 * size) & (gap < 0.5))
    return np.asarray((one == other) | (is_noise & np.isfinite(gap)))
