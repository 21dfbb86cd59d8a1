"""Made-up hourly prices in the layout of the Nord Pool file."""

import numpy as np
import pandas as pd


def simulate_prices(days, seed=0):
    """Prices by (day, hour): persistent, lower at weekends, with spells of high volatility."""
    random = np.random.default_rng(seed)
    weekend = pd.date_range("2013-01-01", periods=days).day_of_week >= 5
    logs, variance, shock = np.full((days, 24), 3.4), np.full(24, 0.01), np.zeros(24)
    for day in range(1, days):
        variance = 0.001 + (0.1 + 0.1 * (shock < 0)) * shock**2 + 0.75 * variance
        shock = np.sqrt(variance * 4 / 6) * random.standard_t(6, 24)
        logs[day] = 3.4 + 0.8 * (logs[day - 1] - 3.4) - 0.1 * weekend[day] + shock
    return np.exp(logs).round(2)


def write_prices(path, prices):
    times = pd.date_range("2013-01-01", periods=prices.size, freq="h")
    dates = [f"{t.year}/{t.month}/{t.day} {t.hour}:00" for t in times]
    pd.DataFrame({"date": dates, " Wind": 1, "OT": prices.ravel()}).to_csv(path, index=False)
    return path
