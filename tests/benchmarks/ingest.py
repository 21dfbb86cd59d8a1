"""`ingest` against a bare pandas loop over the same files, and its memory as a hub grows.

Run as `python -m tests.benchmarks.ingest [speed] [memory]`.
"""

import logging
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import angular_dask as ad
from angular_dask.simulation.forecasts import write_hub
from tests.benchmarks.measuring import compile_package, run, verdict
from tests.real import DATA

REPEATS = 3
HUBS = {
    "euro-covid-hub": ("data-processed", {"target": "inc death", "horizons": "1:4"}),
    "flusight-hub": (
        "model-output",
        {
            "target": "wk inc flu hosp",
            "truth": DATA / "flusight-hub/target-data/target-hospital-admissions.csv",
        },
    ),
    "flusight-2022-legacy": ("data-forecasts", {}),
}
LOOP = """
import pathlib, pandas
for file in pathlib.Path({folder!r}).glob("*/*"):
    (pandas.read_parquet if file.suffix == ".parquet" else pandas.read_csv)(file)
"""


def clocks():
    """Wall time, and the processor time of this process and its children."""
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def compare(what, ours, theirs, most=None):
    """The quickest of some turns each, taken alternately so that both meet the same load."""
    times = [], []
    for _ in range(REPEATS):
        for function, seconds in zip((ours, theirs), times, strict=True):
            start = clocks()
            function()
            seconds.append(clocks() - start)
    (ingest, our_work), (loop, their_work) = np.min(times, axis=1)
    figures = f"{ingest:.1f} s over {loop:.1f} s; processor time {our_work / their_work:.2f}"
    if most:
        verdict(f"{what} ({figures})", ingest / loop, most=most)
    else:
        print(f"{what} ({figures}): {ingest / loop:.4g}")


def process(*words):
    return partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)


def speed(scratch):
    store = scratch / "speed.zarr"
    compile_package()
    for name, (folder, options) in HUBS.items():
        loop = LOOP.format(folder=str(DATA / name / folder))
        flags = [f"--{key}={value}" for key, value in options.items()]
        command = process("-m", "angular_dask", "ingest", DATA / name, store, "--overwrite", *flags)
        compare(f"{name}, whole processes", command, process("-c", loop), most=1.5)
        call = partial(ad.ingest, DATA / name, store, overwrite=True, **options)
        compare(f"{name}, in one process", call, partial(exec, loop, {}))


def memory(scratch):
    costs = {}
    for series in (52, 520):
        sizes = {"series": series, "origins": 84, "teams": 25}
        hub = write_hub(scratch / f"hub-{series}", file_format="parquet", **sizes)
        store = scratch / f"{series}.zarr"
        costs[series] = run("ingest", hub, store)
        rows = ad.open_forecasts(store).attrs["account"]["rows"]
        print(f"{series} series, {rows:,} rows: {costs[series]}", flush=True)
    verdict("peak memory, 520 over 52", costs[520].megabytes / costs[52].megabytes, most=1.5)

    last_week = sorted(hub.glob("model-output/*/*"), key=lambda file: file.name)[-1].name[:10]
    aside = {file: file.read_bytes() for file in hub.glob(f"model-output/*/{last_week}-*")}
    for file in aside:
        file.unlink()
    run("ingest", hub, store, "--update")
    for file, content in aside.items():
        file.write_bytes(content)
    update = run("ingest", hub, store, "--update")
    verdict(f"a new week ({update}) over all", update.seconds / costs[520].seconds, most=0.2)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"speed": speed, "memory": memory}
    with tempfile.TemporaryDirectory() as folder:
        for part in sys.argv[1:] or parts:
            parts[part](Path(folder))
