"""The real hubs' accounts, against row counts taken without the readers."""

import gzip

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

FLU = "wk inc flu hosp"


def count_rows(file):
    if file.suffix == ".parquet":
        return pyarrow.parquet.read_metadata(file).num_rows
    content = gzip.decompress(file.read_bytes()) if file.suffix == ".gz" else file.read_bytes()
    return len(content.strip().splitlines()) - 1


@pytest.mark.parametrize(
    ("source", "files", "target", "sizes"),
    [
        ("euro-covid-hub", "data-processed/*/*", "inc death", (32, 84)),
        ("flusight-2022-legacy", "data-forecasts/*/*", None, (8, 32)),
        ("flusight-hub", "model-output/*/*", FLU, (5, 28)),
        ("flusight-table", "*.parquet", None, (53, 28)),
    ],
)
def test_the_account_adds_up_to_the_rows_in_the_files(shared, ingest, source, files, target, sizes):
    folder = shared / "data" / source
    store = ingest(folder, target=target)
    account, counts = store.attrs["account"], list(map(count_rows, folder.glob(files)))
    assert (account["files"], account["rows"]) == (len(counts), sum(counts))
    assert account["rows_used"] == store["forecast"].count()
    assert (store.sizes["series"], store.sizes["origin"], store.sizes["quantile"]) == (*sizes, 23)


def test_real_samples(shared, ingest):
    hub, day = shared / "data" / "flusight-hub", "2026-01-10"
    store = ingest(hub, target=FLU, output_type="sample", start=day, end=day)
    for team in store["forecaster"].values:
        (file,) = hub.glob(f"model-output/{team}/{day}-*")
        rows = pd.read_parquet(file) if file.suffix == ".parquet" else pd.read_csv(file)
        rows = rows.query("output_type == 'sample' and target == @FLU and horizon == 1")
        expected = np.sort(rows.loc[rows["location"] == "US", "value"])
        stored = store["forecast"].sel(series="US", horizon=1, forecaster=team).values.ravel()
        np.testing.assert_allclose(stored[np.isfinite(stored)], expected)
    assert store["probability"].sel(series="US").count() >= 100


ONTARIO = {"time": "date", "geo_value": "location", "rsv": "value"}
TRUTHS = [
    ("respicast-flu", None, "target-data/latest-*", {"truth_date": "date"}, 7),
    ("respicast-ili", "ILI incidence", "target-data/latest-*", {"truth_date": "date"}, 7),
    ("ontario-hosp", "wk inc rsv hosp", "*-data/**/hospitalization-data.csv", ONTARIO, 7),
    ("respinow", None, "data/**/*.csv", {}, 7),
    ("us-macro", "UNRATE", "target-data/latest-*", {"truth_date": "date"}, 28),
    ("example-simple", None, "target-data/*.csv", {"time_idx": "date"}, 1),
]


@pytest.mark.parametrize(("name", "target", "files", "columns", "least_lag"), TRUTHS)
def test_each_hub_finds_its_truth(shared, ingest, name, target, files, columns, least_lag):
    hub = shared / "data/more-hubs" / name
    store = ingest(hub, target=target, skip_bad_files=True)
    tables = (pd.read_csv(file, dtype={"location": str}) for file in hub.glob(files))
    rows = pd.concat(tables).rename(columns=columns)
    rows = rows[rows["target"] == target] if target and "target" in rows else rows
    series = rows["location"] + ("/" + rows["age_group"] if "age_group" in rows else "")
    known = dict(zip(zip(series, rows["date"], strict=True), rows["value"], strict=True))
    dates = np.datetime_as_string(store["target_date"].values, "D")
    expected = [
        [[known.get((code, day), np.nan) for day in days] for days in dates]
        for code in store["series"].values
    ]
    np.testing.assert_allclose(store["observed"], expected, rtol=1e-12)
    assert store["observed"].notnull().mean() > 0.8
    assert (store["known_at"] - store["target_date"]).min() == np.timedelta64(least_lag, "D")
