"""How far the values of one file of forecasts lie from another's."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import counted
from angular_dask.submission.files import parse_file
from angular_dask.submission.rules import VALUE

# Another machine's arithmetic may differ in the last digits.
TOLERANCE = 1e-9


class Movement(NamedTuple):
    """Of the rows that both files have, `moved` differ, by up to `largest`."""

    rows: int
    moved: int
    added: int
    removed: int
    largest: float
    example: str

    @property
    def is_none(self) -> bool:
        return not (self.moved or self.added or self.removed)

    def __str__(self) -> str:
        if self.is_none:
            return "No value moves."
        parts = [f"{self.moved:,} of {self.rows:,} values move"]
        parts[0] += f", by up to {self.largest:.6g} ({self.example})" if self.moved else ""
        parts += [f"{counted(self.added, 'row')} added"] if self.added else []
        parts += [f"{counted(self.removed, 'row')} lost"] if self.removed else []
        return "; ".join(parts) + "."


def movement_between(before: bytes, after: bytes, path: str) -> Movement | None:
    """Both are of the kind that `path` ends in. None if one cannot be read as such."""
    try:
        old, new = (_values(content, path.rpartition(".")[2]) for content in (before, after))
    except (InputError, KeyError, ValueError):
        return None
    if old.index.names != new.index.names or not (old.index.is_unique and new.index.is_unique):
        return None
    shared = old.index.intersection(new.index)
    then, now = old.reindex(shared).to_numpy(), new.reindex(shared).to_numpy()
    gaps = np.where(np.isclose(now, then, TOLERANCE, 1e-12), 0, np.abs(now - then))
    example = ""
    if gaps.any():
        at = gaps.argmax()
        cells = zip(old.index.names, shared[at], strict=True)
        where = ", ".join(f"{name} {cell}" for name, cell in cells if cell not in ("", "NA"))
        example = f"from {then[at]:.6g} to {now[at]:.6g} for {where}"
    counts = int((gaps > 0).sum()), len(new) - len(shared), len(old) - len(shared)
    return Movement(len(old), *counts, float(gaps.max(initial=0)), example)


def _values(content: bytes, file_format: str) -> pd.Series:
    cells = parse_file(content, file_format).cells
    return cells.set_index(sorted(set(cells.columns) - {VALUE}))[VALUE].astype(float)
