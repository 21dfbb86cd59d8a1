"""The requests to S3 of each step, and of an update with nothing to do."""

from collections import Counter

import pytest

import angular_dask as ad
from angular_dask.reporting.reading import prepared
from angular_dask.simulation.forecasts import simulate_forecasts, write_hub
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset
from tests.servers import slow_proxy, upload


@pytest.fixture
def requests_of(bucket, s3_endpoint):
    """The requests of a call that takes `storage_options`, but for the claim's timed ones."""
    with slow_proxy(s3_endpoint, delay=0) as proxy:

        def count(call):
            proxy.reset()
            call(storage_options={"endpoint_url": proxy.url})
            return [request for request in proxy.requests if ".writers" not in request[1]]

        yield count


def reads_below(requests, folder):
    return Counter(path for method, path in requests if method == "GET" and f"/{folder}/" in path)


def test_an_ingest_reads_each_file_once_and_an_idle_update_none(bucket, requests_of, tmp_path):
    hub = write_hub(tmp_path / "hub", series=2, origins=6, horizons=2, teams=3)
    upload(hub, f"{bucket}/hub")
    files = len(Location.of(hub / "model-output").file_names())

    def update(**options):
        ad.ingest(f"{bucket}/hub", f"{bucket}/forecasts.zarr", update=True, **options)

    first, idle = requests_of(update), requests_of(update)
    # One file is also looked at beforehand, for its columns.
    assert files <= reads_below(first, "model-output").total() <= files + 1
    assert reads_below(idle, "model-output").total() <= 1
    assert len(first) <= files + 90
    assert len(idle) <= 50


def test_each_object_is_written_once_and_read_once(bucket, requests_of):
    source, target = f"{bucket}/forecasts.zarr", f"{bucket}/results.zarr"
    write_dataset(simulate_forecasts(series=18, origins=16, teams=3), source, kind="forecasts")

    def update(**options):
        ad.save(ad.backtest(source, **options), target, update=True, **options)

    first, idle = requests_of(update), requests_of(update)
    objects = Location.of(target).file_names()
    # The root document is written at the start and at the end.
    assert sum(method == "PUT" and ".staging" not in p for method, p in first) == len(objects) + 1
    assert set(reads_below(first, "forecast").values()) == {1}
    assert len(first) <= len(objects) + 50
    # The one other request deletes the claim.
    assert [method for method, _ in idle if method != "GET"] == ["POST"]
    assert not reads_below(idle, "forecast")
    assert len(idle) <= 35

    # A report reads what it needs in this one step, and draws from memory.
    reading = requests_of(lambda **options: prepared(ad.open_results(target, **options)))
    assert set(reads_below(reading, "score").values()) == {1}
    assert len(reading) <= len(objects)
