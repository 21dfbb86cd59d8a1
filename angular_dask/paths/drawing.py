"""One origin's paths, for any number of combined forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from angular_dask.kernels.curves import Floats, Integers
from angular_dask.outputs.base import Bounds
from angular_dask.paths.coupling import evenly_spaced, plain_ranks, ranks_of
from angular_dask.paths.draws import Keys, keys_of, uniform
from angular_dask.paths.templates import Flags, MemberPaths, past_template


@dataclass(frozen=True)
class PathDrawer:
    """All that paths at one origin depend on, but for a combiner's quantiles and weights.

    Attributes:
        members: (series, horizon, forecaster): whose forecasts are combined.
        paths: (series, horizon, forecaster, sample), if any forecaster gives paths.
        past: (series, origin, horizon): earlier origins' observations, as they were then known.
    """

    count: int
    levels: Floats
    bounds: Bounds
    series: Sequence[str]
    origin: np.datetime64
    horizons: Integers
    forecasters: Sequence[str]
    members: Flags
    paths: Floats | None
    past: Floats

    def draw(self, quantiles: Floats, shares: Floats, dependence: str = "members") -> Floats:
        """(series, horizon, sample), from quantiles by level and shares by forecaster."""
        if dependence == "pool":
            paths = np.where(self.wanted[..., None], self._pooled(shares, longest=True), np.nan)
        else:
            values = evenly_spaced(quantiles, self.levels, self.bounds, self.count)
            paths = np.take_along_axis(values, self._ranks(shares, dependence), -1)
        # Templates come in turns, and any first few samples must be a fair draw.
        return paths[..., uniform(self._seed + 1, self.count)[0].argsort()]

    @cached_property
    def wanted(self) -> Flags:
        """(series, horizon): the cells that are forecast."""
        return np.asarray(self.members.any(axis=2))

    @cached_property
    def given(self) -> MemberPaths | None:
        if self.paths is None:
            return None
        return MemberPaths.of(self.paths, self.forecasters, self._seed)

    def _ranks(self, shares: Floats, dependence: str) -> Integers:
        if dependence == "independent":
            return plain_ranks(self._noise)
        if dependence == "past" or self.given is None:
            return self._past_ranks
        template = self._pooled(shares, longest=False)
        if (lacking := np.isnan(template).all(axis=(1, 2))).any():
            template[lacking] = self._past_template[lacking]
        return ranks_of(template, self._noise)

    def _pooled(self, shares: Floats, longest: bool) -> Floats:
        """With `longest`, only from the members whose paths have the most horizons."""
        if (given := self.given) is None:
            return np.full(self._noise.shape, np.nan)
        eligible = self.members[..., given.places].any(axis=1) & (given.counts > 0)
        if longest:
            lengths = (given.horizons & self.wanted[:, None]).sum(axis=2) * eligible
            eligible &= lengths == lengths.max(axis=1, keepdims=True, initial=0)
        positions = (np.arange(self.count) + uniform(self._seed, 1)[0]) / self.count
        return given.pooled(np.nansum(shares[..., given.places], axis=1), eligible, positions)

    @cached_property
    def _past_template(self) -> Floats:
        return past_template(self.past, self.wanted, self.count)

    @cached_property
    def _past_ranks(self) -> Integers:
        return ranks_of(self._past_template, self._noise)

    @cached_property
    def _seed(self) -> Keys:
        return keys_of([self.origin.astype("datetime64[s]")])

    @cached_property
    def _noise(self) -> Floats:
        horizons = keys_of(f"horizon {horizon}" for horizon in self.horizons)
        return uniform(keys_of(self.series)[:, None] + horizons + self._seed, self.count)
