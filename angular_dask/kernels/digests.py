"""64-bit digests of many short rows at once, to tell which inputs have changed.

They guard against accident, not attack. A hashing library would take a Python call for each row.
"""

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.compiling import kernel, routine
from angular_dask.kernels.curves import floats

Digests = NDArray[np.uint64]

# The constants of the SplitMix64 finalizer.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


def digest(rows: NDArray[np.generic], seeds: Digests | np.uint64) -> Digests:
    """Fold the last axis of `rows` into `seeds`. NaNs count for nothing, so padding is ignored."""
    result = np.array(np.broadcast_to(seeds, rows.shape[:-1]), dtype=np.uint64, order="C")
    numbers = floats(rows).reshape(result.size, rows.shape[-1])
    _digest(numbers, numbers.view(np.uint64), result.reshape(-1))
    return result


@routine
def _scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@kernel
def _digest(numbers: NDArray[np.float64], words: Digests, result: Digests) -> None:
    for row in range(len(result)):
        total, salt = result[row], _STEP
        for column in range(words.shape[1]):
            salt += _STEP
            if numbers[row, column] == numbers[row, column]:
                total += _scramble(words[row, column] + salt)
        result[row] = _scramble(total)
