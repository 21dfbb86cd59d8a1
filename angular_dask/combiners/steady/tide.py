"""What the members' forecasts say about the wave that a series is on. No observation is used."""

from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Tide, median_of_members
from angular_dask.combiners.steady.standing import Standing, contrast, ratio, roots
from angular_dask.kernels.curves import Floats


class Outlook(NamedTuple):
    """What each cell's `Standing` says, and a number for its target date.

    `medians` has a last axis of forecasters.
    """

    middle: Floats
    spread: Floats
    signed: Floats
    target: Floats
    medians: Floats

    @classmethod
    def of(cls, standing: Standing, targets: Floats) -> "Outlook":
        signed = standing.signed.astype(float)
        return cls(standing.middle, standing.usual_spread, signed, targets, standing.medians)


def own_tide(outlook: Outlook) -> Tide:
    """Over (series, origin), from (series, origin, horizon); NaN where there is nothing to go by.

    Waves need several horizons, and a series whose median forecast has never reached below 0.
    """
    waves = ~np.logical_or.accumulate(outlook.signed.any(axis=2), axis=1)
    waves &= outlook.middle.shape[2] > 1
    first = (~np.isnan(outlook.middle)).argmax(axis=2)[..., None]
    nearest = np.where(waves, np.take_along_axis(outlook.middle, first, axis=2)[..., 0], np.nan)
    usual = ratio(np.nancumsum(nearest, axis=1), np.cumsum(~np.isnan(nearest), axis=1))
    surprise = np.where(waves, _surprise(outlook), np.nan)
    return Tide(contrast(nearest, usual), surprise, contrast(nearest, _last_origin(nearest)))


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


def _last_origin(values: Floats) -> Floats:
    return np.concatenate([np.full_like(values[:, :1], np.nan), values[:, :-1]], axis=1)
