"""One file's probabilities of categories: their labels, and whether they add up."""

import numpy as np

from angular_dask.formats.account import Tally
from angular_dask.tables.table import Table

NO_CATEGORY = "no category"
FAR_OFF = "probabilities that are far from summing to 1"
SCALED = "sets of probabilities scaled to sum to 1"
# A sum this near to 1 is taken for rounding, and mended.
TOLERANCE = 0.05

_UNNOTICED = 1e-9


def read_categories(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The column's labels in rising order, and each row's place among them; -1 for a blank."""
    labels = table.labels(column, blank=True)
    named = sorted(set(labels.used()) - {""})
    places = {label: at for at, label in enumerate(named)}
    codes = np.array([places.get(label, -1) for label in labels.texts]).take(labels.codes)
    return np.array(named, dtype=object), codes


def adding_up(rows: np.ndarray, values: np.ndarray, table: Table, tally: Tally) -> np.ndarray:
    """Those forecasts, each a row of the table's row numbers, whose sums are near enough to 1."""
    error = np.abs(values.take(rows).sum(axis=1) - 1)
    near = error <= TOLERANCE + _UNNOTICED
    if not near.all():
        where = f"{table.name}, row {table.row_number(int(rows[~near].min()))}"
        tally.leave_out(FAR_OFF, rows[~near].size, where)
    if scaled := int((near & (error > _UNNOTICED)).sum()):
        tally.mended[SCALED] += scaled
        tally.examples.setdefault(SCALED, table.name)
    return rows[near]
