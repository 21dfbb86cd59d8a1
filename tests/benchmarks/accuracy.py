"""The accuracy protocol, which gives the figures in docs/accuracy.md and docs/hedged.md.

All origins count, learning is in real time wherever there are vintages, and a hub's own models are
references. Run as `python -m tests.benchmarks.accuracy --help`.
"""

import argparse
import tempfile
import time
from itertools import product

import numpy as np
import pandas as pd

import angular_dask as ad
from tests.benchmarks.accuracy_data import HUBS, OTHERS, RECAST, VIEWS, hub_stores

MAIN = ["steady", "auto", "median", "weighted-median"]
PARTS = [
    *(f"steady:{part}=0" for part in ("record", "level", "horizon", "width")),
    *("steady:reach=1e9", "steady:angle=0", "steady:scale=span"),
    *(f"steady:{part}=0" for part in ("surprise", "pull", "rise", "doubt", "few")),
]
AUTO_PARTS = [
    *("auto:screen=1000000", "auto:weights=inverse", "auto:pooling=0", "auto:per_horizon=false"),
    *("auto:blend=1", "auto:scale=robust", "auto:widen=0.85,1,1.15,blend=12"),
]
# The settings among which a hub that is left out has no say.
_GRID = {
    "record": (4, 8),
    "level": (0.6, 1.5),
    "surprise": (0, 0.7),
    "pull": (0, 0.5),
    "doubt": (0, 2),
}
GRID = [
    "steady:" + ",".join(f"{name}={value}" for name, value in zip(_GRID, values, strict=True))
    for values in product(*_GRID.values())
]
GROUPS = HUBS, VIEWS, OTHERS, RECAST
SCALES = {"natural": False, "log": True}


def backtested(forecasts, combiners, score="mqs"):
    keep = ["forecast", "forecaster_forecast"]
    return ad.backtest(forecasts, combiners=combiners, score=score, burn_in=0, keep=keep).compute()


def skills(results, benchmark, log=False):
    table = ad.evaluation.skill_intervals(results, benchmark=benchmark, log=log)
    return table.set_index("combiner")[["skill", "low", "high"]]


def hub_skills(folder, name, combiners):
    """By scale and combiner, the mean over the hub's targets."""
    tables = []
    for forecasts in hub_stores(folder, name):
        ensemble = (HUBS | VIEWS)[name].ensemble
        results = backtested(forecasts, combiners).sel(forecaster=[ensemble])
        results = results.drop_vars("member")
        tables.append(pd.concat({s: skills(results, ensemble, log) for s, log in SCALES.items()}))
    return sum(tables) / len(tables)


def words(row):
    bounds = "" if np.isnan(row["low"]) else f" ({row['low']:.1f} to {row['high']:.1f})"
    return f"{row['skill']:.1f}{bounds}"


def show_hubs(found, with_mean):
    table = pd.concat(found)
    skill = table["skill"].unstack(0)
    for scale in SCALES:
        print(f"\nSkill against each hub's ensemble, {scale} scale, % (95% interval)")
        shown = table.xs(scale, level=1).apply(words, axis=1).unstack().loc[list(found), MAIN]
        if with_mean:
            shown.loc["mean"] = skill.loc[scale].mean(axis=1).map("{:.1f}".format)
        print(shown.to_string())
    return skill


def show_parts(skill, combiner, parts):
    means = skill.mean(axis=1).unstack(0)[list(SCALES)]
    print(f"\nMean points that {combiner} loses with one part changed")
    print((means.loc[combiner] - means.loc[parts]).round(1).to_string())


def show_left_out(skill):
    print("\nEach hub with the settings that did best on the others")
    overall, rows = sum(skill.loc[scale].loc[GRID] for scale in SCALES), {}
    for hub in skill:
        chosen = overall.drop(columns=hub).mean(axis=1).idxmax()
        rows[hub] = [skill.loc[(s, c), hub] for c in (chosen, "auto") for s in SCALES]
    table = pd.DataFrame(rows, [f"{c} {s}" for c in ("steady", "auto") for s in SCALES]).T
    table.loc["mean"] = table.mean()
    print(table.round(1).to_string())


def show_others(folder, names, days):
    print("\nSkill against auto of steady, then of weighted-angular, % (95% interval)")
    for name in names:
        read, score = OTHERS[name]
        results = backtested(read(folder, days), ["auto", "steady", "weighted-angular"], score)
        shown = skills(results, "auto").drop("auto").apply(words, axis=1)
        print(f"{name:14}{score:6}{shown['steady']:26}{shown['weighted-angular']}", flush=True)


def show_recast(folder, names):
    print("\nSkill of steady against auto on the natural scale, then the log, % (95% interval)")
    for name in names:
        results = backtested(RECAST[name](folder, None), ["auto", "steady"])
        natural, log = (words(skills(results, "auto", on).loc["steady"]) for on in SCALES.values())
        print(f"{name:14}{natural:26}{'' if name == 'changes' else log}", flush=True)


def show_costs(folder, names):
    print("\nProcessor seconds of a saved backtest, the best of two")
    for name in names:
        forecasts, seconds = next(hub_stores(folder, name)), {}
        for combiner in ("steady", "auto") * 2:
            with tempfile.TemporaryDirectory() as scratch:
                start = time.process_time()
                ad.save(ad.backtest(forecasts, combiners=combiner), f"{scratch}/results.zarr")
                taken = time.process_time() - start
            seconds[combiner] = min(taken, seconds.get(combiner, taken))
        steady, auto = seconds.values()
        print(f"{name:18} steady {steady:5.2f}  auto {auto:5.2f}  ratio {steady / auto:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--stores", metavar="FOLDER", help="Keep the forecast stores here, and reuse them."
    )
    names = [name for group in GROUPS for name in group]
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument(
        "--variants",
        action="store_true",
        help="Also change each part, and leave out each hub.",
    )
    parser.add_argument("--costs", action="store_true", help="Also time steady against auto.")
    parser.add_argument("--days", type=int, default=546, help="How many days of Nord Pool.")
    asked = parser.parse_args()
    hubs, views, others, recast = ([name for name in asked.data if name in own] for own in GROUPS)
    if asked.variants and len(hubs) < 2:
        parser.error("--variants needs two hubs or more.")
    combiners = MAIN + [*PARTS, *AUTO_PARTS, *GRID] * asked.variants
    with tempfile.TemporaryDirectory() as scratch:
        folder = asked.stores or scratch
        if hubs:
            skill = show_hubs({name: hub_skills(folder, name, combiners) for name in hubs}, True)
        if asked.variants:
            show_parts(skill, "steady", PARTS)
            show_parts(skill, "auto", AUTO_PARTS)
            show_left_out(skill)
        if views:
            show_hubs({name: hub_skills(folder, name, MAIN) for name in views}, False)
        if others:
            show_others(folder, others, asked.days)
        if recast:
            show_recast(folder, recast)
        if asked.costs:
            show_costs(folder, hubs)


if __name__ == "__main__":
    main()
