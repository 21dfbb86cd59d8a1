"""Paths written as a round's samples, which the hub's checks then pass."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from tests.configured import quantiles
from tests.submission.weekly_hub import model_task, weekly_hub

pytestmark = pytest.mark.slow


def taking_samples(compound, kind="character", **value):
    rules = {"type": kind, "min_samples_per_task": 4, "max_samples_per_task": 6}
    rules |= {"max_length": 3} if kind == "character" else {}
    rules |= {"compound_taskid_set": compound} if compound else {}
    sample = {"output_type_id_params": rules, "value": {"type": "double", **value}}
    return model_task(quantiles(minimum=0) | {"sample": sample})


def results_of(hub, count):
    """Each path's number is in its tens, and its horizon in its units."""
    results = ad.backtest(ad.ingest(hub, hub.parent / "f.zarr"), combiners="median").compute()
    number = xr.DataArray(10.0 * np.arange(count), dims="sample")
    path = results["score"].fillna(0) * 0 + results["horizon"] + number + 0.25
    ad.save(results.assign(path=path), hub.parent / "r.zarr")
    return hub.parent / "r.zarr"


def samples_in(file):
    rows = pd.read_csv(file, dtype={"location": str, "output_type_id": str})
    return rows[rows["output_type"] == "sample"]


@pytest.mark.parametrize(
    ("compound", "kind", "ids", "rows_of_one"),
    [
        (["reference_date", "target", "location"], "character", 12, 2),
        (["reference_date", "target"], "integer", 6, 4),
        (None, "integer", 12, 2),
    ],
)
def test_samples_meet_the_rounds_counts_ids_and_types(tmp_path, compound, kind, ids, rows_of_one):
    hub = weekly_hub(tmp_path, taking_samples(compound, kind, type="integer"))
    results = results_of(hub, 8)
    whole, *_ = ad.export_round(results, model="us-mix", hub=hub)
    assert ad.validate(whole, hub) == []
    for file in (whole, ad.export(results, tmp_path / "one.csv")):
        rows = samples_in(file)
        by_id = (rows["value"] - rows["horizon"]).groupby(rows["output_type_id"])
        assert by_id.size().tolist() == [rows_of_one] * ids
        assert (by_id.nunique() == 1).all()
        assert set(by_id.first()) == {0, 10, 20, 30, 40, 50}


def test_too_few_paths_are_refused_with_the_number_needed(tmp_path):
    hub = weekly_hub(tmp_path, taking_samples(None))
    with pytest.raises(ad.InputError, match="paths.4"):
        ad.export_round(results_of(hub, 3), model="us-mix", hub=hub)


def test_a_tables_paths_are_read_back(tmp_path):
    results = ad.open_results(results_of(weekly_hub(tmp_path), 5))
    results.attrs["source"] = {}
    again = ad.ingest(ad.export(results, tmp_path / "t.csv"), tmp_path / "t.zarr", paths=True)
    for name in ("forecast", "path"):
        np.testing.assert_array_equal(
            again[name].squeeze(), results[name].isel(origin=-1).squeeze()
        )
