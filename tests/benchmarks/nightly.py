"""A hub's night, as whole processes: `ensemble` against pandas, and against an earlier commit.

python -m tests.benchmarks.nightly [median|steady …] [--commit b7f7c7e]
"""

import argparse
import io
import resource
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from angular_dask.submission.round_calendar import open_round
from tests.benchmarks.measuring import ROOT, run, verdict
from tests.hubs import as_hubverse, submit
from tests.real import DATA

RSV = DATA / "unseen" / "rsv"
ROUNDS = {
    RSV: ("2025-11-22", "2026-05-30"),
    DATA / "flusight-hub": ("2026-05-23",),
    DATA / "euro-covid-hub": ("2022-10-03",),
}
BARE = """
import sys, pandas
for file in sys.argv[1:]:
    (pandas.read_parquet if file.endswith("parquet") else pandas.read_csv)(file)
"""
REPEATS = 5


def bare_seconds(files):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", BARE, *files], check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def every_location(scratch):
    """Two rounds of FluSight at their real width, since the hub at hand has five locations."""
    hub = scratch / "flusight-53-locations"
    for folder in ("hub-config", "target-data"):
        shutil.copytree(DATA / "flusight-hub" / folder, hub / folder)
    rows = pd.read_parquet(DATA / "flusight-table" / "forecasts.parquet")
    rows = rows[pd.to_datetime(rows["origin"]).isin(pd.to_datetime(["2026-01-03", "2026-01-10"]))]
    submit(hub, as_hubverse(rows, target="wk inc flu hosp").astype({"reference_date": str}))
    return hub


def median(scratch, given):
    for hub, names in (ROUNDS | {every_location(scratch): ("2026-01-10",)}).items():
        for name in names:
            files = [hub / path for path in open_round(hub, name).sent[name]]
            words = ["ensemble", hub, "--round", name, "--model=my-median", "--combiner=median"]
            words += ["--combiner=pmf=linear", "--allow=broken-file"]
            ours, bare = [], []
            for at in range(REPEATS):
                output = scratch / f"{hub.name}-{name}-{at}"
                ours.append(run(*words, "--output", output).processor_seconds)
                bare.append(bare_seconds(files))
            what = f"{hub.name} {name}, {min(ours):.2f} s over pandas' {min(bare):.2f} s"
            verdict(what, min(ours) / min(bare), most=4)


def steady(scratch, given):
    """The RSV hub's last two rounds, each on a fresh checkout. The second has the first's cache."""
    archive = subprocess.run(["git", "archive", given.commit], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "old", filter="data")
    hub, (before, last) = scratch / "hub", ("2026-05-23", "2026-05-30")
    lists = ["--eligibility", hub / "auxiliary-data" / "weekly-model-submissions"]

    def night(code, name, *commands):
        shutil.rmtree(hub, ignore_errors=True)
        later = shutil.ignore_patterns(*[f"{last}-*"] * (name != last))
        shutil.copytree(RSV, hub, ignore=later, copy_function=shutil.copyfile)
        costs = (run(*words, folder=scratch, PYTHONPATH=str(code)) for words in commands)
        return sum(cost.processor_seconds for cost in costs)

    def earlier(name):
        model = ["--model=my-steady", "--combiner=steady", "--no-metadata"]
        evaluate = ["evaluate", hub, "--target=all", "--output=nightly", *lists]
        return night(
            scratch / "old", name, evaluate, ["export", "nightly", hub, "--round", name, *model]
        )

    def ours(name):
        model = ["--model=my-steady", "--combiner=steady", "--no-metadata"]
        return night(
            ROOT, name, ["ensemble", hub, "--round", name, *model, *lists, "--state=state"]
        )

    # The first pass also compiles each version's kernels.
    seconds = []
    for _ in range(3):
        for kept in ("nightly", "state"):
            shutil.rmtree(scratch / kept, ignore_errors=True)
        seconds.append([[ours(name), earlier(name)] for name in (before, last)])
    for what, (now, then) in zip(("Nothing kept", "Kept"), np.min(seconds, axis=0), strict=True):
        verdict(f"{what}, {now:.1f} s over {given.commit}'s {then:.1f} s", now / then, most=0.25)


PARTS = {"median": median, "steady": steady}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--commit", default="b7f7c7e")
    given = parser.parse_args()
    for part in given.parts:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[part](Path(folder), given)
