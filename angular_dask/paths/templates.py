"""Templates for the ranks of paths, over (series, horizon, sample). NaN where there is none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from angular_dask.kernels.curves import Floats, Integers
from angular_dask.paths.draws import Keys, keys_of, uniform

Flags = NDArray[np.bool_]

# How far back the Schaake shuffle looks, in origins.
PAST_ORIGINS = 250


@dataclass(frozen=True)
class MemberPaths:
    """One origin's paths, of those forecasters who gave any, in the order of their names.

    Attributes:
        places: Where they lie among all the forecasters.
        values: (series, forecaster, horizon, sample), with whole paths first, in a seeded order.
        counts: (series, forecaster): how many paths are whole.
        horizons: (series, forecaster, horizon): which horizons they run over.
    """

    places: Integers
    values: Floats
    counts: Integers
    horizons: Flags

    @classmethod
    def of(cls, paths: Floats, names: Sequence[str], seed: Keys) -> "MemberPaths":
        """From paths over (series, horizon, forecaster, sample)."""
        giving = np.flatnonzero(~np.isnan(np.fmax.reduce(paths, axis=(0, 1))).all(axis=-1))
        places = np.array(sorted(giving.tolist(), key=lambda at: names[at]), dtype=np.int64)
        values = paths[:, :, places].transpose(0, 2, 1, 3)
        given = np.isfinite(values)
        horizons = np.asarray(given.any(axis=3))
        whole = (given == horizons[..., None]).all(axis=2) & horizons.any(axis=2, keepdims=True)
        shuffle = uniform(keys_of(names[at] for at in places) + seed, paths.shape[-1])
        order = (shuffle + ~whole).argsort(axis=-1)
        values = np.take_along_axis(values, order[:, :, None], -1)
        return cls(places, values, whole.sum(axis=-1), horizons)

    def pooled(self, shares: Floats, eligible: Flags, positions: Floats) -> Floats:
        """A path for each position in [0, 1): the members take turns, each for its share.

        `shares` and `eligible` are over (series, forecaster), for these forecasters. Where none
        of those eligible has a share, they count alike. Sample k is always the same path of a
        given member, so paths that a member joined across series stay joined.
        """
        series, count = np.arange(len(shares))[:, None], len(positions)
        if not len(self.places):
            return np.full((len(shares), self.values.shape[2], count), np.nan)
        eligible = eligible & (self.counts > 0)
        shares = np.where(eligible, shares, 0.0)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, eligible)
        ends = shares.cumsum(axis=1)
        member = (ends[:, :-1, None] <= (positions * ends[:, -1:])[:, None]).sum(axis=1)
        sample = np.arange(count) % np.maximum(self.counts[series, member], 1)
        drawn = self.values[series, member, :, sample].transpose(0, 2, 1)
        return np.where(np.reshape(eligible.any(axis=1), (-1, 1, 1)), drawn, np.nan)


def past_template(past: Floats, wanted: Flags, count: int) -> Floats:
    """The latest runs of observations that have all the `wanted` horizons, repeated in turn.

    `past` is (series, origin, horizon), and NaN where an observation could not be used.
    """
    if not past.shape[1]:
        return np.full((*wanted.shape, count), np.nan)
    latest_first, series = past[:, ::-1][:, :PAST_ORIGINS], np.arange(len(past))[:, None]
    whole = (~np.isnan(latest_first) | ~wanted[:, None]).all(axis=2)
    runs = whole.sum(axis=1, keepdims=True)
    origin = (~whole).argsort(axis=1, kind="stable")[series, np.arange(count) % np.maximum(runs, 1)]
    drawn = latest_first[series, origin].transpose(0, 2, 1)
    return np.where((runs > 0)[..., None] & wanted[..., None], drawn, np.nan)
