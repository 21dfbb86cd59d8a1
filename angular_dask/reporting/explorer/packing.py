"""Arrays as text, which `assets/packed.js` unpacks."""

import base64
import json
import zlib
from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np

# An array's dimensions, and its values.
Labelled = tuple[Sequence[Hashable], np.ndarray]


def packed(arrays: Mapping[str, Labelled], exact: Collection[str] = ()) -> str:
    """JSON that is safe inside a script. Only the `exact` arrays keep more than seven digits."""
    entries = {}
    for name, (dims, values) in arrays.items():
        values = _narrowed(values, name in exact)
        content = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        entries[name] = {
            "dims": dims,
            "shape": values.shape,
            "bytes": values.itemsize,
            "content": content,
        }
    return json.dumps(entries, separators=(",", ":")).replace("<", r"\u003c")


def _narrowed(values: np.ndarray, exact: bool) -> np.ndarray:
    """In single precision, unless that would lose a value such as 1e88 altogether."""
    with np.errstate(over="ignore"):
        single = values.astype("<f4")
    lost = (np.isinf(single) != np.isinf(values)) | ((single == 0) != (values == 0))
    return values.astype("<f8") if exact or lost.any() else single
