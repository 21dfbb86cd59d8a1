"""A survey's answers and outcomes as a forecast dataset."""

import numpy as np
import xarray as xr

from angular_dask.formats.surveys.answers import Answer, Outcome, Outcomes, Quarter
from angular_dask.store.schema import FORECAST_DIMS
from angular_dask.tables import limits


def as_dataset(answers: list[Answer], outcomes: Outcomes, lag: int | None) -> xr.Dataset:
    """Every quarter is an origin, answered or not, so that burn-ins and windows count quarters.

    The one horizon is 0: the round's own year. `lag` is the seconds from the year's last day
    until its outcome is known; by default each outcome says.
    """
    series = sorted({answer.series for answer in answers})
    forecasters = {it: at for at, it in enumerate(sorted({it.forecaster for it in answers}))}
    limits.check_count(len(forecasters), limits.FORECASTERS, "forecasters", "Check their numbers.")
    first, last = min(it.round for it in answers), max(it.round for it in answers)
    rounds = [Quarter.at(ordinal) for ordinal in range(first.ordinal, last.ordinal + 1)]
    curves = [answer.knots() for answer in answers]
    knots = max(len(values) for values, _ in curves)

    shape = (len(series), len(rounds), 1, len(forecasters), knots)
    forecast, probability = np.full(shape, np.nan), np.full(shape, np.nan)
    for answer, (values, probabilities) in zip(answers, curves, strict=True):
        row = series.index(answer.series), answer.round.ordinal - first.ordinal
        cell = (*row, 0, forecasters[answer.forecaster], slice(len(values)))
        forecast[cell], probability[cell] = values, probabilities

    awaited = [Outcome(np.nan, Quarter(held.year + 1, 1)) for held in rounds]
    results = [
        [outcomes.get((name, held.year), it) for held, it in zip(rounds, awaited, strict=True)]
        for name in series
    ]
    observed = np.array([[outcome.value for outcome in row] for row in results])
    known_at = np.array([[outcome.known_in.start for outcome in row] for row in results])
    year_ends = np.array([f"{held.year}-12-31" for held in rounds], dtype="datetime64[ns]")
    if lag is not None:
        known_at[:] = year_ends + np.timedelta64(lag, "s")

    cells = FORECAST_DIMS[:3]
    return xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, forecast),
            "probability": (FORECAST_DIMS, probability),
            "member": (("series", "origin", "forecaster"), ~np.isnan(forecast[:, :, 0, :, 0])),
            "observed": (cells, observed[..., None]),
            "known_at": (cells, known_at[..., None].astype("datetime64[ns]")),
        },
        coords={
            "series": np.array(series, dtype=object),
            "origin": np.array([held.start for held in rounds], dtype="datetime64[ns]"),
            "horizon": [0],
            "forecaster": np.array([str(number) for number in forecasters], dtype=object),
            "quantile": np.arange(knots, dtype=float),
            "target_date": (("origin", "horizon"), year_ends[:, None]),
        },
    )
