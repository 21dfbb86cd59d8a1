"""How a forecast's values are laid along the store's last dimension."""

from typing import NamedTuple

import numpy as np

from angular_dask import outputs
from angular_dask.ingestion.reading.groups import Knots
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.store.arrays import Document


class Form(NamedTuple):
    """How values are stored: at the store's `levels`, or with `own_knots` as whole CDFs."""

    output_type: str
    levels: Knots | None
    own_knots: bool
    lower_bound: float | None
    upper_bound: float | None = None
    # `Categories.signature`, for probabilities of categories.
    categories: str | None = None

    @classmethod
    def of(cls, output_type: str, selected: Selection, attrs: Document) -> "Form":
        bounds = attrs["lower_bound"], attrs.get("upper_bound")
        categories = selected.categories.signature if selected.categories else None
        return cls(output_type, selected.levels, selected.own_knots, *bounds, categories)

    @property
    def variables(self) -> tuple[str, ...]:
        return (outputs.CDF if self.own_knots else outputs.QUANTILES).variables

    @property
    def output(self) -> outputs.OutputType:
        return outputs.BY_NAME[self.output_type]

    @property
    def essentials(self) -> "Form":
        """Without what has no bearing on the stored values. Bounds only shape added tails."""
        if self.own_knots and self.output.tail_knots:
            return self._replace(levels=None)
        levels = None if self.own_knots else self.levels
        return self._replace(levels=levels, lower_bound=None, upper_bound=None)

    def arrays(self, knots: Knots, values: np.ndarray) -> tuple[np.ndarray, ...]:
        # No level is 0, so among quantiles these are the samples of a member with only paths.
        is_sampled = not self.output.has_own_knots and knots[0] == 0
        if self.own_knots:
            output = outputs.SAMPLES if is_sampled else self.output
            bounds = self.lower_bound, self.upper_bound
            return output.as_knots(np.array(knots), np.sort(values), bounds)
        if is_sampled:
            return (np.sort(np.quantile(values, self.levels or (), axis=1).T),)
        if self.levels and knots != self.levels:
            values = values[:, np.searchsorted(knots, self.levels)]
        return (np.sort(values),)
