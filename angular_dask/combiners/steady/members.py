"""Where each member stands among the others in a cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.combiners.pool import Flags, centre, median_of_members
from angular_dask.kernels.curves import Floats, Integers
from angular_dask.kernels.median import median_quantiles
from angular_dask.kernels.scores import mqs


def roots(values: Floats) -> Floats:
    """Square roots that keep the sign. Counts vary about equally on this scale, high or low."""
    return np.copysign(np.sqrt(np.abs(values)), values)


def spread(quantiles: Floats, levels: Floats) -> Floats:
    """Four times the score that a forecast would get at its own median: about its deviation."""
    rows = quantiles.reshape(-1, 1, len(levels))
    return 4 * mqs(rows, levels, centre(rows[:, 0], levels)).reshape(quantiles.shape[:-1])


def ratio(top: Floats, bottom: Floats) -> Floats:
    """A quotient in which 0 / 0 is 0."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(top == 0, 0.0, top / bottom)


def contrast(first: Floats, second: Floats) -> Floats:
    """From -1 to 1, so that no one value, however wild, can outweigh many."""
    return ratio(first - second, np.abs(first) + np.abs(second))


@dataclass(frozen=True, eq=False)
class MemberFeatures:
    """From `quantiles` (cell, forecaster, level). Arrays by forecaster hold NaN for non-members.

    With `waves`, a cell is judged on square roots unless its median forecast reaches below 0.
    """

    quantiles: Floats
    members: Flags
    levels: Floats
    waves: bool

    @cached_property
    def signed(self) -> Flags:
        """By cell, whether it is judged on the data's own scale."""
        below = median_of_members(self.quantiles[..., 0], self.members)[:, 0] < 0
        return below | (not self.waves)

    @cached_property
    def medians(self) -> Floats:
        """On the data's own scale."""
        return np.where(self.members, centre(self.quantiles, self.levels), np.nan)

    @cached_property
    def middle(self) -> Floats:
        """By cell, the median of the members' medians."""
        return median_of_members(self.medians, self.members)[:, 0]

    @cached_property
    def usual_spread(self) -> Floats:
        """By cell."""
        return median_of_members(self._spreads, self.members)[:, 0]

    @cached_property
    def doubt(self) -> Floats:
        """By cell, from 0 to 1: the members' spread and disagreement, against the size forecast."""
        unsure = self.usual_spread + self._usual_distance[:, 0]
        return ratio(unsure, unsure + np.sqrt(np.abs(self.middle)))

    @cached_property
    def width(self) -> Floats:
        """From -2 to 2: how much wider than the usual member."""
        return 2 * contrast(self._spreads, self.usual_spread[:, None])

    @cached_property
    def side(self) -> Floats:
        """From -1 to 1: how far above the median forecast."""
        return np.tanh(
            ratio(self._by_forecaster(self._gaps.mean(axis=-1)), 2 * self._usual_distance)
        )

    @cached_property
    def remoteness(self) -> Floats:
        """The distance from the median forecast, as a multiple of the usual distance."""
        return ratio(self._distances, self._usual_distance)

    def shortfalls(self, observed: Floats) -> Floats:
        """How much worse each member scored than the others. They sum to 0 in a cell."""
        outcomes = np.where(self.signed, observed, roots(observed))[self._cells]
        scores = self._by_forecaster(mqs(self._values[:, None], self.levels, outcomes)[:, 0])
        shares = 2 * contrast(scores, median_of_members(scores, self.members))
        counts = np.maximum(self.members.sum(axis=1, keepdims=True), 1)
        return shares - shares.sum(axis=1, keepdims=True, where=self.members) / counts

    @cached_property
    def _cells(self) -> Integers:
        """The cell of each member's forecast. Most forecasters are absent from most cells."""
        return np.nonzero(self.members)[0]

    @cached_property
    def _values(self) -> Floats:
        given = self.quantiles[self.members]
        values, signed = roots(given), self.signed[self._cells]
        values[signed] = given[signed]
        return values

    @cached_property
    def _spreads(self) -> Floats:
        return self._by_forecaster(spread(self._values, self.levels))

    @cached_property
    def _gaps(self) -> Floats:
        whole = np.empty(self.quantiles.shape)
        whole[self.members] = self._values
        return self._values - median_quantiles(whole, self.members)[self._cells]

    @cached_property
    def _distances(self) -> Floats:
        return self._by_forecaster(np.abs(self._gaps).mean(axis=-1))

    @cached_property
    def _usual_distance(self) -> Floats:
        return median_of_members(self._distances, self.members)

    def _by_forecaster(self, values: Floats) -> Floats:
        result = np.full(self.members.shape, np.nan)
        result[self.members] = values
        return result
