"""The weights of `steady`, and the reasons for them."""

from typing import NamedTuple

import numpy as np

from angular_dask.combiners.steady.history import record_by_cell, tide_by_cell
from angular_dask.combiners.steady.settings import WITHOUT_WAVES, Trust
from angular_dask.combiners.steady.standing import Standing
from angular_dask.kernels.curves import Floats


class Reasons(NamedTuple):
    """Each over (cell, forecaster), NaN for a non-member.

    The logarithm of a weight is the sum of the three `for_…`, unless the member is `screened`.
    `side` and `width` are those of its `Standing`.
    """

    for_record: Floats
    for_side: Floats
    for_width: Floats
    screened: Floats
    side: Floats
    width: Floats

    @classmethod
    def of(cls, trust: Trust, standing: Standing, history: Floats, horizons: int) -> "Reasons":
        """`history` is the pooled one of the cells' rows."""
        record, tide = record_by_cell(history, horizons), tide_by_cell(history, horizons)
        size = standing.members.sum(axis=1, keepdims=True)
        ahead = np.tile(np.linspace(0, 1, horizons), len(history))
        lean = np.nan_to_num(trust.level * tide.level + trust.horizon * ahead)
        # Among few members, one's lead says little, and costs much variety.
        faith = size / (size + 5) * np.where(np.isnan(tide.level), WITHOUT_WAVES, 1)[:, None]
        terms = (
            -trust.record * faith * record,
            -lean[:, None] * standing.side,
            -trust.width * standing.width**2,
            standing.remoteness > trust.reach * (1 + 1e-9),
            standing.side,
            standing.width,
        )
        return cls(*(np.where(standing.members, term, np.nan) for term in terms))

    def weights(self, powers: float | Floats = 1.0) -> Floats:
        """They sum to 1 over each cell's members."""
        kept = self.screened == 0
        logs = np.asarray(powers)[..., None] * (self.for_record + self.for_side + self.for_width)
        best = logs.max(axis=1, keepdims=True, where=kept, initial=-np.inf)
        weights = np.exp(logs - best, where=kept, out=np.zeros(logs.shape))
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1)

    def by_row(self, horizons: int) -> Floats:
        """(row, forecaster, reason): the mean over the horizons in which each was a member."""
        each = np.stack(self, axis=-1).reshape(-1, horizons, self.side.shape[1], len(self))
        known = ~np.isnan(each)
        with np.errstate(invalid="ignore"):
            return np.asarray(each.sum(axis=1, where=known) / known.sum(axis=1))
