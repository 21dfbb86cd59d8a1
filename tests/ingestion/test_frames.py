"""Data frames as the source and as the truth."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distributed import Client

from tests import hubs
from tests.hubs import assert_holds, assert_observes, forecasts, left_out


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_frames_are_read_as_files_are(ingest, convert):
    store = ingest(convert(forecasts()), truth=convert(hubs.truth()))
    assert_holds(store, forecasts())
    assert_observes(store, hubs.truth())


def test_a_wide_frame_with_its_keys_in_the_index(ingest):
    keys = ["series", "origin", "horizon", "forecaster"]
    assert_holds(
        ingest(forecasts().pivot(index=keys, columns="quantile", values="value")), forecasts()
    )


def test_a_column_of_levels_and_categories(ingest):
    rows = hubs.as_hubverse(forecasts()).rename(columns={"forecaster": "model_id"})
    classes = rows[:2].assign(output_type="pmf", output_type_id=["up", None])
    store = ingest(pd.concat([rows, classes]))
    assert_holds(store, forecasts())
    assert left_out(store) == {"other output types": 2}


def test_what_is_not_a_table(refused):
    assert "Give a DataFrame" in refused(forecasts()["value"])


def test_workers_find_the_frame_beside_the_store_and_it_is_removed(tmp_path, ingest):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with Client(n_workers=1, processes=False, **settings):
        store = ingest(forecasts(), tmp_path / "s.zarr")
    assert_holds(store, forecasts())
    assert [path.name for path in tmp_path.iterdir()] == ["s.zarr"]
