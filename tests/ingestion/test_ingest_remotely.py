"""Ingest from and to S3, and on a cluster's workers."""

import json

import pytest
from distributed import Client

from tests import hubs
from tests.hubs import assert_holds, assert_observes, forecasts
from tests.servers import SECRET, bucket, s3_endpoint, upload  # noqa: F401

pytestmark = pytest.mark.slow


def test_a_hub_its_truth_and_the_store_on_s3(tmp_path, bucket, ingest, caplog):  # noqa: F811
    caplog.set_level("INFO", logger="angular_dask")
    upload(hubs.hubverse_hub(tmp_path / "hub"), f"{bucket}/hub")
    store = ingest(f"{bucket}/hub", f"{bucket}/store.zarr")
    assert_holds(store, forecasts())
    assert_observes(store, hubs.truth())

    revised = hubs.truth().assign(value=3.0)
    hubs.save(revised, tmp_path / "more" / "revised.csv")
    hubs.submit(tmp_path / "more", hubs.as_hubverse(forecasts(weeks=[3])), ".parquet")
    upload(tmp_path / "more", f"{bucket}/hub")
    truth = f"{bucket}/hub/revised.csv"
    store = ingest(f"{bucket}/hub", f"{bucket}/store.zarr", truth=truth, update=True)
    assert_holds(store, forecasts(weeks=range(4)))
    assert_observes(store, revised)
    assert "Read 2 of 8 files afresh" in caplog.text
    assert SECRET not in json.dumps(store.attrs) + caplog.text


def test_one_table_on_s3(tmp_path, bucket, ingest):  # noqa: F811
    upload(hubs.save(forecasts(), tmp_path / "up" / "t.parquet").parent, f"{bucket}/up")
    assert_holds(ingest(f"{bucket}/up/t.parquet"), forecasts())


def test_workers_in_other_processes_make_the_same_store(tmp_path, ingest):
    hub = hubs.legacy_hub(tmp_path / "hub")
    hubs.first_file(hub).write_text("")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with Client(n_workers=2, **settings) as client:
        store = ingest(hub, skip_bad_files=True)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(tasks.values()) > 0
    hubs.assert_same(store, ingest(hub, skip_bad_files=True))
