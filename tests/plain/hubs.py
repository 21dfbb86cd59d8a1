"""Small, awkward forecast datasets."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from angular_dask.store.schema import FORECAST_DIMS, VINTAGE_DIMS

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])


def quantile_hub(seed=0, series=2, origins=14, horizons=2, teams=5):
    """Biased teams with absences, a late joiner, an empty cell, and late or missing outcomes."""
    rng = np.random.default_rng(seed)
    cells = (series, origins, horizons)
    observed = rng.gamma(4, 5, cells) * 10.0 ** rng.integers(0, 3, (series, 1, 1))
    error = rng.normal(rng.normal(0, 0.2, teams), rng.uniform(0.1, 0.4, teams), (*cells, teams))
    centre = observed[..., None] * np.exp(error)
    width = centre * rng.uniform(0.1, 0.5, centre.shape)
    forecast = np.maximum(centre[..., None] + width[..., None] * norm.ppf(LEVELS), 0)
    forecast[rng.random(centre.shape) < 0.12] = np.nan
    forecast[:, : origins // 2, :, -1] = np.nan
    forecast[0, 3, 0] = np.nan
    observed[rng.random(cells) < 0.05] = np.nan
    dates = pd.date_range("2024-01-06", periods=origins, freq="7D").as_unit("ns")
    delay = np.arange(1, horizons + 1) + 3 * (rng.random(cells) < 0.1)
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, forecast),
            "member": (("series", "origin", "forecaster"), rng.random((*cells[:2], teams)) > 0.08),
            "observed": (FORECAST_DIMS[:3], observed),
            "known_at": (FORECAST_DIMS[:3], dates.values[:, None] + delay * np.timedelta64(7, "D")),
        },
        {
            "series": [f"s{number:02}" for number in range(series)],
            "origin": dates,
            "horizon": np.arange(1, horizons + 1),
            "forecaster": [f"t{number}" for number in range(teams)],
            "quantile": LEVELS,
        },
        {"lower_bound": 0.0},
    )


def ragged_hub(**sizes):
    """The same, but each forecast has its own knots, with gaps and point masses."""
    hub, rng = quantile_hub(**sizes), np.random.default_rng(1)
    values, probability = np.full((2, *hub["forecast"].shape[:-1], 9), np.nan)
    for place in zip(*np.nonzero(hub["forecast"].notnull().values[..., 0]), strict=True):
        count = rng.integers(2, 10)
        x = np.sort(rng.uniform(*hub["forecast"].values[place][[0, -1]], count))
        p = np.r_[0, np.sort(rng.random(count - 2)), 1]
        if count > 5:
            x[1], p[4] = x[2], p[3]
        values[place][:count], probability[place][:count] = x, p
    ragged = hub.drop_vars(["forecast", "quantile"]).assign_attrs(levels=LEVELS.tolist())
    return ragged.assign(forecast=(FORECAST_DIMS, values), probability=(FORECAST_DIMS, probability))


def with_vintages(hub, seed=2):
    """Truth that comes early or late and is revised up to four times, sometimes long after.

    Deadlines are a day before the origins. Some values are revised back, and some withdrawn.
    """
    rng, day = np.random.default_rng(seed), np.timedelta64(1, "D")
    targets = hub["origin"].values[:, None] + hub["horizon"].values * 7 * day
    dates, place = np.unique(targets, return_inverse=True)
    place = place.reshape(targets.shape)
    shape = hub.sizes["series"], len(dates), 5
    usual = hub["observed"].median(["origin", "horizon"]).values[:, None, None]
    values = usual * rng.gamma(4, 0.25, (*shape[:2], 1)) * rng.choice([0.3, 0.8, 1, 1.5], shape)
    as_of = dates[:, None] + (np.cumsum(rng.choice([1, 3, 7, 13, 30], shape), axis=2) - 2) * day
    counts = rng.choice(6, shape[:2], p=[0.05, 0.2, 0.2, 0.2, 0.2, 0.15])
    unused = np.arange(5) >= counts[..., None]
    values[unused], as_of[unused] = np.nan, np.datetime64("NaT", "ns")
    latest = np.take_along_axis(values, counts[..., None] - 1, axis=2)[..., 0]
    latest[rng.random(latest.shape) < 0.05] = np.nan
    return hub.assign(
        observed=(FORECAST_DIMS[:3], latest[:, place]),
        known_at=(FORECAST_DIMS[:3], as_of[..., 0][:, place]),
        vintage=(VINTAGE_DIMS, values),
        vintage_as_of=(VINTAGE_DIMS, as_of),
    ).assign_coords(
        truth_date=dates,
        target_date=(FORECAST_DIMS[1:3], targets),
        deadline=("origin", hub["origin"].values - day),
    )
