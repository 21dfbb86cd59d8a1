"""S3 fails for a while, and it costs only time."""

import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.store import retrying
from angular_dask.store.location import Location
from tests.faults.flaky import FAULTS, flaky_proxy
from tests.servers import upload


@pytest.fixture
def impatient(monkeypatch):
    """Options that turn off the libraries' own retries, so that the package's are tested."""
    from s3fs import S3FileSystem

    monkeypatch.setattr(S3FileSystem, "retries", 1)
    return {"config_kwargs": {"retries": {"total_max_attempts": 1}}}


def test_passing_errors_of_every_kind_change_nothing(
    forecast_store, undisturbed, bucket, s3_endpoint, impatient
):
    upload(forecast_store, f"{bucket}/forecasts.zarr")
    with flaky_proxy(s3_endpoint, period=7, outage=range(50, 54)) as proxy:
        options = {"endpoint_url": proxy.url, **impatient}
        lazy = ad.backtest(f"{bucket}/forecasts.zarr", storage_options=options)
        saved = ad.save(lazy, f"{bucket}/results.zarr", storage_options=options).load()
    assert all(proxy.injected[fault] >= 3 for fault in FAULTS)
    xr.testing.assert_identical(saved, undisturbed)
    assert not any(name[0] == "." for name in Location.of(f"{bucket}/results.zarr").file_names())


def test_an_error_is_never_taken_for_an_absent_file(bucket, s3_endpoint, impatient, monkeypatch):
    monkeypatch.setattr(retrying, "PATIENCE_SECONDS", 0)
    with flaky_proxy(s3_endpoint, period=1, outage=range(1000)) as proxy:
        folder = Location.of(f"{bucket}/a", {"endpoint_url": proxy.url, **impatient})
        for request in (folder.exists, folder.files, (folder / "b").read_if_present):
            with pytest.raises(OSError, match="kept failing"):
                request()
