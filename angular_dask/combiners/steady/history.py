"""What `steady` carries from origin to origin: each member's record, and the tide.

The engine holds it over (series, origin, forecaster, figure). One series alone gives the faded
sum and number of a member's shortfalls, then an `OwnTide`. Once all series are added up these
become a record and a `Tide`.
"""

from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Tide
from angular_dask.combiners.steady.settings import MEMORIES
from angular_dask.combiners.steady.standing import ratio
from angular_dask.combiners.steady.tide import OwnTide
from angular_dask.kernels.curves import Floats, Integers

# The tide is averaged as if this many more series had none, so a few series move it little.
_CALM_SERIES = 2


class Spells(NamedTuple):
    """Shortfalls (spell, forecaster), each in force from the origin `start` until `stop`.

    A cell has one spell for each version of its observation. `origin` is the cell's own, and
    `known` the first that could use it.
    """

    series: Integers
    origin: Integers
    known: Integers
    start: Integers
    stop: Integers
    shortfalls: Floats


def own_history(spells: Spells, tide: OwnTide, horizons: int, span: int, fade: float) -> Floats:
    """Each series' figures, in a window of `span` origins that fades by `fade`."""
    spells = spells._replace(stop=np.minimum(spells.stop, spells.origin + span + 1))
    spells = Spells._make(own[spells.start < spells.stop] for own in spells)
    scored = ~np.isnan(spells.shortfalls)
    shape = tide.level.shape
    both = np.hstack([np.where(scored, spells.shortfalls, 0), scored]) / horizons
    each = [
        share * _in_force(spells, both, shape, 0.5 ** (1 / life), fade) for share, life in MEMORIES
    ]
    total, count = np.split(np.sum(each, axis=0), 2, axis=-1)
    # Taking a spell away leaves its rounding behind, which must not pass for a history.
    empty = _in_force(spells, scored.astype(float), shape, 1, 1) == 0
    total[empty], count[empty] = 0, np.nan
    return np.stack(np.broadcast_arrays(total, count, *(own[..., None] for own in tide)), axis=-1)


def subtotal(history: Floats) -> Floats:
    """(sum or number, origin, forecaster, figure) over the series that have each figure."""
    known = ~np.isnan(history)
    return np.stack([history.sum(axis=0, where=known), known.sum(axis=0)])


def pooled(history: Floats, totals: Floats, pooling: float) -> Floats:
    """The record, then the figures of the `Tide`."""
    sums, series = totals
    overall = ratio(sums[..., 0], sums[..., 1] + series[..., 1])
    here = (history[..., 0] + overall) / (np.nan_to_num(history[..., 1]) + 1)
    record = pooling * overall + (1 - pooling) * here
    tides = (OwnTide(*np.moveaxis(each[..., :1, 2:], -1, 0)) for each in (history, sums, series))
    return np.stack(np.broadcast_arrays(record, *_pooled_tide(*tides)), axis=-1)


def record_by_cell(history: Floats, horizons: int) -> Floats:
    """(cell, forecaster), from the pooled history of some rows."""
    return np.repeat(history[..., 0], horizons, axis=0)


def tide_by_cell(history: Floats, horizons: int) -> Tide:
    return Tide(*np.repeat(history[:, 0, 1:].T, horizons, axis=1))


def _pooled_tide(own: OwnTide, sums: OwnTide, series: OwnTide) -> Tide:
    growth = ratio(sums.growth, series.growth)
    squares = np.maximum(sums.growth_squared - growth * sums.growth, 0)
    figures = (
        sums.surprise / (series.surprise + _CALM_SERIES),
        sums.rise / (series.rise + _CALM_SERIES),
        own.doubt,
        own.growth - growth,
        squares / np.maximum(series.growth - 1, 1),
    )
    return Tide(own.level, *(np.where(np.isnan(own.level), 0, figure) for figure in figures))


def _in_force(
    spells: Spells, values: Floats, shape: tuple[int, ...], halving: float, fade: float
) -> Floats:
    """(series, origin, column): the faded sum of the values of the spells in force."""
    from scipy.sparse import csr_array

    series, origins = shape
    when = np.minimum([spells.start, spells.stop], origins)
    steps = halving ** (when - spells.known) * fade ** (when - spells.origin)
    steps[1] *= -1
    rows, columns = spells.series * (origins + 1) + when, np.indices(when.shape)[1]
    places = rows.ravel(), columns.ravel()
    changes = csr_array((steps.ravel(), places), shape=(series * (origins + 1), len(values)))
    sums: Floats = (changes @ values).reshape(series, origins + 1, -1)[:, :origins]
    for now in range(1, origins):
        sums[:, now] += halving * fade * sums[:, now - 1]
    return sums
