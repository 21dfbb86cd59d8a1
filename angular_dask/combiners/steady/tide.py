"""What the members' forecasts say about the wave that a series is on. No observation is used."""

from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Tide
from angular_dask.combiners.steady.standing import Standing, contrast, ratio, roots
from angular_dask.kernels.curves import Floats


class Outlook(NamedTuple):
    """Of each cell: its `Standing`'s middle, spread and sign, and a number for its target date."""

    middle: Floats
    spread: Floats
    signed: Floats
    target: Floats

    @classmethod
    def of(cls, standing: Standing, targets: Floats) -> "Outlook":
        return cls(standing.middle, standing.usual_spread, standing.signed.astype(float), targets)


def own_tide(outlook: Outlook) -> Tide:
    """Over (series, origin), from (series, origin, horizon); NaN where there is nothing to go by.

    Waves need several horizons, and a series whose median forecast has never reached below 0.
    """
    first = (~np.isnan(outlook.middle)).argmax(axis=2)[..., None]
    now = Outlook(*(np.take_along_axis(own, first, axis=2)[..., 0] for own in outlook))
    waves = ~np.logical_or.accumulate(outlook.signed.any(axis=2), axis=1)
    middle = np.where(waves & (outlook.middle.shape[2] > 1), now.middle, np.nan)
    usual = ratio(np.nancumsum(middle, axis=1), np.cumsum(~np.isnan(middle), axis=1))
    same_date = _last_origin(outlook.target) == now.target[..., None]
    expected = np.fmax.reduce(np.where(same_date, _last_origin(outlook.middle), np.nan), axis=2)
    surprise = np.tanh(ratio(roots(middle) - roots(expected), now.spread))
    return Tide(contrast(middle, usual), surprise, contrast(middle, _last_origin(middle)))


def _last_origin(values: Floats) -> Floats:
    return np.concatenate([np.full_like(values[:, :1], np.nan), values[:, :-1]], axis=1)
