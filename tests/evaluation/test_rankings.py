"""Relative WIS, fixed angles and influential cells, on worked examples."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.evaluation.made_up import CELL, from_scores

NAN = np.nan


def row(*scores):
    return np.array(scores, dtype=float)[None, :, None]


@pytest.fixture
def skipping():
    """`lazy` is worse than `steady` whenever it forecasts, and skips the hard week."""
    teams = {"steady": row(1, 1, 10), "lazy": row(2, 2, NAN), "baseline": row(4, 4, 16)}
    return from_scores({"vertical": row(1, 1, 4)}, {**teams, "absent": row(NAN, NAN, NAN)})


def test_relative_wis_gives_nothing_for_skipping_hard_weeks(skipping):
    table = ad.evaluation.relative_wis(skipping)
    assert table["forecaster"].tolist() == ["steady", "lazy", "baseline"]
    expected = np.cbrt([(2 / 4) * (12 / 24), (4 / 2) * (4 / 8), (24 / 12) * (8 / 4)])
    np.testing.assert_allclose(table["relative_wis"], expected)
    assert table[["score", "n"]].values.tolist() == [[4, 3], [2, 2], [8, 3]]
    scaled = ad.evaluation.relative_wis(skipping.chunk(origin=1), baseline="baseline")
    np.testing.assert_allclose(scaled["relative_wis"], expected / expected[2])


def test_combiners_can_enter_the_tournament(skipping):
    table = ad.evaluation.relative_wis(skipping, combiners=True)
    assert table.loc[0, "forecaster"] == "vertical"
    assert table.loc[0, "relative_wis"] == pytest.approx((6 / 12 * 2 / 4 * 6 / 24) ** (1 / 4))


def test_a_forecaster_who_met_no_one_has_no_relative_wis():
    teams = {"a": row(1, NAN), "b": row(2, NAN), "late": row(NAN, 1)}
    table = ad.evaluation.relative_wis(from_scores({"vertical": row(1, 1)}, teams))
    assert table["relative_wis"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("name", "message"), [("basline", "Did you mean"), ("absent", "shares no")]
)
def test_an_unusable_baseline_is_refused(skipping, name, message):
    with pytest.raises(ad.InputError, match=message):
        ad.evaluation.relative_wis(skipping, baseline=name)


def test_skill_at_fixed_angles_leaves_out_the_burn_in():
    results = from_scores({"vertical": row(99, 2, 6)}, burn_in=1)
    with pytest.raises(ad.InputError, match="Backtest with the combiner angular"):
        ad.evaluation.skill_by_angle(results)
    by_angle = np.stack([row(0, 5, 5), row(0, 1, 3), row(99, 2, 6)], axis=-1)[None, None]
    results["score_by_angle"] = (("window", "weighting", *CELL, "angle"), by_angle)
    results = results.assign_coords(weighting=["equal"], angle=[0, 45, 90])
    curve = ad.evaluation.skill_by_angle(results).squeeze()
    assert curve["score"].values.tolist() == [5, 2, 4]
    assert curve["skill"].values == pytest.approx([-25, 50, 0])


def test_chosen_angles_are_those_of_forecasts_issued_after_the_burn_in():
    results = from_scores({"angular": row(1, NAN, 1)}, {"team": row(1, NAN, 1)}, burn_in=1)
    results["chosen_angle"][...] = [45, 60, 70]
    np.testing.assert_equal(ad.evaluation.chosen_angles(results).values.ravel(), [NAN, NAN, 70])


def test_a_cell_that_drives_a_mean_is_named_with_the_member_behind_it():
    ones = np.ones((2, 100, 1))
    mean, wild, reference, everyone = (ones.copy() for _ in range(4))
    everyone[0, 7] = mean[0, 7] = wild[0, 7] = 101
    mean[1, 50], wild[1, 50], reference[1, 50] = 701, 2101, 1e9
    teams = {"calm": everyone, "quiet": everyone, "wild": wild, "reference": reference}
    results = from_scores({"median": everyone, "horizontal": mean}, teams)
    results["member"].loc[{"forecaster": "reference"}] = False
    first, second = ad.evaluation.influential_cells(results.chunk(series=1)).to_dict("records")
    assert (first["series"], first["origin"]) == ("s1", pd.Timestamp("2024-12-21"))
    assert (first["combiner"], first["share"]) == ("horizontal", pytest.approx(0.701))
    assert (first["forecaster"], first["forecaster_median"]) == ("wild", 2101)
    assert (second["combiner"], second["share"]) == ("median", pytest.approx(101 / 300))
    assert pd.isna(second["forecaster"])


def test_even_scores_have_no_influential_cell_however_few():
    assert ad.evaluation.influential_cells(from_scores({"a": row(1, 2, 3)})).empty
