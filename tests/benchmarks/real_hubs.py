"""Processor time on the two US hubs: learning in real time, and against an earlier commit.

python -m tests.benchmarks.real_hubs [real-time|earlier …] [--stores FOLDER] [--commit c28c72d]
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from itertools import product
from pathlib import Path

import angular_dask as ad
from tests.benchmarks.measuring import backtest, run, verdict
from tests.benchmarks.simulated import store as simulated
from tests.real import DATA

HUBS = {
    "cdc-covid": {
        "reference": ["CovidHub-*"],
        "truth": DATA / "cdc-covid/time-series.parquet",
        "target": "wk inc covid hosp",
    },
    "flusight-2023-26": {
        "reference": ["FluSight-*"],
        "truth": DATA / "flusight-2023-26/truth-vintages.csv",
    },
}
ENSEMBLES = {"cdc-covid": "CovidHub-ensemble", "flusight-2023-26": "FluSight-ensemble"}


def store(folder, name, in_real_time=False):
    path = folder / f"{name}{'-real-time' * in_real_time}.zarr"
    if not path.exists():
        options = HUBS[name] | ({"real_time": True, "deadline": "-1D"} if in_real_time else {})
        ad.ingest(DATA / name / "forecasts.parquet", path, lower_bound=0, **options)
    return path


def real_time(scratch, given):
    backtest(simulated(scratch, 2), "--combiner=default", "--combiner=auto")
    ad.backtest(ad.open_forecasts(store(given.stores, "cdc-covid", True)).head(series=1)).compute()
    for name, combiner in product(HUBS, ("default", "auto")):
        seconds = []
        for in_real_time in (False, True):
            paths = store(given.stores, name, in_real_time), scratch / "results.zarr"
            cost = run("backtest", *paths, "--overwrite", "--combiner", combiner)
            seconds.append(cost.processor_seconds)
            if combiner == "auto":
                row = ad.summarize(paths[1], benchmark=ENSEMBLES[name]).iloc[0]
                truth = "real-time" if in_real_time else "latest"
                print(f"{name}, {truth}: {row.combiner} {row.score:.3f}, skill {row.skill:.2f}")
        what = f"{name}, {combiner}: {seconds[1]:.1f} s in real time over {seconds[0]:.1f} s"
        verdict(what, seconds[1] / seconds[0], most=1.5)


def earlier(scratch, given):
    """Each version reads a store that it ingested itself, and has its kernels compiled."""
    archive = subprocess.run(["git", "archive", given.commit], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "old", filter="data")
    hub, totals = HUBS["flusight-2023-26"], []
    ingest = ["ingest", DATA / "flusight-2023-26/forecasts.parquet", scratch / "f.zarr"]
    ingest += ["--reference", *hub["reference"], "--truth", hub["truth"], "--lower-bound=0"]
    for code in (scratch / "old", Path(ad.__file__).parents[1]):

        def seconds(*words, code=code):
            return run(*words, folder=code, PYTHONPATH=str(code)).processor_seconds

        seconds(*ingest, "--overwrite")
        with tempfile.TemporaryDirectory() as out:
            seconds("demo", f"{out}/demo", "--series=2", "--origins=16")
            costs = [
                seconds("backtest", scratch / "f.zarr", f"{out}/default.zarr"),
                seconds("backtest", scratch / "f.zarr", f"{out}/auto.zarr", "--combiner=auto"),
                seconds("report", f"{out}/default.zarr", f"{out}/report.html"),
            ]
            if totals:
                both = "--combiner=default", "--combiner=auto", "--update"
                added = seconds("backtest", scratch / "f.zarr", f"{out}/default.zarr", *both)
        print("default {:.1f} s, auto {:.1f} s, report {:.1f} s:".format(*costs), code)
        totals.append(sum(costs))
    verdict(f"Processor time over that of {given.commit}", totals[1] / totals[0], most=0.6)
    in_one = (totals[1] - costs[1] + added) / totals[0]
    verdict(f"  with auto added to the same store, in {added:.1f} s", in_one, most=0.6)


PARTS = {"real-time": real_time, "earlier": earlier}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--stores", type=Path, help="A folder in which to keep what is ingested.")
    parser.add_argument("--commit", default="c28c72d")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        given.stores = given.stores or Path(folder)
        for chosen in given.parts:
            PARTS[chosen](Path(folder), given)
