"""The flat line beside a hub's own baseline, in every round that has one.

python -m tests.benchmarks.baseline [--hub unseen/rsv] [--model RSVHub-baseline]
"""

import argparse
import logging
import tempfile

import pandas as pd

import angular_dask as ad
from tests.real import DATA

KEYS = ["target", "horizon", "location", "output_type_id"]


def read_quantiles(file):
    rows = pd.read_csv(file, dtype={"location": str}).query("output_type == 'quantile'")
    return rows.astype({"output_type_id": float}).set_index(KEYS)["value"].unstack()


def compare(ours, theirs):
    """By forecast: whether the medians agree, and the largest gap as a share of their range."""
    ours = ours.reindex(theirs.index)
    gaps = (ours - theirs).abs().max(axis=1)
    width = theirs.max(axis=1) - theirs.min(axis=1)
    return pd.DataFrame(
        {
            "given": ours.notna().all(axis=1),
            "same_median": (ours[0.5] - theirs[0.5]).abs() <= 1e-9,
            "gap": (gaps / width).where(width > 0),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hub", default="unseen/rsv")
    parser.add_argument("--model", default="RSVHub-baseline")
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    hub, found = DATA / asked.hub, {}
    with tempfile.TemporaryDirectory() as scratch:
        for file in sorted((hub / "model-output" / asked.model).glob("*.csv")):
            ours = ad.baseline(hub, file.name[:10], model="us-baseline", output=scratch)
            found[file.name[:10]] = compare(read_quantiles(ours), read_quantiles(file))
    every = pd.concat(found, names=["round"])
    by_round = every.groupby("round").agg({"given": "mean", "same_median": "mean", "gap": "median"})
    print(by_round.round(4).to_string())
    print(f"{len(found)} rounds, {len(every):,} forecasts, {every['given'].mean():.1%} given.")
    print(f"The same median in {every['same_median'].mean():.1%}.")
    gaps = every["gap"].quantile([0.5, 0.9, 0.99])
    print(
        "The largest gap, as a share of the hub's range:",
        *(f"{q:.0%}: {it:.2%}" for q, it in gaps.items()),
    )


if __name__ == "__main__":
    main()
