"""How many faults planted in real rounds `check` finds, and how often it flags untouched series.

python -m tests.benchmarks.screening [HUB …] [--rounds 12]
"""

import argparse
import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

from angular_dask.formats.model_metadata import hub_titles, read_metadata
from angular_dask.formats.references import own_models
from angular_dask.submission import screening
from angular_dask.submission.round_calendar import open_round
from angular_dask.submission.round_files import read_round
from angular_dask.submission.round_truth import source_beside_forecasts, truth_options
from tests import configured
from tests.real import DATA

# The thresholds were set on these, and only then were the others run.
TUNED_ON = (
    *("flusight-2023-26", "cdc-covid", "flusight-hub", "euro-covid-hub"),
    *("more-hubs/respicast-flu", "more-hubs/respicast-ili"),
    *("more-hubs/ontario-hosp", "more-hubs/us-macro"),
)
OTHERS = ("unseen/rsv", "unseen/rvdss", "flusight-2022-legacy")
TABLES = {"flusight-2023-26": "truth-vintages.csv", "cdc-covid": "time-series.parquet"}
# These send changes in place of levels, so flagging them is no false flag.
WRONG = {"MacroHub-TVNN", "MacroHub-TVNN-EW"}
FAULTS = ("x10", "/10", "file x10", "swapped", "sent again", "collapsed")
TARGETS = {"flusight-2023-26": "wk inc flu hosp", "cdc-covid": "wk inc covid hosp"}


def spread_over(items, count):
    return [items[at] for at in np.unique(np.linspace(1, len(items) - 1, count).astype(int))]


def hub_of_table(name, folder, count):
    """A long table's sampled rounds, and the one before each, as a hub's files."""
    file = DATA / name / "forecasts.parquet"
    origins = sorted(pd.read_parquet(file, columns=["origin"])["origin"].unique())
    sampled = spread_over(origins, count)
    wanted = {*sampled, *(origins[origins.index(it) - 1] for it in sampled)}
    names = {"series": "location", "origin": "origin_date", "quantile": "output_type_id"}
    rows = pd.read_parquet(file, filters=[("origin", "in", wanted)]).rename(columns=names)
    rows = rows.assign(target=TARGETS[name], output_type="quantile")
    for (model, day), own in rows.groupby(["forecaster", "origin_date"], observed=True):
        configured.submit(folder, str(day)[:10], own, ".parquet", teams=[model])
    ids = {it: sorted(rows[it].unique().tolist()) for it in ("target", "horizon", "location")}
    outputs = configured.quantiles(sorted(rows["output_type_id"].unique().tolist()), minimum=0)
    task = configured.task(outputs, origin_date=[str(it)[:10] for it in origins], **ids)
    due = {"relative_to": "origin_date", "start": -6, "end": -1}
    configured.configure(folder, configured.one_round(task, submissions_due=due))
    return [str(it)[:10] for it in sampled]


def rounds_of(name, scratch, count):
    """Each sampled round's files without the hub's own models, and the options for its truth."""
    hub, ids, truth = DATA / name, None, {}
    if name in TABLES:
        hub, truth = Path(scratch) / name, {"truth": DATA / name / TABLES[name]}
        ids = hub_of_table(name, hub, count)
    last = open_round(hub, "closed")
    source = source_beside_forecasts(last)
    own = own_models(last.models, read_metadata(source, last.models), hub_titles(source))
    # Every model of the macro hub is its own.
    teams = set(last.models) - WRONG - (set() if "macro" in name else own.keys())
    teams -= {"MacroHub-Ensemble"}
    for round_id in ids or spread_over([it for it in last.round_ids if it in last.sent], count):
        yield read_round(last.other(round_id), teams), truth_options(last, truth, {})


def units_of(files):
    """The rows of quantiles at some horizon, by model, target and series."""
    rows, horizon = files.rows, files.round.horizon_column
    rows = rows[(rows["output_type"] == "quantile") & (rows["_task"] >= 0) & (rows[horizon] != "")]
    keys = ["model", "target_name", *files.round.series_columns]
    return dict(iter(rows.groupby(keys, observed=True)))


def flagged(files, options, units):
    flags = {
        (it.model, it.target, *it.series.values()) for it in screening.screen_round(files, options)
    }
    return {unit for unit in units if unit in flags or unit[:2] in flags}


def planted(fault, files, units, rng):
    """The new values of each unit that the fault touches, in one model's file."""
    keys = [files.round.horizon_column, "output_type_id"]
    unit = list(units)[rng.integers(len(units))]
    own = {it: rows for it, rows in units.items() if it[:2] == unit[:2]}

    def values_of(rows, source):
        source = source.drop_duplicates(keys)[[*keys, "value"]].astype(dict.fromkeys(keys, object))
        taken = rows[keys].astype(object).merge(source, how="left")["value"].set_axis(rows.index)
        return taken.fillna(rows["value"])

    if fault in ("x10", "/10", "file x10"):
        factor = 0.1 if fault == "/10" else 10
        return {it: own[it]["value"] * factor for it in (own if fault == "file x10" else [unit])}
    if fault == "collapsed":
        return {unit: own[unit].groupby(keys[0], observed=True)["value"].transform("median")}
    if fault == "swapped":
        if not (others := [it for it in own if it != unit]):
            return {}
        other = others[rng.integers(len(others))]
        return {a: values_of(own[a], own[b]) for a, b in ((unit, other), (other, unit))}
    before = units_of(read_round(files.round.previous(), [unit[0]]))
    return {it: values_of(rows, before[it]) for it, rows in own.items() if it in before}


def is_plain(fault, rows, values, horizon):
    """Whether a scale or a swap moved the nearest median out of the forecast's own range."""
    if fault in ("sent again", "collapsed"):
        return True
    steps = rows[horizon].astype(object).astype(int)
    old, new = (it[steps == steps.clip(0).min()] for it in (rows["value"], values))
    return not old.min() <= new.median() <= old.max()


def reading_once():
    """Planting changes neither the truth nor the round before, so each is read once a round."""

    def cached(function, key):
        kept = {}

        def call(*args):
            if key(*args) not in kept:
                kept[key(*args)] = function(*args)
            return kept[key(*args)]

        return call

    recent = cached(screening._recent, lambda target, _: target.name)
    before = cached(read_round, lambda hub_round, _: hub_round.id)
    return mock.patch.multiple(screening, _recent=recent, read_round=before)


def measure_round(files, options, faults, rng):
    """Whether each untouched unit is flagged, and a row for each unit that a fault touched."""
    units, found = units_of(files), []
    already = flagged(files, options, units)
    for fault in faults if units else ():
        changes = planted(fault, files, units, rng)
        changes = {at: it for at, it in changes.items() if not it.equals(units[at]["value"])}
        if not changes:
            continue
        target, values = next(iter(changes))[1], pd.concat(changes.values())
        # Faults are planted in quantiles, so the target's other output types are set aside.
        rows = files.rows[files.rows["output_type"] == "quantile"]
        rows = rows[rows["target_name"] == target].copy()
        rows.loc[values.index, "value"] = values
        hits = flagged(replace(files, rows=rows), options, changes)
        for unit, new in changes.items():
            plain = is_plain(fault, units[unit], new, files.round.horizon_column)
            found.append((fault, unit in hits, plain, 1 / len(changes)))
    return [unit in already for unit in units], found


def measure(name, scratch, count, repeats):
    rng, untouched, found = np.random.default_rng(0), [], []
    for files, options in rounds_of(name, scratch, count):
        with reading_once():
            flags, rows = measure_round(files, options, FAULTS * repeats, rng)
        untouched += flags
        found += rows
    return untouched, pd.DataFrame(found, columns=["fault", "hit", "plain", "weight"])


def summary(untouched, found):
    """Each planted fault counts once, however many series it touches."""

    def share(own):
        return 100 * np.average(own["hit"], weights=own["weight"]) if len(own) else np.nan

    return {
        "untouched": len(untouched),
        "flagged": 100 * np.mean(untouched),
        "planted": round(found["weight"].sum()),
        **{fault: share(found[found["fault"] == fault]) for fault in FAULTS},
        "found": share(found),
        "plain": share(found[found["plain"]]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hubs", nargs="*", default=[*TUNED_ON, *OTHERS])
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--repeats", type=int, default=1)
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    results, table = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for name in asked.hubs:
            results[name] = measure(name, scratch, asked.rounds, asked.repeats)
            table[name] = summary(*results[name])
            print(name, {key: round(float(it), 1) for key, it in table[name].items()}, flush=True)
    for group, names in (("tuned on", TUNED_ON), ("others", OTHERS)):
        if parts := [results[name] for name in names if name in results]:
            untouched, found = zip(*parts, strict=True)
            table[group] = summary(np.concatenate(untouched), pd.concat(found))
    print("Percentages. `plain` leaves out scales and swaps that stay in the forecast's own range.")
    print(pd.DataFrame(table).T.round(1).to_string())


if __name__ == "__main__":
    main()
