"""The command is killed, stopped or raced, and ends with the results of an undisturbed run."""

import logging
import re
import shutil
import signal
import subprocess

import psutil
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.simulation.forecasts import write_hub
from angular_dask.store.location import Location
from angular_dask.store.transaction import write_dataset
from tests.faults import doomed
from tests.servers import wait_until

# Of the six chunks of `forecast`.
MIDWAY = 4


def run_until(signal_name, moment, count, *words):
    done = subprocess.run(
        doomed.command(signal_name, moment, count, *words, "--workers=1"),
        capture_output=True,
        text=True,
    )
    number = signal.Signals[signal_name]
    assert done.returncode == (-number if signal_name == "SIGKILL" else 128 + number), done.stderr
    assert "Traceback" not in done.stderr


def leftovers(store):
    return [name for name in Location.of(store).file_names() if name.startswith(".")]


def reused(log):
    return int(re.search(r"reused (\d+)", log)[1])


@pytest.fixture(scope="module")
def killed_once(forecast_store, tmp_path_factory):
    store = tmp_path_factory.mktemp("killed") / "results.zarr"
    run_until("SIGKILL", "write", MIDWAY, "backtest", forecast_store, store)
    return store


@pytest.fixture
def killed(killed_once, tmp_path):
    """What kill -9 left of a first run, with the dead writer's claim still in it."""
    store = shutil.copytree(killed_once, tmp_path / "results.zarr")
    assert list(store.glob(".writers/*.json"))
    return store


@pytest.fixture
def rows_reused(forecast_store, caplog, monkeypatch):
    """Run the backtest again in this process, which is quicker than starting another."""

    def rerun(store, **options):
        monkeypatch.setattr(logging.getLogger("angular_dask"), "propagate", True)
        caplog.set_level(logging.INFO, "angular_dask")
        ad.save(ad.backtest(forecast_store), store, **options)
        return reused(caplog.text)

    return rerun


@pytest.fixture
def last_night(forecast_store, undisturbed, tmp_path):
    """A complete store of other results."""
    store = tmp_path / "results.zarr"
    return store, ad.save(ad.backtest(forecast_store, combiners="median"), store).load()


def test_after_kill_9_the_same_command_skips_finished_work(
    cli, forecast_store, killed, undisturbed
):
    with pytest.raises(ad.InputError, match="is incomplete"):
        ad.open_results(killed)
    log = cli("backtest", forecast_store, killed).stderr
    assert "which has stopped" in log
    assert 0 < reused(log) < 18 * 40
    xr.testing.assert_identical(ad.open_results(killed), undisturbed)
    assert not leftovers(killed)


def test_input_changed_since_the_crash_is_not_mixed_in(forecast_store, killed, undisturbed):
    revised = ad.open_forecasts(forecast_store).load()
    revised["observed"][:, 2] *= 3
    revised["forecast"][:, 20, :, 1] += 50
    write_dataset(revised, killed.with_name("revised.zarr"), kind="forecasts")
    lazy = ad.backtest(killed.with_name("revised.zarr"))
    resumed = ad.save(lazy, killed)
    xr.testing.assert_identical(resumed, ad.save(lazy, killed.with_name("fresh.zarr")))
    assert not resumed.score.equals(undisturbed.score)


@pytest.mark.parametrize("change", [{"windows": "rolling:4"}, {"burn_in": 3}])
def test_settings_changed_since_the_crash_are_not_mixed_in(forecast_store, killed, change):
    lazy = ad.backtest(forecast_store, **change)
    resumed = ad.save(lazy, killed)
    xr.testing.assert_identical(resumed, ad.save(lazy, killed.with_name("fresh.zarr")))
    assert not leftovers(killed)


def test_a_killed_rerun_keeps_the_last_good_results(forecast_store, last_night, undisturbed):
    store, before = last_night
    run_until("SIGKILL", "write", MIDWAY, "backtest", forecast_store, store, "--overwrite")
    xr.testing.assert_identical(ad.open_results(store), before)
    xr.testing.assert_equal(xr.open_zarr(store), before)
    saved = ad.save(ad.backtest(forecast_store), store, overwrite=True)
    xr.testing.assert_identical(saved, undisturbed)


def test_a_rerun_that_meets_bad_input_keeps_the_last_good_results(forecast_store, last_night):
    store, before = last_night
    damaged = shutil.copytree(forecast_store, store.with_name("damaged.zarr"))
    (damaged / "forecast" / "c.1.2.0.0.0").unlink()
    with pytest.raises(ad.InputError, match="damaged"):
        ad.save(ad.backtest(damaged), store, update=True)
    xr.testing.assert_identical(ad.open_results(store), before)


def test_a_kill_while_publishing_leaves_the_new_results_whole(
    rows_reused, forecast_store, last_night, undisturbed
):
    store, _ = last_night
    words = ("backtest", forecast_store, store, "--overwrite")
    run_until("SIGKILL", "publish", MIDWAY, *words)
    assert xr.open_zarr(store).attrs["complete"] is False
    xr.testing.assert_identical(ad.open_results(store), undisturbed)
    assert rows_reused(store, overwrite=True) == 18 * 40
    xr.testing.assert_equal(xr.open_zarr(store), undisturbed)
    assert not leftovers(store)


def test_sigterm_gives_up_the_claim_and_keeps_the_work(forecast_store, undisturbed, tmp_path):
    store = tmp_path / "results.zarr"
    run_until("SIGTERM", "write", MIDWAY, "backtest", forecast_store, store)
    assert not (store / ".writers").exists()
    assert list(store.glob(".staging/*/score/c.*"))
    xr.testing.assert_identical(ad.save(ad.backtest(forecast_store), store), undisturbed)


def test_a_second_writer_is_refused_and_the_first_finishes(forecast_store, undisturbed, tmp_path):
    words = ("backtest", forecast_store, tmp_path / "results.zarr")
    first = psutil.Popen(
        doomed.command("SIGSTOP", "write", MIDWAY, *words), stdout=subprocess.DEVNULL
    )
    try:
        wait_until(
            lambda: first.status() in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE), "a stop"
        )
        with pytest.raises(ad.InputError, match=f"being written by process {first.pid}"):
            ad.save(ad.backtest(forecast_store, combiners="median"), words[2], overwrite=True)
    finally:
        first.resume()
    assert first.wait() == 0
    xr.testing.assert_identical(ad.open_results(words[2]), undisturbed)


def test_after_kill_9_on_s3_the_same_command_resumes(
    rows_reused, forecast_store, undisturbed, bucket
):
    words = ("backtest", forecast_store, f"{bucket}/results.zarr")
    run_until("SIGKILL", "write", MIDWAY, *words)
    assert 0 < rows_reused(words[2]) < 18 * 40
    xr.testing.assert_identical(ad.open_results(words[2]), undisturbed)
    assert not leftovers(words[2])


def test_a_killed_ingest_keeps_the_last_good_store_and_can_be_repeated(tmp_path):
    sizes = {"series": 2, "horizons": 1, "teams": 2}
    hub, store = write_hub(tmp_path / "hub", origins=15, **sizes), tmp_path / "forecasts.zarr"
    before = ad.ingest(hub, store).load()
    write_hub(hub, origins=18, **sizes)
    run_until("SIGKILL", "write", 2, "ingest", hub, store, "--update")
    xr.testing.assert_identical(ad.open_forecasts(store), before)
    repeated = ad.ingest(hub, store, update=True)
    xr.testing.assert_identical(repeated, ad.ingest(hub, tmp_path / "fresh.zarr"))
    assert not leftovers(store)
