"""A fitted ensemble's round, against that combiner's backtest and with ten times the history.

With `--released FOLDER`, a checkout of an earlier release, it also sets whole backtests against
that release's. Run as `python -m tests.benchmarks.predict`.
"""

import argparse
import tempfile
import time
from functools import partial

import numpy as np
import xarray as xr

import angular_dask as ad
from angular_dask.store.schema import FORECAST_DIMS, HUB_LEVELS
from angular_dask.store.transaction import write_dataset
from tests.benchmarks import measuring

SERIES, ORIGINS, HORIZONS, MEMBERS = 200, 150, 3, 6
COMBINERS = ["median", "weighted-angular", "auto", "steady", "boa", "greedy", "hedged"]


def pool(origins):
    rng, levels = np.random.default_rng(0), np.array(HUB_LEVELS)
    ahead = np.arange(origins)[:, None] + np.arange(1, HORIZONS + 1)
    observed = rng.gamma(20, 5, (SERIES, origins + HORIZONS))[:, ahead]
    errors = rng.lognormal(0, np.linspace(0.1, 0.3, MEMBERS), (*observed.shape, MEMBERS))
    dates = np.datetime64("1990-01-06", "ns") + np.arange(ahead.max() + 1) * np.timedelta64(7, "D")
    cell = FORECAST_DIMS[1:3]
    variables = {
        "forecast": (
            FORECAST_DIMS,
            (observed[..., None] * errors)[..., None] * (0.7 + 0.6 * levels),
        ),
        "observed": (FORECAST_DIMS[:3], observed),
        "known_at": (cell, dates[ahead]),
    }
    coords = {
        "series": [f"s{number}" for number in range(SERIES)],
        "origin": dates[:origins],
        "horizon": np.arange(1, HORIZONS + 1),
        "forecaster": [f"m{number}" for number in range(MEMBERS)],
        "quantile": levels,
        "target_date": (cell, dates[ahead]),
    }
    return ad.forecasts_from(xr.Dataset(variables, coords, {"lower_bound": 0.0}))


def seconds(call, repeats):
    """The least processor time of a call, over all threads."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def predicting(forecasts, combiner):
    model = ad.fit(forecasts.isel(origin=slice(-1)), combiner)
    return seconds(partial(model.predict, forecasts.isel(origin=[-1]).copy(deep=True)), 7)


def against_release(forecasts, released):
    with tempfile.TemporaryDirectory() as folder:
        write_dataset(forecasts, store := f"{folder}/f.zarr", kind="forecasts")
        for combiner in ("default", "auto", "steady"):
            run = partial(measuring.backtest, store, "--combiner", combiner, folder=folder)
            pairs = [(run(), run(PYTHONPATH=released)) for _ in range(4)]
            ours, theirs = (
                min(it.processor_seconds for it in each) for each in zip(*pairs, strict=True)
            )
            print(f"{combiner:17}{ours:6.2f} s against {theirs:.2f} s: {ours / theirs:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--combiners", nargs="*", default=COMBINERS)
    parser.add_argument("--released", metavar="FOLDER")
    asked = parser.parse_args()
    forecasts, longer = pool(ORIGINS), pool(10 * ORIGINS if asked.combiners else 1)
    for combiner in asked.combiners:
        one = predicting(forecasts, combiner)
        whole = seconds(ad.backtest(forecasts, combiners=combiner)["forecast"].compute, 2)
        print(
            f"{combiner:17}predict {1000 * one:4.0f} ms, 1/{whole / one:.0f} of a backtest's "
            f"{whole:.2f} s; with ten times the history {predicting(longer, combiner) / one:.2f}",
            flush=True,
        )
    if asked.released:
        against_release(forecasts, asked.released)


if __name__ == "__main__":
    main()
