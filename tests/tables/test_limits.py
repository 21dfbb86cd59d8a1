"""Input past a limit is refused before anything of that size is allocated."""

import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest

from angular_dask import InputError
from angular_dask.store.location import Location
from angular_dask.tables import limits, pieces
from angular_dask.tables.files import read_table
from tests.hubs import forecasts, save


def scattered(count, **varying):
    """`count` forecasts of two rows each, which differ in every column given."""
    cells = {"series": "s", "origin": "2024-01-06", "horizon": 1, "forecaster": "f", **varying}
    levels = pd.DataFrame({"quantile": [0.1, 0.9], "value": [1.0, 2.0]})
    return pd.DataFrame(cells, index=range(count)).merge(levels, how="cross")


def days(count):
    return pd.date_range("2000-01-01", periods=count)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (scattered(2001, forecaster=range(2001)), "2,001 forecasters; the limit is 2,000"),
        (scattered(1001, horizon=range(1001)), "1,001 horizons; the limit is 1,000"),
        (
            scattered(600, series=range(600), origin=days(600), horizon=range(600)),
            "216,000,000 cells; the limit is 200,000,000",
        ),
        (
            scattered(900, series=range(900), origin=days(900), forecaster=range(900)),
            "would be almost empty: 1,800 values in room for 1,458,000,000",
        ),
        (scattered(1, horizon=99_999), "The horizon 99999 reaches beyond the years"),
        (
            scattered(10_001).assign(quantile=np.linspace(0.01, 0.99, 20_002)),
            "20,002 levels or samples; the limit is 20,000",
        ),
    ],
    ids=["forecasters", "horizons", "cells", "sparse", "far horizon", "levels"],
)
def test_too_large_a_store(tmp_path, refused, table, message):
    file = save(table, tmp_path / "t.parquet")
    refused(tmp_path / "nowhere")  # So that imports are not counted.
    tracemalloc.start()
    try:
        assert message in refused(file)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["SERIES", "ORIGINS", "CHUNK_BYTES"])
def test_the_limits_too_large_to_reach_in_a_test(tmp_path, refused, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    assert "the limit is 2." in refused(save(forecasts(), tmp_path / "t.csv"))


def test_too_large_a_file_that_must_be_held_whole(tmp_path, refused):
    with (tmp_path / "truth.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    message = refused(save(forecasts(), tmp_path / "t.csv"), truth=tmp_path / "truth.csv")
    assert "truth.csv: unpacks to more than the limit of 2 GiB" in message


def test_a_large_file_with_no_lines(tmp_path, refused):
    with (tmp_path / "t.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    assert "t.csv: has a line of over" in refused(tmp_path / "t.csv")


@pytest.mark.parametrize("name", ["t.csv.gz", "t.xlsx", "t.parquet"])
def test_a_small_file_that_unpacks_to_too_much(tmp_path, monkeypatch, name):
    file = save(pd.concat([forecasts()[:4]] * (200 if "xlsx" in name else 5000)), tmp_path / name)
    monkeypatch.setattr(limits, "FILE_BYTES", 2 * file.stat().st_size)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_table(Location.of(file), ["series"])


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_too_many_rows(tmp_path, refused, monkeypatch, name):
    monkeypatch.setattr(limits, "ROWS", 100)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 1000)
    assert "the limit of 100 rows" in refused(save(forecasts(), tmp_path / name))


def test_a_workbook_with_a_far_stray_cell(tmp_path, refused):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "series", "x"
    book.save(tmp_path / "t.xlsx")
    assert "a sheet reaches cell XFD1000000" in refused(tmp_path / "t.xlsx")
