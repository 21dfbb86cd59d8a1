"""Joining marginals into paths, by giving their values the ranks of a template.

With members' paths as the template this is ensemble copula coupling, and with past observations
the Schaake shuffle. Paths are over (series, horizon, sample), for one origin.
"""

import numpy as np

from angular_dask.kernels.curves import Floats, Integers
from angular_dask.outputs.base import Bounds
from angular_dask.outputs.tails import with_tails


def evenly_spaced(quantiles: Floats, levels: Floats, bounds: Bounds, count: int) -> Floats:
    """Each forecast's values at the levels (k + 1/2) / count, linear between its own levels."""
    rows = quantiles.reshape(-1, len(levels))
    if len(levels) == 1:
        return np.repeat(quantiles, count, axis=-1)
    values, _ = with_tails(rows, np.broadcast_to(levels, rows.shape), bounds)
    knots, wanted = np.r_[0, levels, 1], (np.arange(count) + 0.5) / count
    left = knots.searchsorted(wanted, side="right") - 1
    share = (wanted - knots[left]) / (knots[left + 1] - knots[left])
    spaced = values[:, left] + share * np.diff(values)[:, left]
    return spaced.reshape(*quantiles.shape[:-1], count)


def ranks_of(template: Floats, noise: Floats) -> Integers:
    """Each sample's rank at each horizon, from 0. `noise`, in [0, 1), breaks ties.

    Where a sample lacks a horizon, it keeps the place that it has at its nearest one.
    """
    order = template.argsort(axis=-1)
    ordered = np.take_along_axis(template, order, -1)
    steps = np.zeros(template.shape)
    np.cumsum(ordered[..., 1:] != ordered[..., :-1], axis=-1, out=steps[..., 1:])
    tied = np.empty(template.shape)
    np.put_along_axis(tied, order, steps, -1)
    ranks = plain_ranks(tied + noise)
    if not (absent := np.isnan(template)).any():
        return ranks
    with np.errstate(divide="ignore"):
        places = (ranks + 0.5) / (~absent).sum(axis=-1, keepdims=True)
    places = _from_nearest_horizon(np.where(absent, np.nan, places))
    return plain_ranks(np.where(np.isnan(places), noise, places + 1e-9 * noise))


def plain_ranks(values: Floats) -> Integers:
    """The ranks of values that have no ties."""
    ranks = np.empty(values.shape, np.int64)
    np.put_along_axis(ranks, values.argsort(axis=-1), np.arange(values.shape[-1]), -1)
    return ranks


def _from_nearest_horizon(values: Floats) -> Floats:
    horizons = values.shape[-2]
    positions, given = np.arange(horizons)[:, None], ~np.isnan(values)
    before = np.maximum.accumulate(np.where(given, positions, -horizons), axis=-2)
    after = np.minimum.accumulate(np.where(given, positions, 2 * horizons)[..., ::-1, :], axis=-2)
    after = after[..., ::-1, :]
    nearest = np.where(positions - before <= after - positions, before, after)
    return np.take_along_axis(values, nearest.clip(0, horizons - 1), -2)
