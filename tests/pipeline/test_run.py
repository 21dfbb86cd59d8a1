"""What a run writes, and what it does with an earlier run's output."""

import logging
import signal
import subprocess
import sys

import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.simulation.forecasts import write_hub
from angular_dask.store.claim import Claim
from angular_dask.store.location import Location
from tests.pipeline.samples import SIZES, assert_same_output, names_in
from tests.servers import upload

pytestmark = pytest.mark.usefixtures("brief_reports")

EXPORT = {"export": {"combiner": "weighted-angular", "file": "{origin}-us-angular.csv"}}
KILLED_AT_THE_REPORT = """
import os, signal, sys
from angular_dask.pipeline import run
from angular_dask.pipeline import stages
stages.write_report = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
run.run(sys.argv[1])
"""


@pytest.fixture(autouse=True)
def notices(caplog):
    caplog.set_level(logging.INFO, "angular_dask")


def test_a_run_equals_its_steps_done_one_by_one(pipeline, tmp_path):
    groups = {"R0001": "north", "R0002": "north"}
    asked = {"benchmark": "hub-ensemble", "groups": groups, "forecasters": True}
    settings = {"summary": asked | {"significance": True}, "ingest.horizons": [2], **EXPORT}
    summary = ad.run(pipeline, settings=settings)

    out = tmp_path / "out"
    assert names_in(out) == [
        "2022-02-19-us-angular.csv",
        "contents.json",
        "forecasts.zarr",
        "report.html",
        "results.zarr",
        "significance.csv",
        "summary.csv",
    ]
    forecasts = ad.ingest(tmp_path / "hub", tmp_path / "f.zarr", reference="hub-*", horizons=[2])
    results = ad.backtest(forecasts, combiners=["vertical", "weighted-angular"], burn_in=2).load()
    expected = ad.summarize(results, by="series", **asked)
    assert list(expected["group"].unique()) == ["all", "north", "R0001", "R0002", "R0003"]
    pd.testing.assert_frame_equal(summary, expected)
    pd.testing.assert_frame_equal(pd.read_csv(out / "summary.csv"), expected, check_dtype=False)
    counts = pd.read_csv(out / "significance.csv", index_col=["window", "combiner"])
    assert counts.astype("Int64").equals(
        ad.evaluation.significant_counts(results, forecasters=True)
    )
    ad.export(results, tmp_path / "by-hand.csv", combiner="weighted-angular")
    assert (out / names_in(out)[0]).read_text() == (tmp_path / "by-hand.csv").read_text()


def test_update_after_a_new_week_equals_a_run_from_scratch(pipeline, tmp_path, caplog):
    hub = tmp_path / "hub"
    write_hub(hub, **SIZES | {"origins": 20})
    ad.run(pipeline, settings=EXPORT, update=True)
    write_hub(hub, **SIZES | {"origins": 21})
    caplog.clear()
    ad.run(pipeline, settings=EXPORT, update=True)
    (computed,) = [line for line in caplog.messages if line.startswith("Computed")]
    assert 0 < int(computed.split()[1]) < 3 * 21 / 2

    ad.run(pipeline, settings=EXPORT, output=tmp_path / "scratch")
    (tmp_path / "out" / "2022-05-14-us-angular.csv").unlink()
    assert_same_output(tmp_path / "out", tmp_path / "scratch")


def test_update_takes_in_a_new_team_revised_truth_and_new_settings(pipeline, tmp_path):
    ad.run(pipeline)
    truth = write_hub(tmp_path / "hub", **SIZES | {"teams": 4}) / "target-data" / "time-series.csv"
    revised = pd.read_csv(truth)
    revised.loc[3, "observation"] += 50
    revised.to_csv(truth, index=False)
    settings = {"backtest.windows": ["rolling:3"]}
    ad.run(pipeline, settings=settings, update=True)
    ad.run(pipeline, settings=settings, output=tmp_path / "scratch")
    assert_same_output(tmp_path / "out", tmp_path / "scratch")


def test_the_same_command_resumes_after_a_kill(pipeline, tmp_path, caplog):
    killed = subprocess.run([sys.executable, "-c", KILLED_AT_THE_REPORT, pipeline])
    assert killed.returncode == -signal.SIGKILL
    ad.run(pipeline)
    assert "Computed 0 of 24" in caplog.text
    ad.run(pipeline, output=tmp_path / "undisturbed")
    assert_same_output(tmp_path / "out", tmp_path / "undisturbed")


def test_finished_output_is_replaced_only_when_asked(pipeline, tmp_path, caplog):
    ad.run(pipeline)
    summary = tmp_path / "out" / "summary.csv"
    first = summary.read_text()
    with pytest.raises(ad.InputError, match="Unknown benchmark"):
        ad.run(pipeline, update=True, settings={"summary.benchmark": "nobody"})
    # That failed update must not have left the way open for a plain run.
    with pytest.raises(ad.InputError, match="already holds.*update=True.*overwrite=True"):
        ad.run(pipeline, settings={"backtest.burn_in": 0})
    assert summary.read_text() == first

    caplog.clear()
    ad.run(pipeline, overwrite=True, settings={"backtest.burn_in": 0})
    assert "Computed 24 of 24" in caplog.text
    assert summary.read_text() != first


def test_a_users_file_in_the_output_folder_is_kept(pipeline, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "summary.csv").write_text("mine")
    with pytest.raises(ad.InputError, match="already holds summary.csv"):
        ad.run(pipeline)
    assert names_in(tmp_path / "out") == ["summary.csv"]
    assert (tmp_path / "out" / "summary.csv").read_text() == "mine"


def test_a_second_run_into_one_folder_is_refused(pipeline, tmp_path):
    claim = Claim(Location.of(tmp_path / "out"))
    claim.take()
    try:
        with pytest.raises(ad.InputError, match="is being written by"):
            ad.run(pipeline, update=True)
    finally:
        claim.release()


def test_a_broken_file_stops_the_run_unless_it_is_skipped(pipeline, tmp_path):
    broken = next((tmp_path / "hub" / "model-output" / "team03-high").iterdir())
    broken.write_text("not,a\nforecast,file\n")
    with pytest.raises(ad.InputError, match=broken.name):
        ad.run(pipeline)
    assert not (tmp_path / "out").exists()
    ad.run(pipeline, skip_bad_files=True)
    (skipped,) = ad.open_results(tmp_path / "out" / "results.zarr").account["skipped_files"]
    assert skipped["file"].endswith(broken.name)


def test_each_selection_is_backtested_from_one_store(pipeline, tmp_path):
    forecasts = ad.ingest(tmp_path / "hub", tmp_path / "old.zarr", reference="hub-*")
    settings = {
        "ingest": None,
        "forecasts": "old.zarr",
        "selections": {"two": ["team01-calibrated", "team03-*"], "every": "team*"},
        "backtest.burn_in": {"R0001": 4, "R0002": 1, "R0003": 1},
        "export": {"combiner": "vertical", "selection": "every", "file": "latest/every.csv"},
    }
    with pytest.raises(ad.InputError, match="`selections.few`: Unknown forecaster 'taem"):
        ad.run(pipeline, settings=settings | {"selections": {"every": "*", "few": "taem*"}})
    out = tmp_path / "out"
    assert not out.exists()

    summary = ad.run(pipeline, settings=settings)
    assert names_in(out) == [
        "contents.json",
        "every",
        "latest",
        "report.html",
        "summary.csv",
        "two",
    ]
    assert names_in(out / "two") == ["report.html", "results.zarr", "summary.csv"]
    pair = ["hub-ensemble", "team01-calibrated", "team03-high"]
    assert (out / "report.html").read_text().split() == pair
    results = ad.backtest(
        forecasts.sel(forecaster=pair),
        combiners=["vertical", "weighted-angular"],
        burn_in=settings["backtest.burn_in"],
    )
    expected = ad.summarize(results, groups="series").assign(selection="two")
    pd.testing.assert_frame_equal(summary[summary["selection"] == "two"], expected)
    assert list(pd.read_csv(out / "summary.csv")["selection"].unique()) == ["two", "every"]
    ad.export(out / "every" / "results.zarr", tmp_path / "every.csv", combiner="vertical")
    assert (out / "latest" / "every.csv").read_text() == (tmp_path / "every.csv").read_text()


def test_the_hub_and_the_output_may_be_on_s3(pipeline, tmp_path, bucket):
    upload(tmp_path / "hub", f"{bucket}/data/hub")
    remote = ad.run(pipeline, data=f"{bucket}/data", output=f"{bucket}/out", settings=EXPORT)
    pd.testing.assert_frame_equal(remote, ad.run(pipeline, settings=EXPORT))
    out = Location.of(f"{bucket}/out")
    assert sorted({name.split("/")[0] for name in out.files()}) == names_in(tmp_path / "out")
    for file in (tmp_path / "out").glob("*.csv"):
        assert (out / file.name).read_bytes() == file.read_bytes()
