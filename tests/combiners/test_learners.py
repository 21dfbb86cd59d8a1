"""The built-in `boa` and `greedy`, weights by level, and members' real shares."""

import re

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.combiners.descriptions import describe
from angular_dask.combiners.naming import parse_combiners
from tests.plain import learners as plain
from tests.plain.hubs import LEVELS, quantile_hub

pytestmark = pytest.mark.slow

HUB = quantile_hub(origins=16)
TWINS = {
    "boa": lambda *given: plain.boa(*given, by_level=False),
    "boa:by_level=true": lambda *given: plain.boa(*given, by_level=True),
    "greedy:steps=4": lambda *given: plain.greedy(*given, steps=4),
}


@pytest.mark.parametrize("span", [None, 6])
@pytest.mark.parametrize("name", TWINS)
def test_equal_to_the_plain_loops(name, span):
    window = f"rolling:{span}" if span else "expanding"
    found = ad.backtest(HUB, combiners=name, windows=window)["forecast"].values[0, 0]
    for series, now in [(0, 0), (0, 5), (0, 9), (1, 12), (1, 15)]:
        cells = [c for c in plain.usable_cells(HUB, series, now) if now - c[1] <= (span or now)]
        members = plain.members_of(
            HUB["forecast"].values[series, now, 1], HUB["member"][series, now]
        )
        expected = TWINS[name](cells, members, LEVELS)
        np.testing.assert_allclose(found[series, now, 1], expected, rtol=1e-9)


@pytest.mark.parametrize("name", [*TWINS, "boa:pooling=0.5,per_horizon=true", "steady", "auto"])
def test_they_pass_the_authors_check(name):
    ad.check_learner(name)


@pytest.mark.parametrize("name", ["boa", "greedy"])
def test_the_one_good_member_gets_most_weight_and_a_wild_one_does_no_lasting_harm(name):
    hub = quantile_hub(origins=60, teams=4)
    hub["forecast"][:, :, :, 0] = hub["observed"].fillna(9) * (0.9 + 0.2 * hub["quantile"])
    hub["forecast"][:, 6, :, 1] *= 1e30
    hub["member"][:] = True
    share = ad.shares(ad.backtest(hub, combiners=name), name).isel(origin=slice(50, None))
    assert float(share.sel(forecaster="t0").mean()) > 0.7


def test_weights_by_level_at_an_angle_give_each_level_its_own_combination():
    class Tails(ad.Learner):
        by_level = True

        def weights(self, cells, state):
            liked = np.array([name == "t0" for name in cells.members])[:, None]
            return np.where(cells.present[..., None], 1 + 30 * (liked == (cells.levels < 0.5)), 0)

    found = ad.backtest(HUB, combiners={"name": Tails, "angle": 45})["forecast"][0, 0].compute()
    members = HUB["forecast"].where(HUB["member"])
    low, high = (
        ad.combine(members, angle=45, weights=weights, lower_bound=0)
        for weights in ([31, 1, 1, 1, 1], [1, 31, 31, 31, 31])
    )
    crossing = xr.where(HUB["quantile"] < 0.5, low, high).transpose(*found.dims).values
    assert (np.diff(crossing) < 0).any()
    np.testing.assert_allclose(found, np.sort(crossing), rtol=1e-9)


def test_a_share_is_what_the_member_really_had():
    name = "weighted-horizontal:power=1,4,16,screen=2,5,trim=0,0.4,blend=3"
    results = ad.backtest(HUB, combiners=[name, "weighted-horizontal"]).compute()
    share = ad.shares(results)
    rebuilt = (share * HUB["forecast"].fillna(0)).sum("forecaster").where(share.any("forecaster"))
    xr.testing.assert_allclose(rebuilt, results["forecast"], rtol=1e-12)
    assert float(abs(share[:, 0] - results["weight"].sel(weighting="inverse")).max()) > 0.3


def test_shares_that_are_not_there_are_refused():
    results = ad.backtest(HUB, combiners=["auto", "median"], keep="scores")
    with pytest.raises(ad.InputError, match="median need `weight`"):
        ad.shares(results, "median")
    with pytest.raises(ad.InputError, match="shares of auto.*earlier release"):
        ad.shares(results.drop_dims("reweighted"), "auto")


def test_steady_without_waves_does_not_notice_a_constant():
    hub = HUB.drop_attrs()
    moved = hub.assign(forecast=hub["forecast"] + 5000, observed=hub["observed"] + 5000)
    before, after = (
        ad.backtest(data, combiners=["steady:waves=false", "steady"])["forecast"].values[0]
        for data in (hub, moved)
    )
    np.testing.assert_allclose(after[0] - 5000, before[0], atol=1e-6)
    assert np.nanmax(abs(after[1] - 5000 - before[1])) > 1


def test_an_array_of_weights_is_refused_in_a_line():
    weights = xr.DataArray(np.ones((200, 150, 6)), dims=("series", "origin", "forecaster"))
    with pytest.raises(ad.InputError, match="mapping from forecaster to weight") as refusal:
        ad.backtest(HUB, combiners={"name": "horizontal", "weights": weights})
    assert len(str(refusal.value)) < 300


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("vertical", "The average of the members' probabilities, with equal weights."),
        ("weighted-angular", "inverse to past scores. It chooses its angle from the past."),
        ("auto", "drops members far from the rest and chooses its screen, power and angle"),
        ("boa:by_level=true", "members' quantiles, with weights learned.*, by level"),
        ("logarithmic", "The logarithmic pool"),
    ],
)
def test_a_combiner_in_a_line(name, words):
    assert re.search(words, describe(parse_combiners(name)[0].definition))
