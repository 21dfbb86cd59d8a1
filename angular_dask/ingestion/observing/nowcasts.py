"""A target with no horizon that is of its origin's own date, such as the cases so far."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.formats.seasons import Seasons
from angular_dask.formats.truth.fit import fit_of
from angular_dask.formats.truth.wanted import WantedCells
from angular_dask.ingestion.observing.timing import Timing

_OF_A_SEASON = re.compile(r"peak|season|onset|annual|final|\bmax", re.I)
_MOST = 0.75


@dataclass(frozen=True)
class NowcastTiming(Timing):
    """Each cell's target date is its origin."""

    @classmethod
    def of(cls, usual: Timing) -> "NowcastTiming":
        origins = usual.origins
        return cls(usual.hub, usual.options, usual.step, origins, origins[:, None], usual.reports)

    def line(self, vintages: str | None) -> str:
        return (
            "The target has no horizon, and is scored against the truth on each origin. That is "
            f"taken as known {self.lag} later (--lag overrides)."
        )

    @cached_property
    def _lag(self) -> tuple[int, str]:
        return 1, "the origin's own value is still forecast"


def at_origins(rows: pd.DataFrame, origins: np.ndarray, wanted: WantedCells) -> np.ndarray | None:
    """A time series by series and origin, if that is what the forecasts are of.

    A weekly series is dated on a peak's origins too, so the forecasts must follow it more closely
    than they do its season's highest or last value. `rows` has one for each series and date.
    """
    if any(_OF_A_SEASON.search(it or "") for it in (wanted.target.name, *wanted.target.aliases)):
        return None
    table = rows.pivot(index="series", columns="date", values="value").astype(float)
    table = table.reindex(range(len(wanted.series)))
    values = table.reindex(columns=origins.astype(float)).to_numpy()
    is_dated = ~np.isnan(values[:, origins <= table.columns.max()]).all(axis=0)
    fit = fit_of(values, wanted.sizes)
    if not fit or not fit.is_fair or is_dated.mean() < _MOST:
        return None
    alternatives = _seasons_outcomes(table, origins)
    return (
        values
        if all(_is_nearer(values, alternative, wanted.sizes) for alternative in alternatives)
        else None
    )


def _seasons_outcomes(table: pd.DataFrame, origins: np.ndarray) -> list[np.ndarray]:
    """By series and origin: the highest value of the origin's season, and the last."""
    seasons = Seasons.of(origins.tolist())
    by_season = table.T.groupby(seasons.holding(table.columns.to_numpy()))
    in_season = seasons.holding(origins)
    return [it.reindex(in_season).to_numpy().T for it in (by_season.max(), by_season.last())]


def _is_nearer(values: np.ndarray, alternative: np.ndarray, sizes: pd.DataFrame) -> bool:
    cells, size = (sizes["series"], sizes["date"]), sizes["size"].to_numpy()
    ours, theirs = (np.abs(np.abs(it[cells]) - size) for it in (values, alternative))
    wins, losses = np.sum(ours < theirs), np.sum(ours > theirs)
    return bool(wins > _MOST * (wins + losses))
