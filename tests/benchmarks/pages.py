"""The memory of `report` and the time of `explore`, as series or origins grow tenfold.

python -m tests.benchmarks.pages [--stores FOLDER]

The results have one horizon, five members, nine levels and the default combiners.
"""

import argparse
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

import angular_dask as ad
from tests.benchmarks.measuring import run, verdict

GROWING = [[(500, 20), (5_000, 20), (50_000, 20)], [(5, 2_000), (5, 20_000)]]
LEVELS = np.arange(1, 10) / 10
CELL = ("series", "origin", "horizon")


def forecasts(series, origins):
    random = np.random.default_rng(0)
    size = random.lognormal(3, 1, (series, 1, 1, 1))
    truth = size * random.normal(1, 0.2, (series, origins, 1, 1))
    medians = truth + size * random.normal(0, np.arange(1, 6) / 10, (series, origins, 1, 5))
    quantiles = medians[..., None] + size[..., None] * ndtri(LEVELS) / 5
    times = pd.date_range("2020-01-04", periods=origins + 1, freq="h")
    return xr.Dataset(
        {
            "forecast": ((*CELL, "forecaster", "quantile"), quantiles),
            "observed": (CELL, truth[..., 0]),
            "known_at": (CELL[1:], times.values[1:, None]),
        },
        {
            "series": [f"s{at}" for at in range(series)],
            "origin": times[:-1],
            "horizon": [1],
            "forecaster": list("abcde"),
            "quantile": LEVELS,
        },
    )


def costs(stores, series, origins):
    store = stores / f"r{series}x{origins}.zarr"
    if not store.exists():
        ad.save(ad.backtest(forecasts(series, origins)), store)
    with tempfile.TemporaryDirectory() as out:
        report, explore = run("report", store, f"{out}/a.html"), run("explore", store, f"{out}/b")
    for name, cost in (("report", report), ("explore", explore)):
        seconds = f"{cost.processor_seconds:.1f} processor seconds"
        print(f"{series:,} × {origins:,}, {name}: {cost.megabytes:.0f} MB, {seconds}", flush=True)
    return report, explore


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stores", help="a folder in which the results are kept for the next run")
    given = parser.parse_args().stores
    with tempfile.TemporaryDirectory() as folder:
        for shapes in GROWING:
            found = [costs(Path(given or folder), *shape) for shape in shapes]
            for (report, explore), (large_report, large_explore) in pairwise(found):
                growth = large_report.megabytes / report.megabytes
                verdict("The report's memory at ten times the size", growth, most=1.5)
                growth = large_explore.processor_seconds / explore.processor_seconds
                verdict("The explorer's time at ten times the size", growth, most=10)
            verdict("The largest report's megabytes", found[-1][0].megabytes, most=1000)


if __name__ == "__main__":
    main()
