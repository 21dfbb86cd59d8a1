import pickle

import numpy as np
import pytest
import xarray as xr
import zarr

from angular_dask import InputError, open_forecasts
from angular_dask.store.opening import open_store
from angular_dask.store.stored import load, read_regions, stored_array
from angular_dask.store.transaction import Transaction, write_dataset
from tests.store.datasets import small_forecasts


def test_any_region_reads_as_numpy_would(tmp_path):
    values = np.arange(35.0).reshape(5, 7)
    template = xr.Dataset({"forecast": (("a", "b"), values, {}, {"chunks": (2, 3)})})
    with Transaction(tmp_path / "a", "results") as transaction:
        transaction.stage(template)
        transaction.commit()

    opened = open_store(transaction.location, "results")
    array = pickle.loads(pickle.dumps(stored_array(opened["forecast"])))
    rows, columns = ([slice(a, b) for a in range(n) for b in range(a, n + 2)] for n in (5, 7))
    regions = [(row, column) for row in rows for column in columns]
    for region, found in zip(regions, read_regions([(array, r) for r in regions]), strict=True):
        np.testing.assert_array_equal(found, values[region], strict=True)


def test_only_an_untouched_variable_has_an_array_behind_it(store):
    write_dataset(small_forecasts(), store, kind="forecasts")
    observed = open_forecasts(store)["observed"]
    assert stored_array(observed).shape == observed.shape
    for changed in (observed + 1, observed[::-1], observed.compute(), observed.T):
        assert stored_array(changed) is None
    xr.testing.assert_equal(load(observed[::-1])[0], small_forecasts()["observed"][::-1])
    write_dataset(small_forecasts(seed=1), store, kind="forecasts", overwrite=True)
    with pytest.raises(InputError, match="replaced"):
        stored_array(observed)[:1]


def test_the_stamp_notices_a_change_by_another_program(tmp_path):
    write_dataset(small_forecasts(), tmp_path / "a", kind="forecasts")
    array = stored_array(open_forecasts(tmp_path / "a")["observed"])
    before = array.stamp()
    (tmp_path / "a/notes.txt").write_text("mine")
    assert array.stamp() == before
    zarr.open_array(tmp_path / "a/observed", mode="r+")[0, 0, 0] = -5
    assert array.stamp() != before
