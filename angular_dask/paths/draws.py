"""Random numbers that depend only on labels, and so not on chunks, workers or anyone's order."""

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.uint64]


def keys_of(labels: Iterable[object]) -> Keys:
    digests = (hashlib.blake2b(str(label).encode(), digest_size=8).digest() for label in labels)
    return np.frombuffer(b"".join(digests), "<u8")


def uniform(keys: Keys, count: int) -> NDArray[np.float64]:
    """For each key, the first `count` numbers in [0, 1) of the SplitMix64 stream that it seeds."""
    state = keys[..., None] + np.arange(1, count + 1, dtype=np.uint64) * 0x9E3779B97F4A7C15
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state ^= state >> shift
        state *= factor
    return np.asarray(((state ^ (state >> 31)) >> 11).view(np.int64) * 2.0**-53, np.float64)
