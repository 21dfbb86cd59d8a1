"""What the report concludes, on results whose truth is known."""

import numpy as np
import pytest
import xarray as xr

from angular_dask.reporting.findings import find
from angular_dask.reporting.provenance import cell_account
from angular_dask.reporting.verdict import verdict_of
from tests.evaluation.made_up import from_scores
from tests.evaluation.worlds import WORLDS, contest

SHAPE = (3, 60, 1)


def noisy(seed, level=1.0, shape=SHAPE):
    """Scores whose mean in every series is exactly `level`."""
    scores = np.random.default_rng(seed).gamma(20, size=shape)
    return level * scores / scores.mean(axis=1, keepdims=True)


def said(results, benchmark=None):
    verdict = verdict_of(results, benchmark)
    return verdict.strength, " ".join(["".join(verdict.headline), *verdict.reasons])


def with_references(results, *names):
    return results.assign_coords(reference=results["forecaster"].isin(names))


def test_a_clear_gain_over_the_hubs_ensemble():
    teams = {
        "hub-baseline": noisy(1, 3),
        "hub-trained_ensemble": noisy(2, 2),
        "hub-ensemble": noisy(3),
        "an-ensemble": noisy(4, 5),
    }
    results = from_scores({"vertical": noisy(5, 1.2), "angular": noisy(6, 0.7)}, teams)
    strength, text = said(with_references(results, *list(teams)[:3]))
    assert strength == "More than noise"
    assert "The best combiner is angular: 30.0% better than the hub’s own hub-ensemble." in text
    assert "ahead in 3 of 3 series" in text
    assert "clearly ahead of every other" in text


def test_a_gain_in_skill_beside_a_higher_mean_score_is_explained():
    sizes = np.array([1, 1, 100])[:, None, None]
    ratios = np.array([0.5, 0.5, 1.1])[:, None, None]
    results = from_scores({"vertical": sizes * noisy(1), "a": sizes * ratios * noisy(2)})
    assert "differ because series with high scores, such as s2," in said(results)[1]
    assert "differ" not in said(results.isel(series=[0, 1]))[1]


def test_a_gain_in_skill_that_the_mean_scores_do_not_give_is_explained():
    sizes = np.array([1, 1, 100])[:, None, None]
    ratios = np.array([0.99, 0.99, 0.9])[:, None, None]
    results = from_scores({"vertical": sizes * noisy(1), "a": sizes * ratios * noisy(2)})
    text = said(results)[1]
    assert "4.1% better" in text
    assert "30.66 against 34" in text
    assert "the percentage lets each count alike" in text


def test_a_reference_that_seldom_forecast_is_not_the_benchmark():
    rare = noisy(1)
    rare[:, 5:] = np.nan
    results = from_scores({"vertical": noisy(2)}, {"hub-ensemble": rare, "b": noisy(3)})
    assert find(with_references(results, "hub-ensemble"), None).benchmark == "vertical"


def test_a_lead_that_is_enough_alone_is_not_enough_as_the_best_of_thirty():
    pair = {"vertical": noisy(0), "lucky": noisy(1, 0.945)}
    assert said(from_scores(pair))[0] == "More than noise"
    others = {f"c{i}": noisy(i, 0.99) for i in range(2, 31)}
    strength, text = said(from_scores(pair | others))
    assert strength == "Promising, not proven"
    assert "The best of 30" in text
    assert "more is within the noise" in text


def test_the_recorded_benchmark_comes_before_any_guess():
    teams = {"hub-ensemble": noisy(1), "official": noisy(2, 2)}
    results = with_references(from_scores({"vertical": noisy(3)}, teams), "hub-ensemble")
    results.attrs["account"] = {"benchmark": "official"}
    assert "50.0% better than the hub’s own official" in said(results)[1]
    assert find(results, "hub-ensemble").benchmark == "hub-ensemble"
    assert find(results.sel(forecaster=["hub-ensemble"]), None).benchmark == "hub-ensemble"


def test_the_verdict_as_text_names_a_combiner_and_holds_no_control_code():
    verdict = verdict_of(from_scores({"vertical": noisy(0), "a\x1b": noisy(1, 0.5)}))
    first, *reasons = verdict.text.splitlines()
    assert first == r"More than noise. The best combiner is a\x1b: 50.0% better than vertical."
    assert reasons[0].startswith("Its 95% interval is")
    assert (verdict.recommended, verdict.window) == ("a\x1b", "expanding")
    assert verdict_of(from_scores({"a": noisy(0)}, burn_in=99)).recommended is None


@pytest.mark.parametrize("gain", [-0.5, 0.5])
def test_twenty_origins_of_overlapping_late_truth_are_too_early_either_way(gain):
    strength, text = said(contest(WORLDS["everything"], 20, combiners=1, gain=gain))
    assert strength == "Too early to tell"
    assert "worth about 2" in text


def test_a_blown_up_combiner_is_reported_in_exponent_form():
    assert "is 1.00e+32% worse" in said(from_scores({"vertical": noisy(0), "a": noisy(1, 1e30)}))[1]


def test_a_small_lead_could_be_noise():
    assert said(from_scores({"vertical": noisy(0), "a": noisy(1, 0.99)}))[0] == "Could be noise"


def test_a_lead_over_five_origins_is_too_early():
    scores = {"vertical": noisy(0)[:, :5], "a": noisy(1, 0.5)[:, :5]}
    strength, text = said(from_scores(scores))
    assert strength == "Too early to tell"
    assert "only 5 origins" in text


@pytest.mark.parametrize(
    ("level", "words"), [(1.5, "50.0% worse, which is more than noise"), (1.01, "within the noise")]
)
def test_a_loss_is_called_a_loss(level, words):
    strength, text = said(
        from_scores({"a": noisy(0, level)}, {"hub": noisy(1), "b": noisy(2)}), "hub"
    )
    assert strength == "No gain"
    assert text.startswith("No combiner beats hub.")
    assert words in text


def test_a_copy_of_the_benchmark_is_no_gain_however_steady_its_lead():
    results = from_scores(
        {"median": noisy(1, 0.9999), "a": noisy(0, 1.5)}, {"hub": noisy(1), "b": noisy(2)}
    )
    strength, text = said(results, "hub")
    assert strength == "No gain"
    assert "matched, to within 0.05%, by median. The next best, a, is 50.0% worse" in text


def test_windows_are_ranked_together_against_one_benchmark():
    first = from_scores({"vertical": noisy(0), "angular": noisy(1, 0.9)})
    second = from_scores({"vertical": noisy(0), "angular": noisy(2, 0.6)})
    second = second.assign_coords(window=["rolling:8"])
    results = xr.concat([first, second], "window", data_vars="minimal")
    ranking = find(results, None).ranking
    assert ranking["window"].tolist() == ["rolling:8", "expanding", "any"]
    assert "is angular (rolling:8): 40.0% better than vertical" in said(results)[1]
    assert "33.3% better than angular (expanding)" in said(results, "angular")[1]


def test_a_different_winner_by_mean_score_is_mentioned():
    size = np.array([1000, 1, 1])[:, None, None]
    uneven = np.array([1.1, 0.5, 0.5])[:, None, None]
    results = from_scores({"vertical": noisy(0) * size, "a": noisy(1) * size * uneven})
    assert "count for more, vertical is first" in said(results)[1]


def test_every_cell_is_accounted_for():
    ours, theirs = np.ones((2, 1, 10, 1))
    ours[0, [5, 9]] = theirs[0, 6] = np.nan
    results = from_scores({"a": ours}, {"hub": theirs}, burn_in=2)
    results["observed"][0, 9] = np.nan
    assert dict(cell_account(find(results, "hub"))) == {
        "Cells": 10,
        "Left out: in the burn-in": 2,
        "Left out: not observed": 1,
        "Left out: with no members": 1,
        "Left out: without hub": 1,
        "Scored": 5,
    }
