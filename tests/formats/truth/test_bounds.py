"""A truth that lies outside the target's bounds."""

import json

import pytest

import angular_dask as ad
from tests.formats.truth import made
from tests.formats.truth.made import assert_right, notices, truth, week

SERIES = "target-data/time-series.csv"


def hub_of_shares(folder, files):
    rows = made.forecasts().assign(value=lambda it: it["value"] / 500)
    made.configure(made.hub(folder, rows, files), rows)
    config = json.loads((file := folder / "hub-config/tasks.json").read_text())
    (task,) = config["rounds"][0]["model_tasks"]
    task["output_type"]["quantile"]["value"] |= {"minimum": 0, "maximum": 1}
    task["target_metadata"][0]["target_type"] = "compositional"
    file.write_text(json.dumps(config))
    return folder


@pytest.mark.parametrize("is_named", [False, True])
def test_evaluate_refuses_counts_for_shares(tmp_path, is_named):
    hub = hub_of_shares(tmp_path / "hub", {SERIES: truth()})
    named = {"truth": hub / SERIES} if is_named else {}
    with pytest.raises(ad.InputError, match="14 of its 14 values.*bounds, 0 to 1") as caught:
        ad.evaluate(hub, output=tmp_path / "out", **named)
    assert "divide each count" in str(caught.value)
    assert "truth=" not in str(caught.value)


def test_ingest_says_so_even_of_counts_that_are_mostly_zero(tmp_path, ingest):
    sparse = truth().assign(value=lambda it: 3 * (it["date"] == week(2)))
    store = ingest(hub_of_shares(tmp_path / "hub", {SERIES: sparse}))
    assert "2 of its 14 values" in notices(store)
    assert "cannot be the truth" in notices(store)


def test_a_table_outside_the_bounds_is_no_rival(tmp_path, ingest):
    files = {"target-data/a.csv": truth(scale=1 / 500), "target-data/b.csv": truth(scale=1 / 500)}
    files["target-data/b.csv"]["value"] = 1.01
    assert_right(ingest(hub_of_shares(tmp_path / "hub", files)), 1 / 500)


def test_a_few_values_outside_or_a_lifted_bound_are_no_fault(tmp_path, ingest):
    hub = hub_of_shares(tmp_path / "hub", {SERIES: truth(scale=1 / 330)})
    assert "bounds" not in notices(ingest(hub))
    hub = hub_of_shares(tmp_path / "other", {SERIES: truth()})
    assert "bounds" not in notices(ingest(hub, upper_bound=float("inf")))
