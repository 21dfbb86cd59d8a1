"""Samples' ids as numbers, so that the rows of one path can find each other later."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from angular_dask.formats.series_names import JOINT


def id_keys(texts: Sequence[str]) -> np.ndarray:
    """A whole number stands for itself, so that paths keep their order; other ids are hashed."""
    # A blank column of levels may come first.
    ids = np.array([text.removeprefix(f"NA{JOINT}").lstrip(JOINT) for text in texts], dtype=object)
    keys = -1.0 - (pd.util.hash_array(ids, categorize=False) >> np.uint64(12))
    is_number = pd.Series(ids, dtype=object).str.fullmatch(r"0|[1-9][0-9]{0,14}").to_numpy(bool)
    keys[is_number] = ids[is_number].astype(float)
    return keys
