"""`baseline`: the flat line, against its arithmetic and a real hub's own."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import angular_dask as ad
from angular_dask.cli.app import app
from angular_dask.ingestion.flat_line import flat_line
from tests import hubs
from tests.benchmarks.baseline import compare, read_quantiles
from tests.configured import configure, days, one_round, quantiles, task
from tests.hubs import save
from tests.submission.weekly_hub import ROUNDS, model_task, weekly_hub

pytestmark = pytest.mark.slow

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
NAME = "us-baseline"


def written(hub, round_id, **options):
    file = ad.baseline(hub, round_id, model=NAME, **options)
    assert ad.validate(file, hub) == []
    return pd.read_csv(file, dtype={"location": str})


def test_steps_add_up_as_independent_changes_taken_both_ways():
    history = np.array([[50, 53, 52, 60, 58, np.nan, np.nan, np.nan]])
    found = flat_line(history, range(3, 8), LEVELS)[0]
    changes = [-8, -3, -2, -1, 1, 2, 3, 8]
    np.testing.assert_array_equal(found[:2], [[60] * 5, [58] * 5])
    np.testing.assert_allclose(found[2], 58 + np.quantile(changes, LEVELS))
    draws = np.quantile(changes, (np.arange(70) + 0.5) / 70)
    for steps in (2, 3):
        sums = np.sum(list(product(draws, repeat=steps)), axis=1)
        np.testing.assert_allclose(found[1 + steps], 58 + np.quantile(sums, LEVELS), atol=0.1)


def test_a_line_keeps_its_median_within_the_bounds_and_needs_one_change():
    history = np.array([[5, 90, 99, np.nan, np.nan], [1, np.nan, 3, np.nan, np.nan]])
    found = flat_line(history, [3, 4], LEVELS, (0, 100))
    assert (found[0, :, 2].tolist(), found[0].max(), found[0].min() >= 0) == ([99, 99], 100, True)
    assert np.isnan(found[1]).all()


def test_only_what_was_published_by_the_deadline_counts(tmp_path):
    hub = weekly_hub(tmp_path, model_task(horizon=[-1, 0, 1]), weeks=5)
    with (hub / "target-data/time-series.csv").open("a") as truth:
        truth.write(f"{ROUNDS[1]},cases,01,500,{ROUNDS[2]}\n")
    rows = written(hub, ROUNDS[2]).query("location == '01'")
    assert rows["target_end_date"].unique().tolist() == ROUNDS[1:4]
    assert rows["value"].tolist()[:6] == [96, 96, 96, 95.0, 96, 97.0]
    today = written(hub, ROUNDS[2], real_time=False, overwrite=True).query("location == '01'")
    assert today.query("output_type_id == 0.5")["value"].tolist() == [500] * 3


def test_the_command_repeats_itself_and_replaces_only_when_told(tmp_path):
    hub = weekly_hub(tmp_path)
    words = ["baseline", str(hub), "--round", ROUNDS[2], "--model", NAME]
    runs = [words, words, [*words, "--lag", "14D"], [*words, "--lag", "14D", "--overwrite"]]
    done = [CliRunner().invoke(app, it) for it in runs]
    assert [it.exit_code == 0 for it in done] == [True, True, False, True]
    assert "--overwrite" in str(done[2].exception)


def test_a_monthly_hub_with_negative_values_and_no_file_yet(tmp_path, caplog):
    months = [f"2024-{month:02}-01" for month in range(1, 10)]
    points = {"output_type_id": {"required": [-3, 0]}, "is_required": True}
    outputs = quantiles() | {"mean": {"is_required": True}, "cdf": points}
    ids = {"origin_date": months, "target_end_date": months[:8], "location": ["north", "south"]}
    hub = configure(tmp_path, one_round(task(outputs, unit="month", target=["growth"], **ids)))
    truth = pd.DataFrame(
        {"date": months[:8], "location": "north", "value": [1, -1, 2, 0, 1, -1, -3, 9]}
    )
    save(truth, hub / "target-data/time-series.csv")
    rows = written(hub, months[6]).set_index(["output_type", "output_type_id"])
    assert set(zip(rows["location"], rows["target_end_date"], strict=True)) == {
        ("north", months[7])
    }
    assert rows["value"].tolist() == pytest.approx([-5, -3, -1, 0.5, 1, -3], abs=1e-3)
    assert "Left out the series south" in caplog.text and "has no vintage" in caplog.text


def test_a_legacy_hub_gets_a_file_like_its_teams(tmp_path):
    hub = hubs.legacy_hub(tmp_path, hubs.forecasts().assign(value=lambda it: it["quantile"] * 4e3))
    rows = written(hub, "2024-01-22").query("location == '01' & quantile == 0.5")
    assert rows["target"].tolist() == ["1 wk ahead inc death", "2 wk ahead inc death"]
    assert rows["target_end_date"].tolist() == days(3, 4)
    assert rows["value"].tolist() == [sum(b"01") + 2001] * 2


def test_a_hub_with_no_truth_is_refused(tmp_path):
    hub = weekly_hub(tmp_path)
    (hub / "target-data/time-series.csv").unlink()
    with pytest.raises(ad.InputError, match=r"'cases' has no baseline.*Name it with"):
        ad.baseline(hub, ROUNDS[2], model=NAME)


def test_a_round_with_no_file_yet_leaves_out_a_series_that_has_ceased(tmp_path, caplog):
    hub = weekly_hub(tmp_path)
    dates = {"01": days(1, 2), "02": days(-60, -59)}
    truth = [(day, place, 90 + at) for place, own in dates.items() for at, day in enumerate(own)]
    save(pd.DataFrame(truth, columns=["date", "location", "value"]), tmp_path / "truth.csv")
    rows = written(hub, ROUNDS[3], truth=tmp_path / "truth.csv").query("output_type_id == 0.5")
    assert rows[["location", "value"]].to_numpy().tolist() == [["01", 91]] * 2
    assert "Left out the series 02" in caplog.text


@pytest.mark.slow
def test_it_is_the_rsv_hubs_own_baseline(shared, tmp_path):
    hub, day = shared / "data/unseen/rsv", "2026-02-07"
    ours = ad.baseline(hub, day, model=NAME, output=tmp_path)
    theirs = hub / f"model-output/RSVHub-baseline/{day}-RSVHub-baseline.csv"
    found = compare(read_quantiles(ours), read_quantiles(theirs))
    assert len(found) == 140 and found["same_median"].all() and found["gap"].max() < 0.04


def test_the_history_can_start_later(tmp_path):
    hub = weekly_hub(tmp_path)
    truth = pd.DataFrame({"date": days(-1, 0, 1), "location": "01", "value": [50, 90, 92]})
    options = {"truth": save(truth, tmp_path / "truth.csv"), "start": days(0)[0]}
    assert written(hub, ROUNDS[2], **options)["value"].tolist()[:3] == [91, 92, 93]
