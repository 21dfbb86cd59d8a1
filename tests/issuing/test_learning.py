"""A combiner that learns issues what its backtest does, from what was known at the deadline."""

import shutil

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.errors import InputError
from tests.issuing.issued import issue, rows_of, write
from tests.submission.weekly_hub import (
    ROUNDS,
    SIZES,
    file_of,
    forecast,
    model_task,
    send,
    weekly_hub,
)

pytestmark = pytest.mark.slow

WEEK = 8
HORIZONS = [-1, 0, 1]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A hub of ten weeks with a nowcast, and its week 8 as `steady` issues it."""
    folder = tmp_path_factory.mktemp("learning")
    hub = weekly_hub(folder, model_task(horizon=HORIZONS), weeks=10)
    for model in SIZES:
        for week in range(10):
            send(hub, model, week, forecast(model, week, horizon=HORIZONS))
    return hub, issue(
        hub, WEEK, combiner="steady", output=folder / "issued", state=folder / "state"
    )


def revise(hub, week, published):
    with (hub / "target-data" / "time-series.csv").open("a") as truth:
        truth.write(f"{ROUNDS[week]},cases,01,140,{published}\n")


def test_it_equals_the_backtest_and_records_its_weights_and_vintage(whole, tmp_path):
    hub, issued = whole
    choices = {"reference": "myhub-*", "real_time": True}
    results = ad.backtest(ad.ingest(hub, tmp_path / "f.zarr", **choices), combiners="steady")
    expected = results["forecast"].sel(origin=ROUNDS[WEEK]).squeeze(["window", "combiner"])
    rows = rows_of(issued).sort_values(["location", "horizon", "value"])
    np.testing.assert_allclose(rows.query("horizon >= 0")["value"], expected.values.ravel(), 1e-9)
    assert (rows["horizon"] == -1).sum() == 6
    (target,) = issued.record["targets"]
    weights = np.array([row[2:] for row in target["weights"]["rows"]])
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-5)
    assert (
        target["members"]["birch-b"]["mean_weight"] > 2 * target["members"]["dune-d"]["mean_weight"]
    )
    wednesday = str((pd.Timestamp(ROUNDS[WEEK]) - pd.Timedelta(days=3)).date())
    assert issued.record["truth"]["cases"]["vintage"] == wednesday


def test_nothing_after_the_deadline_and_no_state_changes_it(whole, tmp_path):
    hub, issued = whole
    copy = shutil.copytree(hub, tmp_path / "hub")
    state = shutil.copytree(hub.parent / "state", tmp_path / "state")
    revise(copy, 3, ROUNDS[WEEK])
    file_of(copy, "ash-a", 9).write_text("")
    assert ad.verify(issued.record_file, copy)
    for chunk in state.glob("*/forecast/c/**/0"):
        if chunk.is_file():
            chunk.write_bytes(b"damaged")
    again = issue(copy, WEEK, combiner="steady", state=state)
    assert again.record["output"] == issued.record["output"]

    revise(copy, 4, ROUNDS[WEEK - 1])
    send(copy, "ash-a", 2, forecast("dune-d", 2, horizon=HORIZONS))
    found = ad.verify(issued.record_file, copy)
    assert f"{ROUNDS[2]}-ash-a.csv has changed" in str(found) and found.movement.moved
    assert "time-series.csv has changed in what was known" in str(found)


def test_what_was_excluded_from_earlier_rounds_is_not_learned_from(whole, tmp_path):
    copy = shutil.copytree(whole[0], tmp_path / "hub")
    rules = {"combiner": "weighted-horizontal", "check": False}
    table = write(copy / "out.csv", "round,model,reason", f"{ROUNDS[1]},birch-b,a slip")
    send(copy, "birch-b", 1, forecast("dune-d", 1, horizon=HORIZONS))
    excluded = issue(copy, WEEK, exclude=table, output=tmp_path / "excluded", **rules)
    file_of(copy, "birch-b", 1).unlink()
    absent = issue(copy, WEEK, output=tmp_path / "absent", **rules)
    pd.testing.assert_frame_equal(rows_of(excluded), rows_of(absent))


def test_the_first_round_needs_no_past_and_later_ones_need_truth(tmp_path):
    hub = weekly_hub(tmp_path)
    first = issue(hub, 0, combiner="weighted-horizontal")
    assert rows_of(first)["value"][1] == pytest.approx(112.5)
    assert "learned nothing yet" in first.record["warnings"][0]
    shutil.rmtree(hub / "target-data")
    with pytest.raises(InputError, match="no truth for 'cases'.*--truth"):
        issue(hub, 2, combiner="weighted-horizontal")
