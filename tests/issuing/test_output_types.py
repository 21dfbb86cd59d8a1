"""Each output type that members give is combined by the method named for it, and by no other."""

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.errors import InputError
from tests.configured import quantiles, samples
from tests.issuing.issued import issue, medians, rows_of
from tests.submission.weekly_hub import SIZES, file_of, forecast, model_task, send, weekly_hub

pytestmark = pytest.mark.slow

TEAMS = ["ash-a", "birch-b", "cedar-c"]
UP = dict(zip(TEAMS, (0.2, 0.5, 0.9), strict=True))
POINTS = [50, 100, 150]


def output(ids=None, required=False, **value):
    listed = {"output_type_id": {"required": ids}, "is_required": required}
    return {**listed, "value": {"type": "double", **value}}


@pytest.fixture
def hub(tmp_path):
    """`cases` has quantiles, a mean and samples; `trend` has categories; and `rate` a CDF."""
    cases = {**quantiles(minimum=0), "mean": output(), **samples()}
    tasks = [
        model_task(cases),
        model_task({"pmf": output(["down", "up"], True)}, "trend"),
        model_task({"cdf": output(POINTS, True, minimum=0, maximum=1)}, "rate"),
    ]
    hub = weekly_hub(tmp_path, *tasks, weeks=2)
    for team, up in UP.items():
        send(
            *(hub, team, 2, forecast(team, 2)),
            forecast(team, 2, "mean", {"NA": SIZES[team] + 10}),
            forecast(team, 2, "sample", {1: 5, 2: 6, 3: 7}),
            forecast(team, 2, "pmf", {"down": 1 - up, "up": up}, target="trend"),
            forecast(team, 2, "cdf", {50: up / 4, 100: up / 2, 150: up}, target="rate"),
        )
    return hub


def first_cell(issued):
    rows = rows_of(issued).query("location == '01' and horizon == 0")
    return rows.groupby("output_type")["value"].agg(list).to_dict()


def test_a_target_that_the_method_does_not_fit_is_refused_by_name(hub):
    with pytest.raises(InputError, match="median does not fit 'trend'.*trend=linear"):
        issue(hub)
    with pytest.raises(InputError, match="(?s)No combiner is named for 'trend'.*for 'rate'"):
        issue(hub, combiner={"cases": "median"})
    with pytest.raises(InputError, match="stands for several"):
        issue(hub, combiner="paper")
    with pytest.raises(InputError, match="Both median and linear"):
        issue(hub, combiner=["median", "linear"])


def test_row_by_row_methods_take_each_type_as_the_members_give_it(hub):
    issued = issue(hub, combiner=["median", "trend=linear"])
    assert ad.validate(issued.file, hub) == []
    assert first_cell(issued) == {
        "quantile": [51, 102, 153],
        "mean": [110],
        "cdf": [0.125, 0.25, 0.5],
        "pmf": pytest.approx([1.4 / 3, 1.6 / 3]),
    }
    assert set(rows_of(issue(hub, model="a-b", combiner=["median", "pmf=none"]))["target"]) == {
        "cases",
        "rate",
    }


def test_other_methods_are_the_engines_and_the_mean_agrees_with_the_quantiles(hub):
    weights = "weight.ash-a=3,weight.cedar-c=1"
    named = {
        "cases": f"angular:angle=45,{weights}",
        "trend": "logarithmic",
        "rate": f"vertical:{weights}",
    }
    issued = issue(hub, combiner=named)
    assert ad.validate(issued.file, hub) == [] and ad.verify(issued.record_file, hub)
    levels = [0.25, 0.5, 0.75]
    members = xr.DataArray(
        np.outer([92, 102, 122], [0.5, 1, 1.5]), {"forecaster": TEAMS, "quantile": levels}
    )
    expected = ad.combine(members, angle=45, weights=[3, 0, 1], lower_bound=0).values
    found, odds = first_cell(issued), (0.2 * 0.5 * 0.9 / (0.8 * 0.5 * 0.1)) ** (1 / 3)
    assert found["quantile"] == pytest.approx(expected)
    assert found["mean"] == pytest.approx(
        [ad.Distribution.from_quantiles(expected, levels, lower_bound=0).mean()]
    )
    assert found["pmf"] == pytest.approx([1 / (1 + odds), odds / (1 + odds)])
    assert found["cdf"] == pytest.approx([0.375 / 4, 0.375 / 2, 0.375], abs=0.005)
    (cases,) = (it for it in issued.record["targets"] if it["output_type"] == "quantile")
    assert cases["weights"]["rows"][0] == ["0", "01", 0.75, 0, 0.25]


def test_given_weights_outlast_an_absent_team_and_a_cell_without_weight_is_named(tmp_path):
    hub = weekly_hub(tmp_path)
    file_of(hub, "dune-d", 2).unlink()
    send(hub, "ash-a", 2, forecast("ash-a", 2, horizon=[0]))
    issued = issue(hub, combiner="horizontal:weight.ash-a=1,weight.dune-d=2")
    assert medians(issued) == {("01", 0): 92, ("02", 0): 92}
    absent, weightless = issued.record["warnings"]
    assert "dune-d sent a file for the round before" in absent and "horizon 1" in weightless


def test_only_levels_that_all_give_are_issued_and_whole_numbers_are_rounded(tmp_path):
    outputs = quantiles(type="integer")
    outputs["quantile"]["output_type_id"]["optional"] = [0.1, 0.9]
    hub = weekly_hub(tmp_path, model_task(outputs), weeks=1)
    send(hub, "ash-a", 2, forecast("ash-a", 2, values={0.1: 1, 0.25: 2, 0.5: 3, 0.75: 4, 0.9: 5}))
    send(hub, "dune-d", 2, forecast("dune-d", 2, values={0.1: 4, 0.25: 5, 0.5: 7, 0.75: 9}))
    assert first_cell(issue(hub)) == {"quantile": [2, 4, 5, 6]}
