"""An update with other combiners or windows computes only those, and equals a fresh run."""

import logging
import shutil

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.engine import size_notice
from angular_dask.engine.combining import combined_forecasts
from angular_dask.engine.graph import tile_steps
from angular_dask.engine.inputs.batches import BatchReader
from angular_dask.store.transaction import write_dataset
from tests.plain.categories import category_hub
from tests.plain.hubs import quantile_hub, with_vintages

pytestmark = pytest.mark.slow

HUB = with_vintages(quantile_hub(series=3, origins=18))
FIRST = ["angular", "exterior-vertical", "weighted-switching"]
SETTINGS = {"combiners": FIRST, "windows": ["expanding"], "chunks": {"series": 2}}


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """The forecasts, and results made from them."""
    folder = tmp_path_factory.mktemp("reuse")
    write_dataset(HUB, folder / "f.zarr", kind="forecasts")
    ad.save(ad.backtest(folder / "f.zarr", **SETTINGS), folder / "r.zarr")
    return folder / "f.zarr", folder / "r.zarr"


@pytest.fixture
def update(stores, tmp_path, monkeypatch):
    """Updates a copy of the results, checks it against a fresh run, and says what was done."""
    target = shutil.copytree(stores[1], tmp_path / "r.zarr")

    def run(forecasts=stores[0], **changes):
        done = {"swept": set(), "predicted": set(), "read": 0}
        score, predict = tile_steps.score_candidates, combined_forecasts._predict_runs
        read = BatchReader.read

        def sweeping(plan, cells, weighted, sweeps):
            done["swept"] |= {(it.family.source.weighting.label, len(it.grid)) for it in sweeps}
            return score(plan, cells, weighted, sweeps)

        def predicting(score, runs, *rest):
            done["predicted"] |= {(it.window.label, it.combiner.size) for it in runs}
            return predict(score, runs, *rest)

        def reading(*args):
            done["read"] += 1
            return read(*args)

        with monkeypatch.context() as patch:
            patch.setattr(tile_steps, "score_candidates", sweeping)
            patch.setattr(combined_forecasts, "_predict_runs", predicting)
            patch.setattr(BatchReader, "read", reading)
            updated = ad.save(ad.backtest(forecasts, **SETTINGS | changes), target, update=True)
        fresh = ad.backtest(forecasts, **SETTINGS | changes)
        fresh = ad.save(fresh, tmp_path / "fresh.zarr", overwrite=True)
        xr.testing.assert_identical(updated.compute(), fresh.compute())
        return done

    run.target = target
    return run


@pytest.fixture(params=["store", "memory"])
def forecasts(request, stores):
    """A store is known to be unchanged. What is in memory must be read to find that out."""
    return stores[0] if request.param == "store" else HUB


def test_one_more_combiner_is_computed_alone_and_leaves_keys_for_the_next_update(update, forecasts):
    combiners = ["weighted-angular:power=2,angle=0:90:45", *FIRST]
    done = update(forecasts, combiners=combiners)
    assert (done["swept"], done["predicted"]) == ({("inverse", 3)}, {("expanding", 3)})
    done = update(HUB, combiners=combiners)
    assert not done["swept"] | done["predicted"]


def test_one_more_window_is_computed_alone(update, forecasts):
    done = update(forecasts, windows=["rolling:6", "expanding"])
    assert done["swept"] == {("inverse", 2)}
    assert {window for window, _ in done["predicted"]} == {"rolling:6"}


def test_removing_and_reordering_compute_nothing(update, forecasts):
    done = update(forecasts, combiners=["weighted-switching", "angular"])
    assert not done["swept"] | done["predicted"]
    assert (done["read"] == 0) == (forecasts is not HUB)


@pytest.mark.parametrize(
    "combiners",
    [
        [*FIRST, "switching"],
        [*FIRST, "weighted-angular"],
        ["median", "steady", "angular"],
        [*FIRST, {"name": "horizontal", "members": ["angular", "median"], "label": "stack"}],
    ],
)
def test_combiners_that_share_sweeps_or_bring_variables(update, combiners):
    assert update(combiners=combiners)["predicted"]


def test_a_new_combiner_and_a_changed_forecast_together(update):
    changed = HUB.copy(deep=True)
    changed["forecast"][0, -1] *= 2
    update(changed, combiners=[*FIRST, "weighted-median"])


def test_what_was_to_be_carried_over_is_computed_if_it_is_damaged(update):
    chunk = next((update.target / "forecast").glob("c.*"))
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    assert ("expanding", 91) in update(combiners=[*FIRST, "median"])["predicted"]


def test_categories_are_reused_too(update, tmp_path):
    write_dataset(category_hub(), tmp_path / "c.zarr", kind="forecasts")
    update(tmp_path / "c.zarr", combiners=["linear"])
    done = update(tmp_path / "c.zarr", combiners=["logarithmic", "linear"])
    assert done["predicted"] == {("expanding", 1)}


def test_paths_are_reused_too(update):
    update(paths=4, combiners=["vertical"])
    assert update(paths=4, combiners=["switching", "vertical"])["predicted"] == {("expanding", 2)}


def test_a_large_write_is_announced_with_what_keep_would_save(tmp_path, monkeypatch, caplog):
    lazy = ad.backtest(quantile_hub(), combiners="median")
    monkeypatch.setattr(size_notice, "_spelt", "<{}>".format)
    with caplog.at_level(logging.WARNING):
        ad.save(lazy, tmp_path / "small.zarr")
        assert "will take" not in caplog.text
        monkeypatch.setattr(size_notice, "_LARGE_BYTES", 1000)
        monkeypatch.setattr(size_notice, "_free_bytes", lambda path: 999)
        saved = ad.save(lazy, tmp_path / "large.zarr")
        ad.save(lazy, tmp_path / "large.zarr", update=True)
    assert caplog.text.count("will take") == 1
    optional = sum(saved[name].nbytes for name in ("forecast", "forecaster_forecast", "weight"))
    assert f"would save <{optional}>" in caplog.text
    assert "only <999> free" in caplog.text
    total = int(caplog.text.split("up to <")[1].split(">")[0])
    np.testing.assert_allclose(total, saved.nbytes, rtol=0.1)
