"""What the verdict says to use."""

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.reporting.verdict import verdict_of
from tests.evaluation.made_up import from_scores
from tests.plain.hubs import quantile_hub


def noisy(seed, level=1.0, origins=60):
    scores = np.random.default_rng(seed).gamma(20, size=(3, origins, 1))
    return level * scores / scores.mean(axis=1, keepdims=True)


def verdict(rival, hubs=1.2, benchmark=None, origins=60):
    combiners = {"hedged": noisy(1, 1, origins), "a b": noisy(2, rival, origins)}
    teams = {"hub-ensemble": noisy(3, hubs, origins), "team": noisy(4, 2, origins)}
    results = from_scores(combiners, teams).assign_coords(reference=("forecaster", [True, False]))
    return verdict_of(results, benchmark)


@pytest.mark.parametrize(
    ("rival", "origins", "why"),
    [(1.1, 60, "nothing here is ahead"), (0.98, 60, "2.0%, is within"), (0.5, 6, "too early")],
)
def test_the_standing_choice_holds_against_noise(rival, origins, why):
    found = verdict(rival, origins=origins)
    assert found.recommended == "hedged"
    assert found.advice[0].startswith("Use hedged.") and why in found.advice[0]
    assert "ensemble HUB --round closed --model TEAM-MODEL --combiner hedged" in found.text


def test_a_clear_lead_changes_the_advice_and_the_command():
    found = verdict(0.7)
    assert found.advice[0].startswith("Use a b. It is 30.0% better than hedged")
    assert found.recommended == "a b" and found.command.endswith("--combiner 'a b'")


def test_a_pool_that_is_no_hub_is_given_a_call_that_works():
    pool = quantile_hub(series=2).assign_attrs(source={"format": "table"})
    results = ad.backtest(pool, combiners="hedged", windows="rolling:6", burn_in=0).compute()
    rounds = {"history": pool.isel(origin=slice(-1)), "new_round": pool.isel(origin=[-1])}
    issued = eval(verdict_of(results).command, {"ad": ad, **rounds})
    np.testing.assert_allclose(issued["forecast"], results["forecast"][0, 0, :, -1:], rtol=1e-9)


@pytest.mark.parametrize("benchmark", [None, "a b"])
def test_a_hub_that_is_clearly_ahead_keeps_its_ensemble(benchmark):
    found = verdict(0.9, hubs=0.6, benchmark=benchmark)
    assert found.advice[0].startswith("Keep the hub’s own hub-ensemble. It is 40.0% better")
    assert found.command is None


def test_without_the_standing_choice_the_first_is_recommended_as_before():
    found = verdict_of(from_scores({"vertical": noisy(1), "angular": noisy(2, 0.99)}))
    assert (found.recommended, found.advice, found.command) == ("angular", [], None)


@pytest.mark.parametrize("width", [0.1, 30])
def test_it_names_the_origins_left_out_and_intervals_that_cover_too_little(width, tmp_path):
    hub = quantile_hub(series=3, origins=24).drop_attrs()
    middle = hub["forecast"].sel(quantile=0.5, drop=True)
    hub["forecast"] = middle + width * (hub["forecast"] - middle)
    hub["forecast"].values[:] = hub["forecast"].values[..., :1, :]
    hub["observed"][:, -2:] = np.nan
    results = ad.backtest(hub, combiners="hedged", burn_in=5).compute()
    text = verdict_of(results).text
    assert "17 of 24 origins, less 5 in the burn-in and 2 with no observation yet" in text
    assert ("95% intervals covered" in text and "hedged:recalibrate=true" in text) == (width < 1)
    ad.report(results, tmp_path / "report.html")
    assert "Use hedged." in (tmp_path / "report.html").read_text(encoding="utf-8")
