"""The four day-ahead price models of section 6.2 of Taylor and Meng, as a forecast dataset.

Each hour of the day is a series. An origin is the last day whose prices are known, and its one
horizon is the next day. Every forecast is an empirical CDF: n sorted values at the probabilities
0, 1/(n-1), ... 1.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import LinearConstraint, minimize

from angular_dask import InputError
from angular_dask.store.location import Location
from angular_dask.tables.files import read_table

try:
    from arch.univariate import GARCH, SkewStudent
except ImportError as error:
    raise InputError(
        "The Nord Pool models need `arch`. In the checkout, run: pip install '.[studies]'"
    ) from error

logger = logging.getLogger("angular_dask.nord_pool")

MODELS = ("historical-simulation", "arx", "ar1-garch", "arx-garch")
WINDOW_DAYS = 365
RECENT_DAYS = 28
LONGEST_LAG = 7
AR1_TERMS = 2  # The constant and the day before: the first columns of the ARX design.
DAYS_PER_TASK = 112


def build(
    path: str | Path,
    *,
    refit_days: int = 28,
    hours: Sequence[int] = range(24),
    end: date | str | None = None,
) -> xr.Dataset:
    """The models' forecasts for every day after the first 365, as lazy Dask tasks.

    Args:
        path: A file or URL of hourly prices, with the columns `date` and `OT`.
        refit_days: Days between estimates of the two GARCH models; the paper has 1. Means,
            variances and residuals follow each day's prices regardless, and ARX is fitted daily.
        hours: The hours of the day to forecast.
        end: The last day to forecast. The default is the file's last.
    """
    if type(refit_days) is not int or refit_days < 1:
        raise InputError(f"refit_days is {refit_days!r}. Give a whole number of days, 1 or more.")
    if not isinstance(hours, Sequence) or not hours or not all(h in range(24) for h in hours):
        raise InputError(f"hours is {hours!r}. Give a list of hours from 0 to 23.")
    file = Location.of(path)
    prices = read_prices(file)
    if end is not None:
        try:
            prices = prices[prices.index <= pd.Timestamp(date.fromisoformat(str(end)))]
        except ValueError as error:
            raise InputError(f"end is {end!r}. Give a date such as 2015-06-30.") from error
    if len(prices) <= WINDOW_DAYS:
        raise InputError(
            f"{file} gives {len(prices)} days of prices, and the first {WINDOW_DAYS} only fit the "
            "models. Give more days, or a later `end`."
        )
    return _dataset(prices, sorted({int(hour) for hour in hours}), refit_days, file.name)


def read_prices(file: Location) -> pd.DataFrame:
    """Prices with a row for each day and a column for each hour."""
    table = read_table(file, ["date", "ot"])
    prices = table.numbers(table.require("ot"))
    times = table.dates(table.require("date"), times=True)[0].astype("datetime64[s]")
    expected = times[:1].astype("datetime64[D]") + np.arange(len(times)).astype("timedelta64[h]")
    table.refuse(times != expected, "date", "is out of step. Give every hour once, from midnight.")
    positive = np.isfinite(prices) & (prices > 0)
    table.refuse(~positive, "ot", "has no logarithm. Give a price above 0.")
    if len(prices) % 24:
        raise InputError(f"{file} ends at {times[-1]}. Complete that day, or remove it.")
    return pd.DataFrame(prices.reshape(-1, 24), index=pd.DatetimeIndex(times[::24]))


def arx_design(prices: pd.DataFrame, hour: int) -> np.ndarray:
    """The regressors of the ARX model for each day. They use only earlier days' prices."""
    logs = np.log(prices)
    lags = [logs[hour].shift(lag) for lag in (1, 2, LONGEST_LAG)]
    monday_saturday_sunday = [prices.index.day_of_week == day for day in (0, 5, 6)]
    lowest = logs.min(axis=1).shift(1)
    return np.column_stack([np.ones(len(prices)), *lags, lowest, *monday_saturday_sunday])


@dataclass(frozen=True)
class GarchFit:
    """A regression with GJR-GARCH(1,1) errors."""

    coefficients: np.ndarray
    variance: np.ndarray  # omega, alpha, gamma and beta

    @classmethod
    def estimate(cls, logs: np.ndarray, design: np.ndarray) -> "GarchFit":
        """Maximum likelihood under the skewed t distribution."""
        # The optimiser needs unit scales, and lagged log prices are nearly collinear.
        residuals = logs - design @ np.linalg.lstsq(design, logs)[0]
        scale = residuals.std()
        basis = np.linalg.qr(design)[0] * np.sqrt(len(logs))
        shift, variance = _maximise_likelihood(residuals / scale, basis)
        mean = logs - residuals + scale * basis @ shift
        return cls(np.linalg.lstsq(design, mean)[0], variance * [scale**2, 1, 1, 1])

    def next_day(self, logs: np.ndarray, design: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """The next log price's mean, plus its volatility times each standardized residual."""
        residuals = logs - design @ self.coefficients
        # A day's variance depends only on earlier days, so the appended 0 is never used.
        extended = np.append(residuals, 0.0)
        process = GARCH(1, 1, 1)
        variances = process.compute_variance(
            self.variance,
            extended,
            np.empty_like(extended),
            process.backcast(residuals),
            process.variance_bounds(extended),
        )
        volatility = np.sqrt(variances)
        return regressors @ self.coefficients + volatility[-1] * residuals / volatility[:-1]


def _maximise_likelihood(residuals: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean's departure from least squares, and the variance's parameters.

    This solves the problem that arch's `fit` sets. `fit` spends half its time differentiating the
    linear constraints numerically; here their matrix is handed to the optimiser.
    """
    process, shape = GARCH(1, 1, 1), SkewStudent()
    backcast, limits = process.backcast(residuals), process.variance_bounds(residuals)
    variances = np.empty_like(residuals)
    terms = basis.shape[1]

    def loss(parameters: np.ndarray) -> float:
        errors = residuals - basis @ parameters[:terms]
        process.compute_variance(parameters[terms:-2], errors, variances, backcast, limits)
        return -float(shape.loglikelihood(parameters[-2:], errors, variances))

    start = process.starting_values(residuals)
    process.compute_variance(start, residuals, variances, backcast, limits)
    start = np.r_[np.zeros(terms), start, shape.starting_values(residuals / np.sqrt(variances))]
    matrix, least = process.constraints()
    best = minimize(
        loss,
        start,
        method="SLSQP",
        bounds=[(None, None)] * terms + process.bounds(residuals) + shape.bounds(residuals),
        constraints=LinearConstraint(np.pad(matrix, ((0, 0), (terms, 2))), least),
        options={"maxiter": 500},
    )
    if not best.success:
        logger.warning("A GARCH fit stopped early: %s.", best.message)
    parameters = best.x if best.fun <= loss(start) else start
    return parameters[:terms], parameters[terms:-2]


def forecast_days(logs: np.ndarray, design: np.ndarray, days: range, refit_days: int) -> np.ndarray:
    """One hour's sorted prices by (day, model, knot), padded with NaN."""
    knots = np.full((len(days), len(MODELS), WINDOW_DAYS), np.nan)
    for row, day in enumerate(days):
        window = slice(max(LONGEST_LAG, day - WINDOW_DAYS), day)
        past, arx, ar1 = logs[window], design[window], design[window, :AR1_TERMS]
        if row % refit_days == 0:
            ar1_garch, arx_garch = GarchFit.estimate(past, ar1), GarchFit.estimate(past, arx)
        least_squares = np.linalg.lstsq(arx, past)[0]
        samples = (
            past[-RECENT_DAYS:],
            design[day] @ least_squares + (past - arx @ least_squares)[-RECENT_DAYS:],
            ar1_garch.next_day(past, ar1, design[day, :AR1_TERMS]),
            arx_garch.next_day(past, arx, design[day]),
        )
        for model, sample in enumerate(samples):
            knots[row, model, : len(sample)] = np.exp(np.sort(sample))
    return knots


def _probabilities(knots: np.ndarray) -> np.ndarray:
    present = ~np.isnan(knots)
    last = present.sum(axis=-1, keepdims=True) - 1
    return np.where(present, np.arange(knots.shape[-1]) / last, np.nan)


def _hour_tasks(prices: pd.DataFrame, hour: int, refit_days: int) -> da.Array:
    logs = dask.delayed(np.log(prices[hour].to_numpy()), pure=True)
    design = dask.delayed(arx_design(prices, hour), pure=True)
    # Each task starts on a day of refitting, so none waits for another.
    step = refit_days * max(1, DAYS_PER_TASK // refit_days)
    blocks = []
    for first in range(WINDOW_DAYS, len(prices), step):
        days = range(first, min(first + step, len(prices)))
        task = dask.delayed(forecast_days, pure=True)(logs, design, days, refit_days)
        blocks.append(da.from_delayed(task, (len(days), len(MODELS), WINDOW_DAYS), float))
    return da.concatenate(blocks)


def _dataset(prices: pd.DataFrame, hours: list[int], refit_days: int, name: str) -> xr.Dataset:
    knots = da.stack([_hour_tasks(prices, hour, refit_days) for hour in hours])[:, :, None]
    days = prices.index.to_numpy("datetime64[ns]")
    dims = ("series", "origin", "horizon", "forecaster", "quantile")
    target_date = (("origin", "horizon"), days[WINDOW_DAYS:, None])
    return xr.Dataset(
        {
            "forecast": (dims, knots),
            "probability": (dims, knots.map_blocks(_probabilities, dtype=float)),
            "observed": (dims[:3], prices[hours].to_numpy().T[:, WINDOW_DAYS:, None]),
            "known_at": target_date,
        },
        coords={
            "series": [f"{hour:02}:00" for hour in hours],
            "origin": days[WINDOW_DAYS - 1 : -1],
            "horizon": [1],
            "forecaster": list(MODELS),
            "quantile": np.arange(WINDOW_DAYS, dtype=float),
            "target_date": target_date,
        },
        attrs={
            "lower_bound": None,
            "source": {
                "format": "models",
                "name": name,
                "target": "day-ahead price",
                "step": "1D",
                "simulated": False,
                "refit_days": refit_days,
            },
        },
    )
