"""The standard error of a mean over origins whose values go together.

The variance comes from the series' slowest cosine waves (Lazarus, Lewis, Stock and Watson 2018),
which streaks hardly distort. Each wave is one degree of freedom for Student's t. The longer the
overlap, or the streaks in the data, the fewer waves are slow enough to use.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import dct

# These were set by the simulations in tests/benchmarks/significance.py.
_OVERLAPS_A_WAVE = 1.5
_STREAKS_A_WAVE = 2.5
_FEWEST_WAVES = 2
# A long overlap passes for an endless streak, which would leave the test no power.
_LONGEST_GUESS = 20


class Uncertainty(NamedTuple):
    """Of a mean: its standard error, degrees of freedom, and worth in independent origins."""

    error: np.ndarray
    freedom: np.ndarray
    independent: np.ndarray


def uncertainty(values: np.ndarray, present: np.ndarray, overlap: int) -> Uncertainty:
    """For the mean of the values that are present, along the last axis.

    All is NaN with 2 × `overlap` origins or fewer. Gaps are closed up, which can only
    overstate how far neighbours go together.
    """
    rows, there = (np.reshape(each, (-1, values.shape[-1])) for each in (values, present))
    counts = there.sum(axis=1)
    found = np.full((3, len(rows)), np.nan)
    for count in np.unique(counts[counts > 2 * overlap]):
        alike = counts == count
        found[:, alike] = _unbroken(rows[alike][there[alike]].reshape(-1, count), overlap)
    return Uncertainty(*found.reshape(3, *values.shape[:-1]))


def _unbroken(rows: np.ndarray, overlap: int) -> Uncertainty:
    count = rows.shape[1]
    with np.errstate(invalid="ignore"):
        centred = rows - rows.mean(axis=1, keepdims=True)
        # In units of the largest, so that squaring a blown-up score cannot overflow.
        unit = np.abs(centred).max(axis=1)
        centred = np.nan_to_num(centred / unit[:, None])
    rho = _correlation(centred, overlap)
    streak = (1 + rho) / (1 - rho)
    most = max(_FEWEST_WAVES, int(min(count ** (2 / 3), count / (_OVERLAPS_A_WAVE * overlap))))
    freedom = np.clip(np.floor(count / (_STREAKS_A_WAVE * streak)), _FEWEST_WAVES, most)

    waves = np.arange(1, most + 1)
    frequency = np.pi * waves / count
    power = dct(centred, norm="ortho")[:, waves] ** 2
    # What each wave keeps of the mean's variance, were the streaks a first-order autoregression.
    share = 1 / (1 + 2 * (rho / (1 - rho) ** 2)[:, None] * (1 - np.cos(frequency)))
    used = waves <= freedom[:, None]
    variance = power.sum(axis=1, where=used) / share.sum(axis=1, where=used)
    return Uncertainty(unit * np.sqrt(variance / count), freedom, count / np.fmax(streak, overlap))


def _correlation(centred: np.ndarray, overlap: int) -> np.ndarray:
    """From one origin to the next, erring high: a short series hides its own persistence."""
    count = centred.shape[1]
    first = _autocorrelation(centred, 1)
    rho = np.clip(first + 2 * (1 + 3 * first) / count, 0, 1 - 0.3 / count)
    if overlap == 1:
        return rho
    # Overlap alone makes neighbours alike, but it ends. What outlasts it shows the rest.
    hidden = np.minimum(1, 0.7 * np.minimum((1 + rho) / (1 - rho), _LONGEST_GUESS) / count)
    beyond = hidden + (1 - hidden) * _autocorrelation(centred, overlap) * count / (count - overlap)
    return np.minimum(rho, np.maximum(beyond, 0) ** (1 / overlap))


def _autocorrelation(centred: np.ndarray, lag: int) -> np.ndarray:
    products = np.einsum("rt,rt->r", centred[:, lag:], centred[:, :-lag])
    return products / np.maximum(np.einsum("rt,rt->r", centred, centred), 1)
