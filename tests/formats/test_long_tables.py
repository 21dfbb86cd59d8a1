"""Long tables: their columns, their calendars and their sizes."""

import sys
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

from angular_dask.formats import detection
from angular_dask.formats.source import Source
from angular_dask.ingestion.reading import rows, spill
from angular_dask.store.location import Location
from tests import hubs
from tests.hubs import assert_holds, forecasts, left_out, notices, save


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.parquet", "t.xlsx", "T.CSV", "t.txt"])
def test_a_long_table(tmp_path, ingest, name):
    table = forecasts().sample(frac=1, random_state=0)
    store = ingest(save(table, tmp_path / name), truth=save(hubs.truth(), tmp_path / "truth.csv"))
    assert_holds(store, table)
    hubs.assert_observes(store, hubs.truth())


def test_columns_can_be_mapped(tmp_path, ingest, refused):
    names = {"series": "Region", "value": "Best Guess", "origin": "made"}
    file = save(forecasts().rename(columns=names), tmp_path / "t.csv")
    assert "--column series=region" in refused(file)
    assert "Correct --column series=place" in refused(file, columns={"series": "place"})
    assert_holds(ingest(file, columns=names), forecasts())


def test_observations_in_the_table(tmp_path, ingest, refused):
    names = {"location": "series", "date": "target_date", "value": "observed"}
    table = forecasts().merge(hubs.truth(weeks=range(4)).rename(columns=names), how="left")
    hubs.assert_observes(ingest(save(table, tmp_path / "t.csv")), hubs.truth(weeks=range(4)))
    table.loc[1, "observed"] = -1
    message = refused(save(table, tmp_path / "t.csv"))
    assert "t.csv, column `observed`: gives conflicting values" in message


def test_a_folder_of_tables_partitioned_by_series(tmp_path, ingest):
    table = forecasts(series=["01", "a b"])
    table.to_parquet(tmp_path / "parts", partition_cols=["series"])
    truth = save(hubs.truth(), tmp_path / "parts" / "truth.csv")
    assert_holds(ingest(tmp_path / "parts", truth=truth), table)


def calendar(origins, step):
    cells = [(origin, h, origin + h * step) for origin in origins for h in (1, 2, 3)]
    table = pd.DataFrame(cells, columns=["origin", "horizon", "target_date"])
    levels = pd.DataFrame({"quantile": [0.1, 0.9], "value": [1.0, 2.0]})
    return table.merge(levels, how="cross").assign(series="x", forecaster="a")


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    ("frequency", "step"),
    [("D", "1D"), ("14D", "14D"), ("6h", "6h"), ("B", "1B"), ("ME", "1ME"), ("QS", "3M")],
)
def test_the_step_is_found(tmp_path, ingest, frequency, step, dated):
    origins = pd.date_range("2024-01-01", periods=9, freq=frequency)
    table = calendar(origins, origins.freq)
    store = ingest(save(table if dated else table.drop(columns="target_date"), tmp_path / "t.csv"))
    assert store.attrs["source"]["step"] == step
    assert store["target_date"].to_series().tolist() == table["target_date"][::2].tolist()
    assert left_out(store) == {} and "missing" not in notices(store)


def test_hourly_horizons_from_daily_origins(tmp_path, ingest):
    table = calendar(pd.date_range("2024-01-01", periods=3), pd.Timedelta("1h"))
    hours = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=72, freq="h")})
    truth = save(hours.assign(value=range(72)), tmp_path / "truth.csv")
    store = ingest(save(table, tmp_path / "t.csv"), truth=truth)
    assert store["observed"].values.tolist() == [[[1, 2, 3], [25, 26, 27], [49, 50, 51]]]


def test_target_dates_with_an_offset_are_followed_and_reported(tmp_path, ingest):
    table = calendar(pd.date_range("2024-01-07", periods=3, freq="7D"), pd.Timedelta("7D"))
    table["target_date"] -= pd.Timedelta("1D")
    store = ingest(save(table, tmp_path / "t.csv"))
    assert store["target_date"].to_series().tolist() == table["target_date"][::2].tolist()
    assert "from Sunday 2024-01-21 is Saturday 2024-01-27" in store.attrs["account"]["calendar"]


def test_the_store_does_not_depend_on_how_the_work_is_cut(tmp_path, ingest, monkeypatch):
    table = forecasts([f"s{n}" for n in range(20)], range(20), levels=(0.1, 0.9))
    table = table[np.random.default_rng(0).random(len(table) // 2).repeat(2) < 0.8]
    monkeypatch.setattr(rows, "SLICE_ROWS", 500)
    monkeypatch.setattr(spill, "_SPILL_VALUES", 300)
    store = ingest(save(table.sample(frac=1, random_state=0), tmp_path / "t.parquet"))
    assert store["forecast"].data.numblocks == (2, 2, 1, 1, 1)
    assert_holds(store, table)


def test_the_manuals_example_of_a_format_works(tmp_path, ingest, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "development.md").read_text(encoding="utf-8")
    module = ModuleType("angular_dask.formats.rivers")
    exec(page.partition("```python")[2].partition("```")[0], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(detection, "FORMATS", ("rivers", *detection.FORMATS))
    names = ["station", "issued", "lead", "target_date", "team", "level", "flow"]
    assert_holds(ingest(save(forecasts().set_axis(names, axis=1), tmp_path / "t.csv")), forecasts())


def test_an_evaluations_output_inside_the_source_is_not_read(tmp_path):
    names = ["out/pipeline.toml", "out/summary.csv", "out/results.zarr/zarr.json"]
    kept = ["2024/forecasts.csv", "2024/results.zarr/zarr.json"]
    for name in (*names, *kept):
        save(forecasts()[:1], tmp_path / name)
    assert sorted(Source.at(Location.of(tmp_path)).files) == kept
