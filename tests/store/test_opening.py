import json
import pickle
import warnings

import numpy as np
import pytest
import xarray as xr

from angular_dask import InputError, open_forecasts, open_results
from angular_dask.store.opening import as_forecasts, as_results
from angular_dask.store.schema import FORMAT_VERSION, block_shape, check_forecasts, levels_of
from angular_dask.store.transaction import Transaction, write_dataset
from tests.store.datasets import small_forecasts


@pytest.fixture
def path(tmp_path):
    write_dataset(small_forecasts(), tmp_path / "a.zarr", kind="forecasts")
    return tmp_path / "a.zarr"


def test_a_store_opens_lazily_and_pickles(store):
    write_dataset(small_forecasts(), store, kind="forecasts")
    opened = open_forecasts(store.url)
    assert opened.forecast.chunks[1] == (16, 4)
    xr.testing.assert_equal(pickle.loads(pickle.dumps(opened)), small_forecasts())


def test_a_newer_format_is_refused_by_readers_and_writers(path):
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["format_version"] = FORMAT_VERSION + 1
    (path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(InputError, match=f"format_version {FORMAT_VERSION + 1}.*Upgrade"):
        open_forecasts(path)
    with pytest.raises(InputError, match=f"format_version {FORMAT_VERSION + 1}.*Upgrade"):
        write_dataset(small_forecasts(), path, kind="forecasts", overwrite=True)


def test_an_incomplete_store_is_refused_even_through_bare_xarray(tmp_path):
    with Transaction(tmp_path / "a", "results"):
        with pytest.raises(InputError, match="incomplete.*same `backtest`"):
            open_results(tmp_path / "a")
        with pytest.raises(InputError, match="incomplete"):
            as_results(xr.open_zarr(tmp_path / "a"))


def test_other_things_are_named_for_what_they_are(path):
    for place, message in [
        (path, "holds forecasts, not results"),
        (path / "forecast", "one array of a store"),
        (path.parent, "is not a Zarr store"),
        (path.parent / "absent", "does not exist"),
        (path / "zarr.json", "is not a Zarr store"),
    ]:
        with pytest.raises(InputError, match=message):
            open_results(place)
    (path / "zarr.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        open_forecasts(path)


@pytest.mark.parametrize("harm", ["missing", "corrupt"])
def test_a_harmed_chunk_is_an_error_and_not_nan(path, harm):
    chunk = path / "observed" / "c.0.1.0"
    chunk.unlink() if harm == "missing" else chunk.write_bytes(chunk.read_bytes()[::-1])
    with pytest.raises(InputError, match=f"observed/c.0.1.0 is {harm}"):
        open_forecasts(path).load()


def test_a_reader_never_mixes_two_editions(store):
    write_dataset(small_forecasts(), store, kind="forecasts")
    opened = open_forecasts(store)
    write_dataset(small_forecasts(seed=1), store, kind="forecasts", overwrite=True)
    with pytest.raises(InputError, match="replaced or deleted after it was opened"):
        opened.load()
    xr.testing.assert_equal(open_forecasts(store), small_forecasts(seed=1))


@pytest.mark.parametrize(("zarr_format", "consolidated"), [(3, True), (3, False), (2, True)])
def test_a_selection_saved_by_xarray_is_a_forecast_store(path, zarr_format, consolidated):
    selection = open_forecasts(path).isel(origin=slice(3, None)).load()
    selection["observed"][:] = np.nan
    copy = path.parent / "copy"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        selection.to_zarr(copy, zarr_format=zarr_format, consolidated=consolidated)
    xr.testing.assert_equal(open_forecasts(copy), selection)


def test_a_users_dataset_is_put_in_the_schemas_order_and_types():
    given = small_forecasts().drop_vars("member").transpose("quantile", "origin", ...)
    checked = as_forecasts(given.assign(forecast=given.forecast.astype("float32")))
    assert checked.forecast.dims == small_forecasts().forecast.dims
    assert checked.forecast.dtype == np.float64
    assert checked.member.all()
    assert "member" not in given


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda ds: ds.drop_vars("known_at"), "no variable `known_at`"),
        (lambda ds: ds.isel(series=0), "use a list"),
        (lambda ds: ds.isel(forecaster=[]), "no forecaster"),
        (lambda ds: ds.isel(origin=[1, 0]), "rising order"),
        (lambda ds: ds.isel(series=[1, 1]), "'01' is there twice"),
        (lambda ds: ds.drop_vars("series"), "no labels"),
        (lambda ds: ds.assign_coords(quantile=[25, 50, 75]), r"inside \(0, 1\)"),
        (lambda ds: ds.assign_coords(origin=range(20)), "must hold dates"),
        (lambda ds: ds.assign(observed=ds.observed.astype(str)), "must hold float64"),
    ],
)
def test_a_dataset_that_breaks_the_schema_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        check_forecasts(spoil(small_forecasts()))


def test_levels_come_from_the_attribute_only_where_knots_differ():
    forecasts = small_forecasts().assign_attrs(levels=[0.1, 0.9])
    assert levels_of(forecasts).tolist() == [0.25, 0.5, 0.75]
    knots = forecasts.assign(probability=forecasts.forecast)
    assert levels_of(knots).tolist() == [0.1, 0.9]
    assert len(levels_of(knots.drop_attrs())) == 23


def test_chunks_keep_their_shape_as_a_hub_grows():
    shapes = {
        block_shape(52, origins, 4 * teams * 23 * 8)
        for origins in range(1, 500)
        for teams in range(1, 80)
    }
    assert shapes == {(16, 16)}
    assert block_shape(1, 2000, 1000) == (1, 128)
    assert block_shape(52, 84, 400_000) == (2, 16)
