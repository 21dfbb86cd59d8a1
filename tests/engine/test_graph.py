"""How the work is shared out, and that the way it is shared changes nothing."""

import logging
import re

import dask
import numpy as np
import pytest
import xarray as xr
from distributed import Client

import angular_dask as ad
from angular_dask.combiners.methods import angular
from angular_dask.combiners.methods.base import Method
from angular_dask.engine import save
from angular_dask.engine.graph import passes, tasks
from angular_dask.engine.inputs.batches import BatchReader
from angular_dask.engine.reuse.store_cache import StoreCache
from angular_dask.engine.tiling import Tiling, make_tiling
from angular_dask.store.schema import block_shape
from angular_dask.store.transaction import write_dataset
from tests.plain.hubs import quantile_hub, with_vintages

pytestmark = pytest.mark.slow

SETTINGS = {"combiners": ["auto", "weighted-angular:angle=0:90:5"], "chunks": {"series": 2}}
PAPER_ROW, DEFAULT_TABLE = 8 * 4 * 25 * 23, 8 * 4 * 182


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph") / "forecasts.zarr"
    write_dataset(with_vintages(quantile_hub(series=5, origins=36)), path, kind="forecasts")
    return path


@pytest.fixture(scope="module")
def expected(store):
    return ad.backtest(store, **SETTINGS).compute()


@pytest.fixture
def graphs(monkeypatch):
    """The graph of each pass that `save` runs."""
    seen, compute_keys = [], passes.compute_keys
    monkeypatch.setattr(
        passes,
        "compute_keys",
        lambda graph, *a, **k: seen.append(graph) or compute_keys(graph, *a, **k),
    )
    return seen


def share_by(monkeypatch, by_block):
    monkeypatch.setattr(Tiling, "by_block", lambda self, cores: by_block)


@pytest.mark.parametrize(
    ("series", "origins", "cores", "by_block", "least_tasks"),
    [
        (1024, 84, 2, True, 64),
        (100_000, 84, 500, True, 6250),
        (53, 84, 2, True, 4),
        (20, 84, 2, False, 12),
        (40, 84, 2, True, 3),
        (53, 84, 16, False, 16),
        (1, 2000, 8, False, 16),
        (1024, 2000, 2, False, 1024),
    ],
)
def test_the_strategy_follows_the_shape(series, origins, cores, by_block, least_tasks):
    tiling = make_tiling(series, origins, PAPER_ROW, PAPER_ROW, DEFAULT_TABLE, None)
    assert tiling.by_block(cores) == by_block
    parts = [p for b in tiling.blocks() for p in ([b] if by_block else b.cut(tiling.tile))]
    assert len(parts) >= least_tasks
    assert max(np.prod(part.shape) for part in parts) * PAPER_ROW <= 2**27


@pytest.mark.parametrize(("combiners", "count"), [("default", 3), ("auto", 17)])
def test_a_block_is_one_task_for_each_pass(store, tmp_path, graphs, monkeypatch, combiners, count):
    share_by(monkeypatch, True)
    ad.save(ad.backtest(store, combiners=combiners, chunks={"series": 2}), tmp_path / "r.zarr")
    assert sum(map(len, graphs)) == count
    assert not any(task.dependencies for task in graphs[-1].values())


@pytest.mark.parametrize("by_block", [True, False])
def test_either_strategy_on_threads(store, expected, tmp_path, monkeypatch, by_block):
    share_by(monkeypatch, by_block)
    monkeypatch.setattr(save, "_MOST_HELD_BYTES", 0)
    lazy = ad.backtest(store, **SETTINGS)
    xr.testing.assert_equal(lazy.compute(), expected)
    xr.testing.assert_equal(ad.save(lazy, tmp_path / "r.zarr").compute(), expected)


@pytest.mark.parametrize("by_block", [True, False])
def test_on_a_cluster_no_arrays_pass_between_workers(
    store, expected, tmp_path, monkeypatch, by_block
):
    share_by(monkeypatch, by_block)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None, **options) as client:
        ad.save(ad.backtest(store, **SETTINGS), tmp_path / "r.zarr")
        logs = [worker.transfer_incoming_log for worker in client.cluster.workers.values()]
    assert sum(transfer["total"] for log in logs for transfer in log) < 20_000
    xr.testing.assert_equal(ad.open_results(tmp_path / "r.zarr").compute(), expected)


def test_selecting_a_series_reads_only_its_block(store, monkeypatch):
    read, seen = BatchReader.read, set()
    monkeypatch.setattr(BatchReader, "read", lambda *args: seen.add(args[3]) or read(*args))
    lazy = ad.backtest(store, chunks={"series": 2}).sel(series="s03")
    lazy["forecast"].compute()
    assert seen == {("s02", "s03")}
    monkeypatch.setattr(tasks.Tile, "sweep", None)
    assert float(lazy["weight"].max()) > 0


@pytest.mark.parametrize("by_block", [True, False])
def test_a_run_stopped_at_any_point_resumes_under_the_other_strategy(
    store, expected, tmp_path, monkeypatch, caplog, by_block
):
    finish, left = StoreCache.finish, iter(range(4 if by_block else 11, -1, -1))

    def stopping(cache):
        if not next(left):
            raise KeyboardInterrupt
        finish(cache)

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        share_by(patch, by_block)
        patch.setattr(StoreCache, "finish", stopping)
        with pytest.raises(KeyboardInterrupt):
            ad.save(ad.backtest(store, **SETTINGS), tmp_path / "r.zarr")
    share_by(monkeypatch, not by_block)
    with caplog.at_level(logging.INFO):
        resumed = ad.save(ad.backtest(store, **SETTINGS), tmp_path / "r.zarr")
    xr.testing.assert_equal(resumed.compute(), expected)
    assert 0 < int(re.search(r"reused (\d+)", caplog.text)[1]) < 5 * 36


def test_an_update_with_nothing_new_runs_no_task_unless_something_changed(tmp_path, graphs):
    source, target = tmp_path / "f.zarr", tmp_path / "r.zarr"
    write_dataset(quantile_hub(), source, kind="forecasts")

    def passes_of_update(**settings):
        graphs.clear()
        ad.save(ad.backtest(source, combiners="median", **settings), target, update=True)
        return len(graphs)

    assert (passes_of_update(), passes_of_update()) == (1, 0)
    next((target / "score").glob("c.*")).unlink()
    assert (passes_of_update(), passes_of_update()) == (1, 0)
    revised = xr.open_zarr(source)[["observed"]].load() + 1
    revised.drop_vars(revised.coords).to_zarr(source, mode="r+")
    assert passes_of_update() == 1
    np.testing.assert_array_equal(ad.open_results(target)["observed"], revised["observed"])
    assert passes_of_update(burn_in=2) == 1
    assert ad.open_results(target).attrs["configuration"]["burn_in"] == 2


@pytest.mark.parametrize(
    ("series", "origins", "block", "tile"),
    [(50_000, 20, 256, 32), (2_000, 20, 64, 32), (50_000, 100, 64, 128), (500, 20, 16, 32)],
)
def test_small_series_share_a_block_by_the_work_in_them(series, origins, block, tile):
    tiling = make_tiling(series, origins, 8 * 5 * 9, 8 * 182, 8 * 182, None)
    assert (tiling.block, tiling.tile) == (block, tile)
    assert block_shape(series, origins, 8 * 5 * 9)[0] % block == 0


def test_many_levels_are_swept_and_give_what_whole_curves_do(monkeypatch):
    hub = quantile_hub().isel(series=[0], origin=slice(3))
    levels = np.linspace(*hub["quantile"].values[[0, -1]], 199)
    hub = (
        hub.drop_vars("forecast")
        .drop_vars("quantile")
        .assign(forecast=hub["forecast"].interp(quantile=levels))
    )
    with monkeypatch.context() as patch:
        patch.setattr(Method, "mqs", None)
        swept = ad.backtest(hub, combiners="angular")["score_by_angle"].compute()
    monkeypatch.setattr(angular, "_MOST_LEVELS_AT_ONE_ANGLE", 1)
    from_curves = ad.backtest(hub, combiners="angular")["score_by_angle"].compute()
    assert swept.notnull().any()
    xr.testing.assert_allclose(swept, from_curves, rtol=1e-8)


def test_on_a_cluster_many_blocks_go_several_to_a_task(store, tmp_path, graphs, monkeypatch):
    monkeypatch.setattr(passes, "_LEAST_TASKS_FOR_A_CORE", 2)
    lazy = ad.backtest(store, combiners="switching", chunks={"series": 1})
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, **options):
        ad.save(lazy, tmp_path / "r.zarr")
    assert [len(graph) for graph in graphs] == [3]
    xr.testing.assert_equal(ad.open_results(tmp_path / "r.zarr").compute(), lazy.compute())
