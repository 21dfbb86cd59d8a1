"""An id that a spreadsheet would run is exported exactly, with a warning."""

import pandas as pd
import pytest

import angular_dask as ad
from tests import hubs

FORMULAS, HARMLESS = ["=1+1", "@SUM(A1)", "+A1", "-2+3"], ["-3", "+0.5", "a=b", "-"]


@pytest.fixture(scope="module")
def results():
    table = hubs.forecasts(FORMULAS + HARMLESS, weeks=[0, 1]).assign(observed=1.0)
    return ad.backtest(table, combiners="horizontal").load()


@pytest.mark.parametrize("series", [*FORMULAS, *HARMLESS])
def test_only_formulas_draw_the_warning(results, tmp_path, caplog, series):
    ad.export(results.sel(series=[series]), tmp_path / "e.csv")
    assert set(pd.read_csv(tmp_path / "e.csv", dtype=str)["series"]) == {series}
    warnings = [it for it in caplog.messages if "formula" in it and series in it]
    assert len(warnings) == (series in FORMULAS)


def test_parquet_needs_no_warning(results, tmp_path, caplog):
    ad.export(results, tmp_path / "e.parquet")
    assert "formula" not in caplog.text
