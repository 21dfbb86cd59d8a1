"""Sample paths: their skill on real data, and what they cost. Prints the figures of docs/paths.md.

python -m tests.benchmarks.paths FOLDER [skill | cost]
"""

import sys

import numpy as np
import pandas as pd
import scoringrules

import angular_dask as ad
from angular_dask.kernels.joint_scores import joint_scores
from angular_dask.store.transaction import write_dataset
from tests.benchmarks import measuring
from tests.benchmarks.accuracy_data import DATA, hub_stores, stored

PATHS = 200


def print_skill(title, forecasts, combiners):
    """Against the first combiner."""
    results = ad.backtest(forecasts, combiners=combiners, paths=PATHS, keep="scores").compute()
    columns = []
    for name in ("energy", "variogram"):
        joint = ad.evaluation.by_joint_score(results, name)
        rows = ad.evaluation.skill_intervals(joint, benchmark=combiners[0]).iloc[1:]
        columns.append(
            [f"{it.skill:+.1f} ({it.low:+.1f} to {it.high:+.1f})" for it in rows.itertuples()]
        )
    print(f"\n{title}, over {combiners[0]}\n\n| combiner | energy | variogram |\n|---|---|---|")
    for cells in zip(combiners[1:], *columns, strict=True):
        print(f"| {' | '.join(cells)} |", flush=True)


def skill(folder):
    rows = pd.read_parquet(DATA / "nmme-nino34/forecasts.parquet")
    # Horizon 1 is the starting month. All seven models reach nine months.
    months = rows["origin"].to_numpy("M8[M]") + rows["horizon"].to_numpy()
    rows["target_date"] = months.astype("M8[ns]")
    nino = ad.forecasts_from(rows, paths=True, horizons="1:9")
    others = ["vertical", "angular", "weighted-angular", "angular:dependence=past"]
    print_skill("nmme-nino34", nino, ["path-pool", *others, "angular:dependence=independent"])
    (flusight,) = hub_stores(folder, "flusight-2023-26")
    for name in ("median", "steady"):
        print_skill("FluSight 2023-26", flusight, [f"{name}:dependence=independent", name])


def season_with_paths(folder, members=10, samples=100):
    """The real quantiles of all 53 places, with made-up paths for some members."""
    truth = DATA / "flusight-hub/target-data/target-hospital-admissions.csv"
    source = "flusight-table/forecasts.parquet"
    season = stored(folder, "season", source, truth=truth, reference="FluSight-*").load()
    middle = season["forecast"].sel(quantile=0.5, drop=True)
    steps = np.random.default_rng(0).normal(0, 0.2, (*middle.shape[:3], members, samples))
    giving = np.argsort(-middle.notnull().sum(["series", "origin", "horizon"]).values)[:members]
    paths = np.full((*middle.shape, samples), np.nan)
    paths[:, :, :, giving] = middle.values[..., giving, None] * np.exp(steps.cumsum(axis=2))
    whole = season.assign(path=((*middle.dims, "sample"), paths))
    write_dataset(
        whole.chunk(series=4, origin=16),
        f"{folder}/season-paths.zarr",
        kind="forecasts",
        overwrite=True,
    )
    return {"the past": f"{folder}/season.zarr", "members": f"{folder}/season-paths.zarr"}


def cost(folder):
    print("| ranks from | combiner | without | with paths | ratio | memory |\n" + "|---" * 6 + "|")
    for source, store in season_with_paths(folder).items():
        for combiner in ("median", "angular"):
            flags = ["--combiner", combiner]
            without, with_paths = (
                min(
                    (measuring.backtest(store, *flags, *more) for _ in range(2)),
                    key=lambda it: it.processor_seconds,
                )
                for more in ([], ["--paths", PATHS])
            )
            one, other = without.processor_seconds, with_paths.processor_seconds
            print(
                f"| {source} | {combiner} | {one:.1f} s | {other:.1f} s | {other / one:.1f} "
                f"| {with_paths.megabytes:.0f} MB |",
                flush=True,
            )
    rng = np.random.default_rng(0)
    paths, observed = rng.normal(size=(300, 4, PATHS)), rng.normal(size=(300, 4))
    by_sample, wanted = paths.transpose(0, 2, 1).copy(), np.ones(observed.shape, bool)
    scores = scoringrules.es_ensemble, scoringrules.vs_ensemble
    ours = measuring.core_seconds(lambda: joint_scores(paths, observed, wanted))
    theirs = measuring.core_seconds(
        lambda: [it(observed, by_sample, backend="numba") for it in scores]
    )
    print(f"\nBoth scores: {theirs / ours:.0f} times as fast as scoringrules with Numba.")


if __name__ == "__main__":
    for part in (skill, cost):
        if part.__name__ in sys.argv[2:] or len(sys.argv) == 2:
            part(sys.argv[1])
