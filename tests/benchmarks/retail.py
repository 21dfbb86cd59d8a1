"""A pool that is no epidemic: simulated seasonal sales, and simple models of unlike quality."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from angular_dask.store.schema import FORECAST_DIMS

LEVELS = np.array([0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975])
_WARM_UP = 112


def retail_pool(series=20, origins=365, horizons=3, seed=0):
    """Each model's spread is that of its own errors over the last eight weeks."""
    sales = _sales(np.random.default_rng(seed), series, _WARM_UP + origins + horizons)
    forecast = np.empty((series, origins, horizons, len(_MODELS), len(LEVELS)))
    for at, model in enumerate(_MODELS.values()):
        for horizon in range(1, horizons + 1):
            centre = model(sales, horizon)
            spread = ((sales - centre.shift(horizon)) ** 2).rolling(
                56, min_periods=14
            ).mean() ** 0.5
            centre, spread = (it.to_numpy()[_WARM_UP:][:origins].T for it in (centre, spread))
            quantiles = centre[..., None] + spread[..., None] * norm.ppf(LEVELS)
            forecast[:, :, horizon - 1, at] = np.maximum(quantiles, 0)
    days = pd.date_range("2023-01-01", periods=len(sales)).as_unit("ns").to_numpy()
    ahead = _WARM_UP + np.arange(origins)[:, None] + np.arange(1, horizons + 1)
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, forecast),
            "observed": (FORECAST_DIMS[:3], sales.to_numpy().T[:, ahead]),
            "known_at": (FORECAST_DIMS[1:3], days[ahead]),
        },
        {
            "series": [f"item-{number:03}" for number in range(series)],
            "origin": days[_WARM_UP:][:origins],
            "horizon": np.arange(1, horizons + 1),
            "forecaster": list(_MODELS),
            "quantile": LEVELS,
            "target_date": (FORECAST_DIMS[1:3], days[ahead]),
        },
        {"lower_bound": 0.0},
    )


def _sales(rng, series, days):
    """(day, series): a wandering level, a weekly and a yearly pattern, and counting noise."""
    day = np.arange(days)[:, None]
    level = rng.normal(4.5, 0.8, series) + np.cumsum(rng.normal(0, 0.015, (days, series)), axis=0)
    weekly = (rng.normal(0, 1, (7, series)) * rng.uniform(0.05, 0.3, series))[day[:, 0] % 7]
    yearly = 0.2 * np.sin(2 * np.pi * (day / 365 + rng.random(series)))
    noise = rng.normal(0, 0.1, (days, series))
    return pd.DataFrame(rng.poisson(np.exp(level + weekly + yearly + noise)).astype(float))


def _weekday_mean(weeks):
    return lambda sales, horizon: (
        sum(sales.shift(7 * n - horizon) for n in range(1, weeks + 1)) / weeks
    )


def _smoothed(sales, horizon):
    pattern = sales / sales.rolling(7).mean()
    level = (sales / _weekday_mean(6)(pattern, 0)).ewm(alpha=0.15).mean()
    return level * _weekday_mean(6)(pattern, horizon)


_MODELS = {
    "last-value": lambda sales, horizon: sales,
    "last-week": _weekday_mean(1),
    "moving-mean": lambda sales, horizon: sales.rolling(14).mean(),
    "smoothed": _smoothed,
    "weekday-mean": _weekday_mean(4),
    "weekday-mean-long": _weekday_mean(10),
}
