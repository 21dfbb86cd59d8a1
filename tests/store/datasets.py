"""A small forecast dataset with every type that the stores hold."""

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.store.schema import FORECAST_DIMS


def bare_forecasts(seed=0):
    """Only what the schema requires, in one chunk: on S3 each file costs a request."""
    return small_forecasts(seed, series=1, origins=2).reset_coords(drop=True)


def small_forecasts(seed=0, series=3, origins=20):
    rng = np.random.default_rng(seed)
    origin = pd.date_range("2024-01-06", periods=origins, freq="7D").values
    target_date = origin[:, None] + np.array([7, 14], dtype="m8[D]")
    forecast = np.sort(rng.gamma(9, 10, (series, origins, 2, 3, 3)), axis=-1)
    forecast[0, 0, :, 1] = np.nan
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, forecast),
            "member": (("series", "origin", "forecaster"), rng.random((series, origins, 3)) < 0.9),
            "observed": (FORECAST_DIMS[:3], rng.gamma(9, 10, (series, origins, 2))),
            "known_at": (("origin", "horizon"), target_date),
        },
        coords={
            "series": [f"{number:02}" for number in range(series)],
            "origin": origin,
            "horizon": [1, 2],
            "forecaster": ["NA", "Zürich/β", "=1+1"],
            "quantile": [0.25, 0.5, 0.75],
            "reference": ("forecaster", [False, False, True]),
            "target_date": (("origin", "horizon"), target_date),
        },
        attrs={"lower_bound": None, "source": {"name": "small", "simulated": True}},
    )
