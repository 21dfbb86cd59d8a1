"""The figures for `hedged` in docs/accuracy.md: on the design data, on the test set, its cost, and
how often a verdict's advice changes.

All origins count, and learning is in real time wherever there are vintages. The test set is for
scoring settings that are already committed. Run as `python -m tests.benchmarks.hedged --help`.
"""

import argparse
import logging
import tempfile
import time

import numpy as np
import pandas as pd

import angular_dask as ad
from angular_dask.combiners.naming import parse_combiners
from angular_dask.reporting.findings import find
from angular_dask.reporting.recommendation import recommend
from tests.benchmarks.accuracy import backtested
from tests.benchmarks.accuracy_data import HUBS, OTHERS, TEST_SET, hub_stores, stored
from tests.benchmarks.retail import retail_pool

(HEDGED,) = parse_combiners("hedged")
RECALIBRATED = {"name": "hedged", "recalibrate": True, "label": "recalibrated"}
COMBINERS = [HEDGED, *HEDGED.parts, "weighted-angular", "median", RECALIBRATED]
FIGURES = ["natural", "log", "coverage_50", "coverage_95"]


def figures(forecasts, benchmark, score="mqs"):
    """By combiner. The log scale is only for counts and rates."""
    results = backtested(forecasts, COMBINERS, score)
    scales = {"natural": False} | ({"log": True} if forecasts.attrs.get("lower_bound") == 0 else {})
    tables = {
        scale: ad.summarize(results, benchmark=benchmark, log=log, metrics=True)
        .query("group == 'all'")
        .set_index("combiner")
        for scale, log in scales.items()
    }
    skills = pd.DataFrame({scale: table["skill"] for scale, table in tables.items()})
    table = skills.join(100 * tables["natural"][FIGURES[2:]]).reindex(columns=FIGURES)
    return table.loc[results["combiner"].values]


def show(title, found):
    table = pd.concat(found).astype(float)
    for figure in FIGURES:
        shown = table[figure].unstack().loc[list(found), table.index.unique(1)].dropna(how="all")
        if len(shown):
            shown.loc["mean"] = shown.mean()
            print(f"\n{title}: {figure}\n{shown.round(1).to_string()}", flush=True)


def on_design_data(folder):
    hubs = {}
    for name, hub in HUBS.items():
        each = [figures(forecasts, hub.ensemble) for forecasts in hub_stores(folder, name)]
        hubs[name] = sum(each) / len(each)
    show("Design hubs, against each one's ensemble", hubs)
    pools = {name: (read(folder, 546), score) for name, (read, score) in OTHERS.items()}
    pools["retail"] = retail_pool(), "mqs"
    show("Other data, against auto", {n: figures(it, "auto", s) for n, (it, s) in pools.items()})


def on_the_test_set(folder):
    found = {}
    for name, pool in TEST_SET.items():
        for target in pool.targets:
            label = " ".join(filter(None, [name, target]))
            forecasts = stored(folder, label, pool.source, target=target, **pool.options)
            found[label] = figures(forecasts, pool.ensemble or "median")
    show("Test set, against the hub's ensemble or else the median", found)


def cost(folder):
    print("\nProcessor seconds of a saved backtest, the best of three")
    pools = {name: next(hub_stores(folder, name)) for name in ("euro-deaths", "cdc-covid")}
    for name, forecasts in (pools | {"retail": retail_pool()}).items():
        seconds = {}
        for combiner in (HEDGED, *HEDGED.parts) * 3:
            with tempfile.TemporaryDirectory() as scratch:
                start = time.process_time()
                ad.save(ad.backtest(forecasts, combiners=combiner), f"{scratch}/results.zarr")
                taken = time.process_time() - start
            seconds[combiner.label] = min(taken, seconds.get(combiner.label, taken))
        whole, *parts = seconds.values()
        print(f"{name:12} hedged {whole:.2f}, its parts {sum(parts):.2f}: {whole / sum(parts):.2f}")


def advice(folder):
    """Over a season from the burn-in or the ensemble's start, with earlier outcomes as known."""
    print("\nChanges of advice: the first in the ranking without hedged, and the recommendation")
    for name in HUBS:
        forecasts = next(hub_stores(folder, name))
        asked = {"combiners": ["default", "auto", "steady", "hedged"], "keep": "scores"}
        results = ad.backtest(forecasts, **asked)[
            ["score", "forecaster_score", "member", "observed"]
        ]
        results = results.sel(forecaster=[HUBS[name].ensemble]).compute()
        results["member"][:] = True
        said = []
        first = max(
            10, int(results["forecaster_score"].count(["series", "horizon"]).values.nonzero()[0][0])
        )
        for origins in range(first + 2, min(results.sizes["origin"], first + 30) + 1):
            findings = find(results.isel(origin=slice(origins)), HUBS[name].ensemble)
            if findings.is_scored:
                said.append((findings.combiners.drop("hedged").index[0], recommend(findings).use))
        before, after = (np.array(said[1:]) != np.array(said[:-1])).sum(axis=0)
        print(f"{name:18}{len(said) - 1:3} weeks: {before} and {after}", flush=True)


def main():
    parts = {"design": on_design_data, "test": on_the_test_set, "cost": cost, "advice": advice}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=list(parts))
    parser.add_argument("--stores", metavar="FOLDER", help="Keep the stores here, and reuse them.")
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for part in asked.parts:
            parts[part](asked.stores or scratch)


if __name__ == "__main__":
    main()
