"""What the members' forecasts say about the wave that a series is on. No observation is used."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.combiners.pool import median_of_members
from angular_dask.combiners.steady.settings import RECENT
from angular_dask.combiners.steady.standing import Standing, contrast, ratio, roots
from angular_dask.kernels.curves import Floats, Integers


class Outlook(NamedTuple):
    """What each cell's `Standing` says, its horizon, and a number for its target date.

    `medians` has a last axis of forecasters.
    """

    middle: Floats
    spread: Floats
    doubt: Floats
    signed: Floats
    horizon: Floats
    target: Floats
    medians: Floats

    @classmethod
    def of(cls, standing: Standing, horizons: Integers, targets: Floats) -> "Outlook":
        figures = standing.middle, standing.usual_spread, standing.doubt
        signed = standing.signed.astype(float)
        return cls(*figures, signed, horizons.astype(float), targets, standing.medians)

    def nearest_first(self) -> "Outlook":
        """Horizons by their distance from 0, 1 before -1: weeks long past hold no news."""
        order = np.abs(self.horizon[0, 0] - 0.25).argsort()
        return Outlook._make(figure[:, :, order] for figure in self)


class OwnTide(NamedTuple):
    """What one series adds to the `Tide`, over (series, origin); NaN with nothing to go by.

    `growth` sets the forecasts, over all horizons, against the series' recent level.
    """

    level: Floats
    surprise: Floats
    rise: Floats
    doubt: Floats
    growth: Floats
    growth_squared: Floats


def own_tide(outlook: Outlook) -> OwnTide:
    """From arrays over (series, origin, horizon).

    Waves need several horizons, and a series whose median forecast has never reached below 0.
    """
    outlook = outlook.nearest_first()
    waves = ~np.logical_or.accumulate(outlook.signed.any(axis=2), axis=1)
    waves &= outlook.middle.shape[2] > 1
    first = (~np.isnan(outlook.middle)).argmax(axis=2)[..., None]
    nearest = np.where(waves, np.take_along_axis(outlook.middle, first, axis=2)[..., 0], np.nan)
    recent = pd.DataFrame(roots(nearest).T).ewm(halflife=RECENT).mean().to_numpy().T
    growth = 2 * contrast(_over_horizons(roots(outlook.middle)), recent)
    figures = (
        contrast(nearest, _mean_so_far(nearest)),
        _surprise(outlook),
        contrast(nearest, _last_origin(nearest)),
        _over_horizons(outlook.doubt - _mean_so_far(outlook.doubt)),
        growth,
        growth**2,
    )
    return OwnTide(*(np.where(waves, figure, np.nan) for figure in figures))


def _surprise(outlook: Outlook) -> Floats:
    """How far members moved for the nearest date that any of them forecast at the last origin too.

    Each is set against itself, or a gap between nowcasters and forecasters would pass for news.
    """
    result = np.full(outlook.middle.shape[:2], np.nan)
    earlier = _last_origin(outlook.target)
    for horizon in range(outlook.middle.shape[2]):
        same_date = earlier == outlook.target[..., [horizon]]
        series, origin = np.nonzero(np.isnan(result) & same_date.any(axis=2))
        then = series, origin - 1, same_date[series, origin].argmax(axis=1)
        moves = roots(outlook.medians[series, origin, horizon]) - roots(outlook.medians[then])
        move = median_of_members(moves, ~np.isnan(moves))[:, 0]
        result[series, origin] = np.tanh(ratio(move, outlook.spread[series, origin, horizon]))
    return result


def _mean_so_far(values: Floats) -> Floats:
    return ratio(np.nancumsum(values, axis=1), np.cumsum(~np.isnan(values), axis=1))


def _over_horizons(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=2) / (~np.isnan(values)).sum(axis=2))


def _last_origin(values: Floats) -> Floats:
    return np.concatenate([np.full_like(values[:, :1], np.nan), values[:, :-1]], axis=1)
