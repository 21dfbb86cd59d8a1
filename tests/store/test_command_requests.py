"""The requests to S3 of a backtest, and of an update with nothing to do."""

import angular_dask as ad
from angular_dask.simulation.forecasts import simulate_forecasts
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset
from tests.servers import slow_proxy


def test_a_backtest_writes_each_object_once_and_an_idle_update_none(bucket, s3_endpoint):
    source, target = f"{bucket}/forecasts.zarr", f"{bucket}/results.zarr"
    write_dataset(simulate_forecasts(series=18, origins=20, teams=3), source, kind="forecasts")
    with slow_proxy(s3_endpoint, delay=0) as proxy:

        def requests_to_update():
            proxy.reset()
            options = {"storage_options": {"endpoint_url": proxy.url}}
            ad.save(ad.backtest(source, **options), target, update=True, **options)
            return [request for request in proxy.requests if ".writers" not in request[1]]

        first, idle = requests_to_update(), requests_to_update()
    objects = Location.of(target).file_names()
    # The root document is written at the start and at the end.
    assert sum(method == "PUT" and ".staging" not in p for method, p in first) == len(objects) + 1
    assert len(first) <= 2.5 * len(objects)
    # The one other request deletes the claim.
    assert [method for method, _ in idle if method != "GET"] == ["POST"]
    assert not [path for _, path in idle if "/forecast/" in path]
    assert len(idle) <= 60
