"""An export from results that are behind the hub."""

import os
import shutil

import pytest

import angular_dask as ad
from tests import hubs
from tests.submission.test_export_round import DAYS, backtested, dated, exported, hub_of

pytestmark = pytest.mark.slow


def file_of(hub, team, day=DAYS[2]):
    return hub / "model-output" / team / f"{day}-{team}.csv"


def warning_of(hub, results, caplog):
    caplog.clear()
    exported(hub, results, overwrite=True)
    return "".join(it.message for it in caplog.records if it.message.startswith("Warning"))


def test_the_rounds_added_removed_and_changed_files_are_named(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    file_of(hub, "a-one", DAYS[0]).unlink()
    file_of(hub, "a-one").with_name(f"{DAYS[2]}-notes.csv").write_text("never read")
    ad.export_round(results, hub, model="us-mix", hub=hub)
    assert not warning_of(hub, results, caplog)

    file_of(hub, "c-new").parent.mkdir()
    file_of(hub, "a-one").rename(file_of(hub, "c-new"))
    same_size = file_of(hub, "b-two").read_text().replace("76.5", "79.5")
    file_of(hub, "b-two").write_text(same_size)
    changes = {"a-one": "removed", "b-two": "changed", "c-new": "added"}
    listed = (f"{file_of(hub, team).relative_to(hub)} was {how}" for team, how in changes.items())
    assert f"round {DAYS[2]}: {', '.join(listed)}. " in warning_of(hub, results, caplog)


def test_in_a_fresh_clone_only_sizes_count(tmp_path, caplog):
    hub = hub_of(tmp_path, dated())
    results = backtested(hub)
    for file in hub.rglob("*.csv"):
        os.utime(file, (1, 1))
    assert not warning_of(hub, results, caplog)
    file_of(hub, "b-two").write_text(file_of(hub, "b-two").read_text().replace("76.5", "76.55"))
    assert "b-two.csv was changed" in warning_of(hub, results, caplog)
    shutil.rmtree(tmp_path / "forecasts.zarr")
    assert not warning_of(hub, results, caplog)


@pytest.mark.parametrize(("day", "counts"), [("2024-01-21", True), ("2024-01-16", False)])
def test_a_legacy_round_has_the_files_of_its_week(tmp_path, caplog, day, counts):
    hub = tmp_path / "hub"
    last = hubs.submit(hub, hubs.as_legacy(hubs.forecasts(teams=["a-one"]), "inc hosp"))[-1]
    results = backtested(hub, truth=hubs.save(hubs.truth(), tmp_path / "truth.csv"))
    shutil.copy(last, last.with_name(f"{day}-a-one.csv"))
    ad.export_round(results, model="us-mix", hub=hub)
    assert (f"{day}-a-one.csv was added" in caplog.text) == counts


def test_a_failed_run_is_told_until_one_finishes(tmp_path, caplog):
    hub, output = hub_of(tmp_path, dated()), tmp_path / "out"
    ad.evaluate(hub, output, combiners="horizontal")
    with pytest.raises(ad.InputError, match="nobody"):
        ad.evaluate(hub, output, combiners="horizontal", reference=["nobody"])
    assert f"the last run in {output} did not finish" in warning_of(hub, output, caplog)
    ad.evaluate(hub, output, combiners="horizontal")
    assert not warning_of(hub, output, caplog)
