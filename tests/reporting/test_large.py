"""Large results are passed over in blocks, which must not change any figure."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.evaluation import blocks, bootstrap
from angular_dask.evaluation import results as results_module
from angular_dask.evaluation.comparison import Comparison
from angular_dask.reporting import reading
from angular_dask.store.transaction import write_dataset
from tests.evaluation.made_up import from_scores


@pytest.fixture(scope="module")
def made():
    scores = np.random.default_rng(0).gamma(5, size=(3, 70, 20, 2))
    scores[1, :20, :9] = np.nan
    return from_scores(dict(zip(["vertical", "a", "b"], scores, strict=True)), levels=[0.2, 0.5])


@pytest.fixture(scope="module")
def stored(made, tmp_path_factory):
    store = tmp_path_factory.mktemp("large") / "results.zarr"
    write_dataset(made.chunk(series=16, origin=16), store, kind="results")
    return ad.open_results(store)


def test_a_task_reads_many_chunks_and_the_same_numbers(made, stored, monkeypatch):
    monkeypatch.setattr(results_module, "BLOCK_BYTES", made["score"].nbytes // 2)
    merged = blocks.read_in_blocks(stored)
    assert merged["score"].chunksizes["series"] == (32, 32, 6)
    assert len(merged["score"].data.dask) == 3
    xr.testing.assert_equal(merged.compute(), stored.compute())


def test_large_variables_on_a_disk_are_not_held(made, stored, monkeypatch):
    monkeypatch.setattr(reading, "_LARGEST_FROM_DISK", made["observed"].nbytes)
    prepared = reading.prepared(stored)
    assert prepared["observed"].chunks is None
    assert prepared["score"].chunks is not None


def test_batches_of_series_and_of_resamples_change_no_figure(made, monkeypatch):
    intervals = ad.evaluation.skill_intervals(made, resamples=200)
    running = blocks.running_skill(Comparison.of(made))
    monkeypatch.setattr(blocks, "BLOCK_BYTES", made["score"].nbytes // 4)
    monkeypatch.setattr(bootstrap, "_DRAWS_AT_ONCE", 700)
    assert len(list(blocks.sums_by_origin(Comparison.of(made)))) == 5
    pd.testing.assert_frame_equal(ad.evaluation.skill_intervals(made, resamples=200), intervals)
    xr.testing.assert_allclose(blocks.running_skill(Comparison.of(made)), running)
    np.testing.assert_allclose(running.isel(origin=-1, window=0), intervals["skill"])
