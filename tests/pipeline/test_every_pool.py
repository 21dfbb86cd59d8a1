"""`evaluate` takes every real pool, as it lies, to a report.

Only the two plain averages are backtested: this is about reading, and says nothing of accuracy.
The two longest tables are cut to one horizon, for time.
"""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import angular_dask as ad
from tests.real import DATA

pytestmark = pytest.mark.slow

FLU = "wk inc flu hosp"
FLU_TRUTH = DATA / "flusight-hub/target-data/target-hospital-admissions.csv"


class Pool(NamedTuple):
    options: dict
    # Words that the guesses must hold.
    guessed: tuple = ()
    # The forecast files, whose rows are then counted without the readers.
    files: str | None = None
    # The truth's files and their columns' roles, to look each observation up in; the least lag.
    truth: tuple | None = None
    # The series and the origins.
    sizes: tuple | None = None
    # Whether no row of the target may be lost.
    is_whole: bool = False


LATEST = "target-data/latest-*", {"truth_date": "date"}
ONTARIO = {"time": "date", "geo_value": "location", "flu": "value"}
POOLS = {
    "euro-covid-hub": Pool(
        {"target": "inc death"},
        ("is EuroCOVIDhub-ensemble", "Incident Deaths", "is summed"),
        "data-processed/*/*",
        sizes=(32, 84),
    ),
    "flusight-hub": Pool(
        {"target": FLU},
        ("is FluSight-ensemble", "target-hospital-admissions.csv", "Alabama for 01"),
        "model-output/*/*",
        sizes=(5, 28),
    ),
    "flusight-2022-legacy": Pool(
        {},
        ("is Flusight-ensemble", "are Flusight-baseline, Flusight-ensemble:"),
        "data-forecasts/*/*",
        sizes=(8, 32),
    ),
    "flusight-table": Pool({"truth": FLU_TRUTH}, files="*.parquet", sizes=(53, 28)),
    "flusight-2023-26": Pool({"horizons": "1"}, ("truth-vintages.csv", "in real time")),
    "cdc-covid": Pool(
        {"horizons": "1"}, ("time-series.parquet", "are CovidHub-baseline, CovidHub-ensemble:")
    ),
    "more-hubs/respicast-flu": Pool(
        {}, ("is respicast-hubEnsemble", "latest-ILI", "in real time"), truth=(*LATEST, None)
    ),
    "more-hubs/respicast-ili": Pool(
        {"target": "ILI incidence"},
        ("is respicast-hubEnsemble", "Horizon 0 left out"),
        truth=(*LATEST, None),
    ),
    "more-hubs/ontario-hosp": Pool(
        {"target": FLU},
        ("is AI4Casting_Hub-Ensemble_v1", "season_2024_2025", "`flu`"),
        truth=("*-data/**/hospitalization-data.csv", ONTARIO, 7),
    ),
    "more-hubs/respinow": Pool(
        {}, ("KIT-MeanEnsemble, KIT-persistence:",), truth=("data/**/*.csv", {}, 7)
    ),
    "more-hubs/us-macro": Pool(
        {"target": "UNRATE"},
        ("is MacroHub-Ensemble", "MacroHub-RandomWalk:", "United States"),
        truth=(*LATEST, 28),
    ),
    "more-hubs/flusight-2024-25": Pool(
        {"target": FLU}, ("is FluSight-ensemble", "FluSight-trained_med:", "oracle")
    ),
    "more-hubs/example-simple": Pool(
        {},
        ("are simple_hub-baseline:", "`time_idx`"),
        truth=("target-data/*.csv", {"time_idx": "date"}, 1),
    ),
    "more-hubs/example-scenario": Pool({"target": "inc death"}, ("Every forecaster is combined",)),
    "us-spf": Pool({}),
    "ecb-spf": Pool({}),
    "ecb-spf-full": Pool({}),
    "us-covid-deaths": Pool({}, ("truth.csv",), "*.parquet", sizes=(52, 84)),
    "nmme-nino34": Pool(
        {"horizon_unit": "month", "target_offset": 0},
        files="*.parquet",
        sizes=(1, 36),
        is_whole=True,
    ),
    "unseen/rsv": Pool({"target": "wk inc rsv hosp"}),
    "unseen/rvdss": Pool({"target": "pct wk flu lab det"}),
    "unseen/uk-crowd": Pool(
        {"target": "inc case", "columns": {"forecaster": "board_name"}},
        ("Each file is one round", "weekly-truth-revised.csv"),
        "forecasts/*",
        sizes=(32, 31),
        is_whole=True,
    ),
    "unseen/weather": Pool(
        {"target": "temperature"},
        truth=("temperature.csv", {"time": "date"}, 0),
        sizes=(1, 12),
        is_whole=True,
    ),
    "unseen/gdp": Pool(
        {"target": "ngdp_rpch", "columns": {"series": "country", "forecaster": "source"}},
        ("mean_ensemble", "read as years"),
        "*.csv",
        sizes=(7, 24),
        is_whole=True,
    ),
}
# Observations only.
NOT_POOLS = {"nord-pool", "vintages"}


def test_every_pool_is_listed(shared):
    folders = [*DATA.glob("*/"), *DATA.glob("more-hubs/*/"), *DATA.glob("unseen/*/")]
    names = {it.relative_to(DATA).as_posix() for it in folders if it.is_dir()}
    assert names - {"more-hubs", "unseen"} == {*POOLS, *NOT_POOLS}


@pytest.mark.parametrize("name", POOLS)
def test_a_pool_is_evaluated_to_a_report(shared, name, tmp_path):
    pool, source = POOLS[name], DATA / name
    done = ad.evaluate(source, tmp_path, combiners=["horizontal", "median"], **pool.options)
    assert "horizontal" in Path(done.report).read_text(encoding="utf-8")
    assert done.summary.query("group == 'all'")["score"].between(0, np.inf).all()
    assert [it for it in pool.guessed if it not in str(done)] == []

    store = ad.open_forecasts(tmp_path / "forecasts.zarr")
    account = store.attrs["account"]
    assert account["rows"] == account["rows_used"] + sum(account["left_out"].values())
    assert pool.sizes in (None, (store.sizes["series"], store.sizes["origin"]))
    if pool.is_whole:
        assert set(account["left_out"]) <= {"other targets"} and not account["skipped_files"]
    if pool.files:
        counts = list(map(count_rows, source.glob(pool.files)))
        assert (account["files"], account["rows"]) == (len(counts), sum(counts))
        assert account["rows_used"] == store["forecast"].count()
    if pool.truth:
        check_truth(store, source, pool.options.get("target"), *pool.truth)


def count_rows(file):
    if file.suffix == ".parquet":
        return pyarrow.parquet.read_metadata(file).num_rows
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    return len(content.strip().splitlines()) - 1


def check_truth(store, source, target, files, columns, least_lag):
    tables = (pd.read_csv(file, dtype={"location": str}) for file in source.glob(files))
    rows = pd.concat(tables).rename(columns=columns)
    rows = rows[rows["target"] == target] if target and "target" in rows else rows
    series = rows.get("location", pd.Series("all", rows.index))
    series = series + ("/" + rows["age_group"] if "age_group" in rows else "")
    known = dict(zip(zip(series, rows["date"], strict=True), rows["value"], strict=True))
    dates = np.datetime_as_string(store["target_date"].values, "D")
    expected = [
        [[known.get((code, day), np.nan) for day in days] for days in dates]
        for code in store["series"].values
    ]
    np.testing.assert_allclose(store["observed"], expected, rtol=1e-12)
    assert store["observed"].notnull().mean() > 0.8
    if least_lag is not None:
        assert (store["known_at"] - store["target_date"]).min() == np.timedelta64(least_lag, "D")
