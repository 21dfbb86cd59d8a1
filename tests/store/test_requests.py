"""How many requests S3 gets, and how many of them wait for one another."""

import time

import dask.array as da
import numpy as np
import pytest
import xarray as xr

from angular_dask import InputError, open_forecasts
from angular_dask.store.opening import open_store
from angular_dask.store.stored import load, stored_array
from angular_dask.store.transaction import Transaction, write_dataset
from tests.servers import slow_proxy
from tests.store.datasets import small_forecasts

CHUNKS = [("x", (at,)) for at in range(24)]


@pytest.fixture
def proxy(bucket, s3_endpoint, monkeypatch):
    with slow_proxy(s3_endpoint, delay=0) as running:
        monkeypatch.setenv("AWS_ENDPOINT_URL", running.url)
        yield running


def write(url, value, kept=(), **options):
    written = [chunk for chunk in CHUNKS if chunk not in kept]
    with Transaction(url, "results", **options) as transaction:
        writer = transaction.stage(xr.Dataset({"x": ("step", da.zeros(len(CHUNKS), chunks=1))}))
        writer.write_many((*chunk, np.array([value])) for chunk in written)
        transaction.commit(written, kept)
    return transaction.location


def about_chunks(proxy):
    return [method for method, path in proxy.requests if "/x/c." in path]


def test_a_chunk_costs_one_request_when_new_two_when_replaced_and_none_when_kept(bucket, proxy):
    steps = [(1, 30, {}), (2, 32, {"overwrite": True}), (0, 14, {"update": True, "kept": CHUNKS})]
    for per_chunk, most_others, options in steps:
        proxy.reset()
        write(f"{bucket}/a", 1, **options)
        assert about_chunks(proxy).count("PUT") == len(CHUNKS) * per_chunk
        # This store has no labels, so one chunk is read to learn whether an ETag is an MD5.
        assert [it for it in about_chunks(proxy) if it != "PUT"] in ([], ["GET"])
        assert len(proxy.requests) - len(about_chunks(proxy)) <= most_others


def test_chunks_are_read_together_and_old_ones_need_no_check(bucket, proxy):
    store = write(f"{bucket}/a", 1)
    # S3 gives times to the second, and the root document must be seen to be the newer.
    time.sleep(1.1)
    (store / "zarr.json").write_bytes((store / "zarr.json").read_bytes())
    x = open_store(store, "results")["x"]
    proxy.delay = 0.2
    for read in (lambda: stored_array(x)[:], lambda: load(x)[0]):
        proxy.reset()
        assert read().sum() == len(proxy.requests) == len(CHUNKS)
        assert proxy.round_trips <= len(CHUNKS) / 4
    proxy.delay = 0
    write(store, 2, kept=CHUNKS[1:], update=True)
    with pytest.raises(InputError, match="replaced"):
        load(x)


def test_opening_reads_each_label_once(bucket, proxy):
    write_dataset(small_forecasts(), f"{bucket}/a", kind="forecasts")
    proxy.reset()
    opened = open_forecasts(f"{bucket}/a")
    assert len(set(proxy.requests)) == len(proxy.requests)
    assert len(proxy.requests) <= len({*opened.coords, "known_at", "root", "edition"})
