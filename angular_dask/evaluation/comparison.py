"""Who is compared with whom, and on which cells. Every statistic starts from here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from angular_dask.errors import unknown_name
from angular_dask.evaluation.diagnostics import diagnostics_of, on_log_scale
from angular_dask.evaluation.results import (
    DIMS,
    BurnIn,
    Results,
    after_burn_in,
    in_blocks,
    kept,
    names_of,
    opened,
)
from angular_dask.evaluation.skill import SkillScale, is_distance, is_signed

Forecasters = bool | str | Iterable[str]


@dataclass(frozen=True)
class Comparison:
    """The combiners, any forecasters beside them, and the benchmark, on one `combiner` axis.

    A cell counts if it is past the burn-in, was combined, and the benchmark scored it. Each row is
    NaN in the cells that it skipped, and meets the benchmark on the rest, so no row depends on
    which others are there. Forecasters are the same in every window.
    """

    results: xr.Dataset
    benchmark: str
    forecasters: list[str]
    burn_in: BurnIn = None
    log: bool = False

    @classmethod
    def of(
        cls,
        results: Results,
        *,
        benchmark: str | None = None,
        burn_in: BurnIn = None,
        forecasters: Forecasters = False,
        log: bool = False,
    ) -> "Comparison":
        """Check the names and the burn-in."""
        dataset = opened(results)
        after_burn_in(dataset, burn_in)
        combiners, known = names_of(dataset, "combiner"), names_of(dataset, "forecaster")
        if benchmark is None:
            benchmark = "vertical" if "vertical" in combiners else combiners[0]
        if benchmark not in combiners and benchmark not in known:
            raise unknown_name("benchmark", benchmark, [*combiners, *known])
        if isinstance(forecasters, bool):
            wanted = set(known if forecasters else ())
        else:
            wanted = {forecasters} if isinstance(forecasters, str) else set(forecasters)
        if strangers := sorted(wanted - set(known)):
            raise unknown_name("forecaster", strangers[0], known)
        listed = [name for name in known if name in wanted or name == benchmark]
        return cls(dataset, benchmark, listed, burn_in, log)

    @property
    def combiners(self) -> list[str]:
        return names_of(self.results, "combiner")

    @cached_property
    def counted(self) -> xr.DataArray:
        """True for the cells that count: (series, origin, horizon)."""
        scored = self._stored_score.notnull()
        combined = scored.isel(combiner=slice(len(self.combiners))).any(["window", "combiner"])
        shared = scored.sel(combiner=self.benchmark, drop=True).all("window")
        return combined & shared & after_burn_in(self.results, self.burn_in)

    @cached_property
    def score(self) -> xr.DataArray:
        """(window, combiner, series, origin, horizon); NaN in the cells that do not count."""
        return self.wis if self.log else self._stored_score.where(self.counted)

    @property
    def wis(self) -> xr.DataArray:
        """As `score`, but the WIS whichever score the backtest used."""
        return self.diagnostics.sel(diagnostic="wis", drop=True).where(self.counted)

    def benchmark_beside(self, scores: xr.DataArray) -> xr.DataArray:
        """For every row, the benchmark's scores on that row's own cells."""
        theirs = scores.sel(combiner=self.benchmark, drop=True)
        return theirs.where(scores.notnull()).transpose(*scores.dims)

    @cached_property
    def skill_scale(self) -> SkillScale:
        """How `score` turns into skill."""
        if self.log or not is_signed(self.results):
            return SkillScale.of_data(self._all_observed, self.log or is_distance(self.results))
        return SkillScale.of_signed(self.score.sel(combiner=self.benchmark, drop=True))

    @cached_property
    def diagnostics(self) -> xr.DataArray:
        """Everyone's diagnostics, on the scale that is scored, whether a cell counts or not."""
        return self._side_by_side(lambda some, prefix: diagnostics_of(some, prefix, self.log))

    @cached_property
    def forecast(self) -> xr.DataArray:
        """Everyone's quantiles, on the scale that is scored."""
        quantiles = self._side_by_side(lambda some, prefix: kept(some, f"{prefix}forecast"))
        return on_log_scale(quantiles) if self.log else quantiles

    @cached_property
    def observed(self) -> xr.DataArray:
        """The observations on that scale; NaN in the cells that do not count."""
        return self._all_observed.where(self.counted)

    @cached_property
    def _all_observed(self) -> xr.DataArray:
        observed = in_blocks(self.results["observed"])
        return on_log_scale(observed) if self.log else observed

    @cached_property
    def _stored_score(self) -> xr.DataArray:
        return self._side_by_side(lambda some, prefix: some[f"{prefix}score"])

    def _side_by_side(self, take: Callable[[xr.Dataset, str], xr.DataArray]) -> xr.DataArray:
        """`take` is given results, and the prefix of the combiners' or forecasters' variables."""
        ours = take(self.results, "").reset_coords(drop=True).transpose(*DIMS, ...)
        ours = ours.assign_coords(combiner=np.array(self.combiners, dtype=object))
        if not self.forecasters:
            return in_blocks(ours)
        listed = self.results
        if len(self.forecasters) < listed.sizes["forecaster"]:
            listed = listed.sel(forecaster=self.forecasters)
        theirs = (
            take(listed, "forecaster_")
            .reset_coords(drop=True)
            .rename(forecaster="combiner")
            .assign_coords(combiner=np.array(self.forecasters, dtype=object))
            .expand_dims(window=ours["window"].values)
            .transpose(*ours.dims)
        )
        return in_blocks(xr.concat([ours, theirs], "combiner"))
