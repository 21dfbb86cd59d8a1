"""Results in the store's schema, made without the engine, so that tests can choose every number."""

import numpy as np
import pandas as pd
import scoringrules
import xarray as xr
from scipy.special import ndtri

from angular_dask.store.schema import HUB_LEVELS

CELL = ("series", "origin", "horizon")
LEVELS = np.array(HUB_LEVELS)


def from_scores(
    combiners, forecasters=None, *, series=None, horizons=None, burn_in=0, levels=LEVELS
):
    """Results whose scores are the given {name: array (series, origin, horizon)}."""
    score = np.array(list(combiners.values()), dtype=float)
    forecasters = forecasters or dict.fromkeys(("team", "rival"), np.ones(score.shape[1:]))
    theirs = np.stack([np.array(one, dtype=float) for one in forecasters.values()], axis=-1)
    n_series, n_origins, n_horizons = score.shape[1:]
    # Against an observation of 0, a forecast that is sure of x has a WIS of exactly x.
    sure = np.ones(len(levels))
    return xr.Dataset(
        {
            "score": (("window", "combiner", *CELL), score[None]),
            "forecast": (("window", "combiner", *CELL, "quantile"), score[None, ..., None] * sure),
            "chosen_angle": (
                ("window", "combiner", "series", "origin"),
                np.full((1, *score.shape[:-1]), np.nan),
            ),
            "forecaster_score": ((*CELL, "forecaster"), theirs),
            "forecaster_forecast": ((*CELL, "forecaster", "quantile"), theirs[..., None] * sure),
            "member": (("series", "origin", "forecaster"), ~np.isnan(theirs).all(axis=2)),
            "observed": (CELL, np.zeros(score.shape[1:])),
        },
        coords={
            "window": ["expanding"],
            "combiner": list(combiners),
            "series": series or [f"s{i}" for i in range(n_series)],
            "origin": pd.date_range("2024-01-06", periods=n_origins, freq="7D"),
            "horizon": horizons or np.arange(1, n_horizons + 1),
            "forecaster": list(forecasters),
            "quantile": levels,
        },
        attrs={
            "format_version": 1,
            "kind": "results",
            "complete": True,
            "configuration": {"score": "mqs", "burn_in": burn_in},
        },
    )


def from_quantiles(combiners, observed, *, levels=LEVELS, **options):
    """Results for {name: array (series, origin, horizon, quantile)}, scored by scoringrules."""
    scores = {
        name: 2 * scoringrules.quantile_score(observed[..., None], q, levels, backend="numpy")
        for name, q in combiners.items()
    }
    results = from_scores(
        {name: s.mean(-1) for name, s in scores.items()}, levels=levels, **options
    )
    results["forecast"].values = np.array(list(combiners.values()), dtype=float)[None]
    results["observed"].values = observed
    return results


def gaussians(seed=0, shape=(3, 30, 2)):
    """Observations, and the quantiles of a calibrated, a narrow and a biased forecast of them."""
    random = np.random.default_rng(seed)
    centre = random.uniform(50, 150, shape)
    observed = centre + 10 * random.standard_normal(shape)
    z = ndtri(LEVELS)
    centre = centre[..., None]
    quantiles = {"vertical": centre + 10 * z, "narrow": centre + 4 * z, "high": centre + 8 + 10 * z}
    return quantiles, observed
