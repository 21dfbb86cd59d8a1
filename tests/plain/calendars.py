"""Small hubs on random calendars."""

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.store.schema import FORECAST_DIMS, VINTAGE_DIMS
from tests.plain.hubs import LEVELS

DAY = np.timedelta64(1, "D")


def random_calendar(rng):
    """Origins with gaps, horizons, their target dates, and a `known_at` that may be nonsense."""
    step = rng.choice(["D", "B", "7D", "14D", "MS", "ME", "QS"])
    periods = pd.date_range("2019-01-01", periods=60, freq=step).as_unit("ns").values
    places = 5 + np.flatnonzero(rng.random(20) > 0.15)
    horizons = rng.integers(-2, 2) + np.flatnonzero(rng.random(5) > 0.3)
    horizons = horizons if len(horizons) else np.array([0])
    origins, one = periods[places], periods[1] - periods[0]
    targets = periods[places[:, None] + horizons + rng.integers(-2, 2)]
    shape = 2, *targets.shape
    known_at = [
        targets + rng.integers(0, 3) * one,
        targets - rng.integers(1, 9) * one,
        np.broadcast_to(origins[:, None], targets.shape),
        np.broadcast_to(origins[:, None] + DAY // 2, targets.shape),
        np.where(rng.random(shape) < 0.1, np.datetime64("NaT", "ns"), targets)
        + rng.integers(-6, 4, shape) * one,
    ][rng.integers(5)]
    return origins, horizons, targets, known_at


def random_hub(rng):
    origins, horizons, targets, known_at = random_calendar(rng)
    dates, place = np.unique(targets, return_inverse=True)
    observed = rng.gamma(9, 10, (2, len(dates)))[:, place.reshape(targets.shape)]
    centres = rng.gamma(9, 10, (*observed.shape, 4, 1))
    hub = xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, centres * (0.5 + LEVELS)),
            "observed": (FORECAST_DIMS[:3], observed),
            "known_at": (FORECAST_DIMS[3 - known_at.ndim : 3], known_at),
        },
        {
            "series": ["a", "b"],
            "origin": origins,
            "horizon": horizons,
            "forecaster": list("pqrs"),
            "quantile": LEVELS,
            "target_date": (FORECAST_DIMS[1:3], targets),
        },
    )
    moved = rng.integers(-3, 4) * DAY
    return hub.assign_coords(deadline=("origin", origins + moved)) if rng.random() < 0.5 else hub


def with_random_vintages(hub, rng):
    """Three values for each date, published from long before it to long after."""
    dates = np.unique(hub["target_date"])
    shape, step = (2, len(dates), 3), np.diff(hub["origin"].values).min()
    as_of = dates[:, None] + np.sort(rng.integers(-2, 6, shape)) * step
    return hub.assign(
        vintage=(VINTAGE_DIMS, rng.gamma(9, 10, shape)), vintage_as_of=(VINTAGE_DIMS, as_of)
    ).assign_coords(truth_date=dates)
