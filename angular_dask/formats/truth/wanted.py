"""What the forecasts need of a truth."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import series_names
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import Step
from angular_dask.formats.truth.words import TargetWords


class NotTheTruth(InputError):
    """A table may be sound, but is not the truth of these forecasts."""


@dataclass(frozen=True)
class WantedCells:
    """The cells to observe. Series have their parts joined, and dates are in seconds."""

    hub: Hub
    options: Options
    target: TargetWords
    series: list[str]
    step: Step
    # Distinct and rising.
    dates: np.ndarray
    # A sample of the forecasts: `series` and `date` as places in the above, `forecaster`, `size`.
    sizes: pd.DataFrame
    # Whether the forecasts gave their target dates, or these follow from a rule.
    is_dated: bool = True
    # By column, the spellings of codes to replace. None leaves it to the codes' loose forms.
    mends: Mapping[str, Mapping[str, str]] | None = None
    # The slugs that stand for several series.
    told_apart: frozenset[str] = frozenset()
    # For each date, whether anybody forecast it. None stands for all.
    is_forecast: np.ndarray | None = None

    @property
    def forecast_dates(self) -> np.ndarray:
        return self.dates if self.is_forecast is None else self.dates[self.is_forecast]

    def spelt(self, date: int) -> str:
        """A target date as the forecasts write it."""
        return self.hub.layout.spelling.target(date)

    @cached_property
    def parts(self) -> pd.DataFrame:
        """Each series' code in each of the forecasts' series columns."""
        codes = [name.split(series_names.JOINT) for name in self.series]
        return pd.DataFrame(codes, columns=list(self.hub.layout.series or ("series",)))

    def aliases(self, column: str, theirs: Collection[str]) -> dict[str, str]:
        """The truth's spelling for each code that it has in just one other."""
        near = series_names.near_matches(set(self.parts[column]), theirs)
        return {
            code: found[0]
            for code, found in near.items()
            if len(found) == 1 and series_names.slug(code) not in self.told_apart
        }

    def shares_truth(self, column: str) -> bool:
        """Whether series that differ only in this column, as scenarios do, have one truth."""
        if "scenario" in column:
            return True
        described = self.hub.config.target_data
        unit = described.time_series.observable_unit if described else ()
        has_total = self.parts[column].map(series_names.is_total).any()
        return bool(unit) and column not in unit and not has_total

    @property
    def daily_rule(self) -> str | None:
        if self.options.daily_truth:
            return self.options.daily_truth
        is_hub = not (self.hub.is_plain_table and self.hub.layout.forecaster)
        if is_hub and self.step.is_weekly:
            return self.target.daily_rule(counts=self.hub.counts_events)
        return None
