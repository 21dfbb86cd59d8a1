"""`check_learner`: whether a learner behaves, tried on a small made-up pool."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

from angular_dask.combiners.naming import Request, parse_combiners
from angular_dask.engine.backtest import backtest
from angular_dask.errors import InputError
from angular_dask.fitting.ensemble import fit
from angular_dask.store.schema import FORECAST_DIMS

_LEVELS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_SHAPE = 3, 14, 2, 5
_WINDOWS = ("expanding", "rolling:8", "decay:4")
_TOLERANCE = 1e-7

# What is tried, the forecasts that it gave and those that it should have, and the likely cure.
_Trial = tuple[str, Callable[[], xr.DataArray], xr.DataArray, str]


def check_learner(learner: Request) -> None:
    """Try a learner on a made-up pool in which members come and go.

    Its results must have the right shapes, and must not depend on the order of members or series,
    on chunks, on a member that is absent, or on the future. A fitted ensemble must predict what the
    backtest does, for new members and series too.

    Args:
        learner: The learner, or any one combiner as `backtest` takes it.

    Returns:
        Nothing, if it passes.

    Raises:
        InputError: It failed. The message names each check, and the likely cause.

    Example:
        >>> class Inverse(ad.AdditiveLearner):
        ...     def measure(self, cells):
        ...         return {"score": cells.scores}
        ...
        ...     def weights(self, cells, state):
        ...         return 1 / (state["score"] + 1e-9)
        >>> ad.check_learner(Inverse())
    """
    combiner, pool = parse_combiners(learner)[0], _pool()
    usual = _forecasts(pool, combiner)
    faults = [
        f"- {what}: {fault} {cure}"
        for what, tried, expected, cure in _trials(pool, combiner, usual)
        if (fault := _fault(tried, expected))
    ]
    if (usual.isnull().any("quantile") & pool["forecast"].notnull().any(FORECAST_DIMS[3:])).any():
        faults.append("- Shapes: a cell that has members got no forecast.")
    if faults:
        raise InputError("\n".join([f"{combiner.label} fails these checks:", *faults]))


def _trials(pool: xr.Dataset, combiner: Request, usual: xr.DataArray) -> Iterator[_Trial]:
    def on(changed: xr.Dataset, **chunks: int) -> Callable[[], xr.DataArray]:
        return lambda: _forecasts(changed, combiner, **chunks)

    yield (
        "Order of members",
        on(pool.isel(forecaster=[3, 0, 4, 2, 1])),
        usual,
        "Tell members by `cells.members`, not by position, and break ties by name.",
    )
    yield (
        "Chunking",
        on(pool.isel(series=[2, 0, 1]), series=1, origin=3),
        usual,
        "Treat each cell of a call on its own, keep nothing on `self`, and seed any randomness.",
    )
    yield (
        "Absent members",
        on(pool.reindex(forecaster=["absent", *pool["forecaster"].values])),
        usual,
        "Count only those in `cells.present`. The others' quantiles are NaN.",
    )
    now = pool["origin"][-4]
    unknown = pool.assign(observed=pool["observed"].where(pool["known_at"] <= now, 0))
    yield (
        "Looking ahead",
        on(unknown),
        usual.sel(origin=slice(now)),
        "Keep nothing between calls but the state.",
    )
    history = pool.isel(origin=slice(-1), series=slice(-1), forecaster=slice(-1))
    yield (
        "Fit and predict",
        lambda: xr.concat(
            [
                fit(history, combiner, window=w).predict(pool.isel(origin=[-1]))["forecast"]
                for w in _WINDOWS
            ],
            usual["window"],
        ),
        usual.isel(origin=[-1]),
        "Give members an axis of their own, measure NaN for one that is absent, and leave its "
        "state as it started.",
    )


def _fault(tried: Callable[[], xr.DataArray], expected: xr.DataArray) -> str | None:
    try:
        found = tried().sel(series=expected["series"], origin=expected["origin"])
    except (InputError, ValueError, KeyError) as error:
        return f"{str(error).rstrip('.')}."
    if np.allclose(found, expected, rtol=_TOLERANCE, atol=_TOLERANCE, equal_nan=True):
        return None
    return f"forecasts moved by up to {float(abs(found - expected).max()):.3g}."


def _forecasts(pool: xr.Dataset, combiner: Request, **chunks: int) -> xr.DataArray:
    results = backtest(pool, combiners=combiner, windows=_WINDOWS, chunks=chunks)
    return results["forecast"].isel(combiner=0, drop=True).compute()


def _pool() -> xr.Dataset:
    """The last series and the last member join at the last origin. One cell has no member."""
    rng = np.random.default_rng(0)
    series, origins, horizons, members = _SHAPE
    ahead = np.arange(origins)[:, None] + np.arange(1, horizons + 1)
    observed = rng.gamma(20, 5, (series, origins + horizons))[:, ahead]
    centres = observed[..., None] * rng.lognormal(np.linspace(-0.2, 0.3, members), 0.15, _SHAPE)
    widths = centres * rng.uniform(0.2, 0.8, _SHAPE)
    forecast = centres[..., None] + widths[..., None] * (_LEVELS - 0.5)
    forecast[rng.random(_SHAPE) < 0.12] = np.nan
    forecast[:, :5, :, 1] = forecast[:, :-1, :, -1] = forecast[-1, :-1] = forecast[0, 2, 0] = np.nan
    dates = np.datetime64("2024-01-06", "ns") + np.arange(origins + horizons) * np.timedelta64(
        7, "D"
    )
    cell = FORECAST_DIMS[1:3]
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, forecast),
            "observed": (FORECAST_DIMS[:3], observed),
            "known_at": (cell, dates[ahead]),
        },
        {
            "series": ["north", "south", "west"],
            "origin": dates[:origins],
            "horizon": np.arange(1, horizons + 1),
            "forecaster": [f"team-{letter}" for letter in "abcde"],
            "quantile": _LEVELS,
            "target_date": (cell, dates[ahead]),
        },
    )
