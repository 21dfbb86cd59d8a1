"""What the rest of the package may ask of an output type."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

Bounds = tuple[float | None, float | None]


class OutputType:
    """One way to give a forecast: its rows in a file, its axes, pools, scores and checks."""

    # As a hub's `output_type` column spells it, and as a message does.
    name: str
    noun: str

    # Rows. Each has an id, such as a level, and a value.
    ids_are_labels = False
    # The ids only tell a forecast's rows apart, and another forecast may have others.
    ids_are_arbitrary = False
    values_are_probabilities = False
    # What the account says of values that fall as the ids rise; None if they may.
    falling_values: str | None = None
    values_sum_to_one = False
    # The output types in which a hub can be given the results, the fullest first.
    written_as: tuple[str, ...] = ("quantile", "cdf", "median", "mean")

    # Axes. One forecast runs along `dim`, in each of the `variables`.
    dim = "quantile"
    variables: tuple[str, ...] = ("forecast",)
    has_own_knots = False
    # How many knots `as_knots` adds to a forecast's rows.
    tail_knots = 0

    # Pools. The combiner that is the members' equally weighted mixture.
    plain_pool = "vertical"

    # Scores. Those of a number come with quantiles, and so with intervals and calibration.
    has_quantiles = True

    def usable_ids(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Numeric ids in the form that is kept, and which of them can be used."""
        return ids, np.isfinite(ids)

    def middle(self, ids: Sequence[float], values: np.ndarray) -> float:
        """A typical value of one forecast, to compare with the truth's units."""
        return float(values[len(ids) // 2])

    def as_knots(
        self, ids: np.ndarray, values: np.ndarray, bounds: Bounds
    ) -> tuple[np.ndarray, np.ndarray]:
        """Rising rows of values as whole piecewise-linear CDFs: knots and their probabilities."""
        raise NotImplementedError(f"{self.noun} have no CDF")

    def levels(self, forecasts: xr.Dataset) -> np.ndarray:
        """The levels at which results are given."""
        return np.asarray(forecasts[self.dim].values, dtype=float)

    def labels(self, dataset: xr.Dataset) -> list[str]:
        """The names along `dim`, if it has names and not levels."""
        return []

    def scores(self, dataset: xr.Dataset) -> tuple[str, ...]:
        """The built-in scores that apply, the usual one first."""
        return "mqs", "crps"

    def checked(
        self, forecasts: xr.Dataset, check: Callable[[xr.Dataset], xr.Dataset]
    ) -> xr.Dataset:
        """The forecasts once they have passed `check`, which takes them laid out by level."""
        return check(forecasts)
