"""`auto` against each hub's own ensemble, and against the paper's best combiner elsewhere.

Run as `python -m tests.benchmarks.accuracy [FOLDER]`. FOLDER keeps the forecast stores; put the
Nord Pool pipeline's `forecasts.zarr` there as `nord-pool.zarr` to include that study.
"""

import sys
import tempfile
from pathlib import Path

import angular_dask as ad
from tests import real

HUBS = {
    "euro-deaths": "EuroCOVIDhub-ensemble",
    "euro-deaths-eligible": "EuroCOVIDhub-ensemble",
    "flusight-table": "FluSight-ensemble",
    "flusight-hub": "FluSight-ensemble",
    "flusight-2022-legacy": "Flusight-ensemble",
}
# Each takes one part of `auto` away, or adds one that it does without.
PARTS = [
    "auto:screen=1000000",
    "auto:weights=inverse",
    "auto:pooling=0",
    "auto:per_horizon=false",
    "auto:blend=1",
    "auto:scale=robust",
    "auto:widen=0.85,1,1.15,blend=12",
]
PAPERS_BEST = {
    "name": "weighted-angular",
    "power": [0.5, 1, 2, 3, 4, 5, 7, 10, 15],
    "label": "best",
}


def show(title, forecasts, benchmark, combiners, **settings):
    results = ad.backtest(forecasts, combiners=combiners, **settings)
    results = results[["score", "forecaster_score", "observed", "member"]].compute()
    table = ad.evaluation.skill_intervals(results, benchmark=benchmark)
    print(f"\n{title}: skill against {benchmark}, % (95% interval)")
    for row in table[table.combiner != benchmark].itertuples():
        print(f"  {row.combiner:36}{row.skill:8.1f} ({row.low:.1f} to {row.high:.1f})", flush=True)
    return results


def main(folder):
    for name, ensemble in HUBS.items():
        others = ["median", "weighted-angular", "weighted-angular:scale=robust"]
        results = show(name, real.store(name, folder), ensemble, ["auto", *others, *PARTS])
        early = ad.summarize(results.isel(origin=slice(10)), benchmark=ensemble, burn_in=0)
        print(f"  {'auto, first 10 origins':36}{early.skill[early.combiner == 'auto'].item():8.1f}")

    survey = ad.ingest(
        real.DATA / "us-spf", folder / "us-spf.zarr", end="2023-12-31", overwrite=True
    )
    for series, start, burn_in in (("growth", "1982", 12), ("inflation", "1968", 13)):
        own = survey.sel(series=[series], origin=slice(start, None))
        combiners = ["auto", "angular", "exterior-angular", *PARTS]
        show(f"US SPF {series}", own, "angular", combiners, score="crps", burn_in=burn_in)

    if (folder / "nord-pool.zarr").exists():
        prices = ad.open_forecasts(folder / "nord-pool.zarr")
        for count in (2, 3, 4):
            models = prices.isel(forecaster=slice(count))
            settings = {"score": "crps", "burn_in": 365, "windows": "rolling:365"}
            show(f"Nord Pool, {count} models", models, "best", ["auto", PAPERS_BEST], **settings)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
