"""Submissions written by `export`, and read back by `ingest`."""

import json
import shutil

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

import angular_dask as ad
from angular_dask.simulation.forecasts import simulate_forecasts, write_hub
from tests.pipeline.samples import command

SIZES = {"series": 2, "origins": 4, "horizons": 2, "teams": 3}
LATEST = "2022-01-22"


def backtested(forecasts):
    return ad.backtest(forecasts, combiners=["horizontal", "angular"], burn_in=0).load()


def issued(results, combiner="angular", origin=LATEST):
    return results["forecast"].sel(window="expanding", combiner=combiner, origin=origin).values


def read_back(source, store, forecaster):
    forecasts = ad.ingest(source, store)
    return forecasts["forecast"].sel(forecaster=forecaster, origin=LATEST).values


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), **SIZES)


@pytest.fixture(scope="module")
def results(hub, tmp_path_factory):
    store = tmp_path_factory.mktemp("stores") / "forecasts.zarr"
    return backtested(ad.ingest(hub, store, reference="hub-ensemble"))


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
def test_the_hub_reads_back_the_latest_unobserved_forecast(hub, results, tmp_path, ending):
    assert results["observed"].sel(origin=LATEST).isnull().all()
    folder = shutil.copytree(hub, tmp_path / "hub") / "model-output" / "us-angular"
    written = ad.export(results, folder / f"{{origin}}-us-angular.{ending}")
    assert written == str(folder / f"{LATEST}-us-angular.{ending}")
    values = read_back(tmp_path / "hub", tmp_path / "again.zarr", "us-angular")
    np.testing.assert_array_equal(values, issued(results).round())
    assert (issued(results) % 1 > 0).any()


def test_a_submission_has_the_hubs_columns_and_types(hub, results, tmp_path):
    def keys(file):
        return [line.rpartition(",")[0] for line in file.read_text().splitlines()]

    ad.export(results, tmp_path / "ours.csv")
    assert keys(tmp_path / "ours.csv") == keys(max((hub / "model-output/hub-ensemble").iterdir()))
    assert pd.read_csv(tmp_path / "ours.csv")["value"].dtype == np.int64
    ad.export(results, tmp_path / "ours.parquet")
    types = list(map(str, pyarrow.parquet.read_schema(tmp_path / "ours.parquet").types))
    day = "date32[day]"
    assert types == [day, "string", "int32", "string", day, "string", "double", "int32"]


def test_a_hub_with_more_task_columns_and_fractional_values(hub, tmp_path):
    folder = shutil.copytree(hub, tmp_path / "hub")
    config = json.loads((folder / "hub-config" / "tasks.json").read_text())
    (task,) = config["rounds"][0]["model_tasks"]
    task["task_ids"]["age"] = {"required": [18, 65], "optional": None}
    task["task_ids"]["scenario"] = {"required": None, "optional": None}
    task["output_type"]["quantile"]["value"]["type"] = "double"
    config["output_type_id_datatype"] = "character"
    (folder / "hub-config" / "tasks.json").write_text(json.dumps(config))
    for file in folder.rglob("*.csv"):
        rows = pd.read_csv(file)
        pd.concat([rows.assign(age=18), rows.assign(age=65)]).to_csv(file, index=False)

    results = backtested(ad.ingest(folder, tmp_path / "forecasts.zarr"))
    file = ad.export(
        results, folder / "model-output" / "us-angular" / "{origin}-us-angular.parquet"
    )
    table = pyarrow.parquet.read_table(file)
    types = {name: str(table[name].type) for name in ("age", "output_type_id", "value")}
    assert types == {"age": "int32", "output_type_id": "string", "value": "double"}
    assert table["scenario"].null_count == table.num_rows
    values = read_back(folder, tmp_path / "again.zarr", "us-angular")
    np.testing.assert_array_equal(values, issued(results))


@pytest.mark.parametrize("whole", [True, False])
def test_a_legacy_submission_is_dated_monday_and_rounded_if_the_teams_are(tmp_path, whole):
    forecasts = simulate_forecasts(**SIZES).assign_coords(series=["01", "NA"])
    forecasts["forecast"] += 0 if whole else 0.25
    results = backtested(forecasts.assign_attrs(source={"format": "legacy", "target": "inc death"}))
    folder = tmp_path / "hub" / "data-processed" / "us-angular"
    ad.export(results, folder / "{origin}-us-angular.csv")

    expected = issued(results).round() if whole else issued(results)
    lines = (folder / "2022-01-24-us-angular.csv").read_text().splitlines()
    assert lines[0] == "forecast_date,target,target_end_date,location,type,quantile,value"
    median = int(expected[0, 0, 11]) if whole else expected[0, 0, 11]
    assert f"2022-01-24,1 wk ahead inc death,2022-01-29,01,point,NA,{median}" in lines
    values = read_back(tmp_path / "hub", tmp_path / "again.zarr", "us-angular")
    np.testing.assert_array_equal(values, expected)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_any_other_source_gets_a_long_table(tmp_path, ending):
    forecasts = simulate_forecasts(**SIZES).assign_coords(series=["=1+1", 'Côte, "Nord"'])
    results = backtested(forecasts.drop_attrs())
    file = ad.export(results, tmp_path / f"table.{ending}", combiner="horizontal")
    again = ad.ingest(file, tmp_path / "again.zarr")
    assert list(again["series"].values) == list(forecasts["series"].values)
    values = again["forecast"].sel(forecaster="horizontal", origin=LATEST)
    np.testing.assert_array_equal(values, issued(results, "horizontal"))


def test_series_and_origins_with_no_member_are_passed_over_with_a_notice(results, tmp_path, caplog):
    results = results.copy(deep=True)
    results["forecast"].loc[{"origin": LATEST}] = np.nan
    results["forecast"].loc[{"series": "R0001"}] = np.nan
    rows = pd.read_csv(ad.export(results, tmp_path / f"{LATEST}-us-angular.csv"))
    assert (set(rows["reference_date"]), set(rows["location"])) == ({"2022-01-15"}, {"R0002"})
    for notice in ("No origin after 2022-01-15", "no member then: R0001", "start with 2022-01-15"):
        assert notice in caplog.text
    with pytest.raises(ad.InputError, match=f"no member to combine at the origin {LATEST}"):
        ad.export(results, tmp_path / "empty.csv", origin=LATEST)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.csv", {"combiner": "angluar"}, "Did you mean angular"),
        ("x.csv", {"window": "rolling:4"}, "Unknown window"),
        ("x.csv", {"origin": "2022-01-17"}, "The nearest is 2022-01-15"),
        ("x.csv", {"origin": "1/2/2022"}, "Cannot read the origin"),
        ("x.xlsx", {}, "End it in .csv"),
    ],
)
def test_bad_requests_write_nothing(results, tmp_path, name, options, message):
    with pytest.raises(ad.InputError, match=message):
        ad.export(results, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_the_command_takes_an_origin_and_replaces_a_file_only_when_asked(results, tmp_path):
    ad.save(results, tmp_path / "results.zarr")
    file = tmp_path / "ours.csv"
    file.write_text("mine")
    with pytest.raises(ad.InputError, match="overwrite=True"):
        ad.export(results, file)
    assert file.read_text() == "mine"
    words = ("--combiner", "horizontal", "--origin", "2022-01-08", "--overwrite")
    assert command("export", tmp_path / "results.zarr", file, *words) == f"{file}\n"
    expected = issued(results, "horizontal", "2022-01-08").round().ravel()
    np.testing.assert_array_equal(pd.read_csv(file)["value"], expected)
