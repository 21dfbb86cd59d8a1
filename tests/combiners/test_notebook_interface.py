"""`Distribution` and `combine`."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import angular_dask as ad
from angular_dask import Distribution
from tests.plain import curves as plain
from tests.plain.hubs import LEVELS, quantile_hub, ragged_hub


def test_two_gaussians_match_the_authors_r_package(shared):
    text = (shared / "expected" / "README.md").read_text()
    rows = re.findall(r"^\| (\d+) \| (\S+) \| (\S+) \| (\S+) \|$", text, re.MULTILINE)
    assert len(rows) == 5
    members = [Distribution.from_scipy(stats.norm(mean, 0.1)) for mean in (-0.15, 0.15)]
    for angle, *expected in np.array(rows, float):
        combined = Distribution.combine(members, angle=angle, scale=1)
        assert [*combined.ppf([0.05, 0.25]), combined.std()] == pytest.approx(expected, abs=0.001)


def test_each_way_of_making_a_distribution():
    bins = Distribution.from_bins([-1, 0, 1, 2, 3], [0, 25, 0, 75])
    assert (bins.values.tolist(), bins.probabilities.tolist()) == ([0, 1, 2, 3], [0, 0.25, 0.25, 1])
    assert bins.ppf(0.25) == 1 and bins.pdf([-1, 0.5, 1.5, 2.5]).tolist() == [0, 0.25, 0, 0.75]
    assert Distribution.from_samples([4, 0, 1]).cdf([-np.inf, 1, 2.5, 9]).tolist() == [
        0,
        0.5,
        0.75,
        1,
    ]
    assert Distribution.from_samples([3]).crps(5) == 2
    bounded = Distribution.from_quantiles([1, 4, 6], [0.25, 0.5, 0.75], lower_bound=0)
    assert bounded.values.tolist() == [0, 1, 4, 6, 8]
    for law in (stats.poisson(3), stats.gamma(2), stats.norm(1, 2)):
        made, at = Distribution.from_scipy(law), np.arange(-1, 9, 0.5)
        np.testing.assert_allclose(made.cdf(at), law.cdf(at), atol=1e-6)
        assert (made.mean(), made.variance()) == pytest.approx(law.stats(), rel=1e-4)


def test_point_masses_are_pooled_whole():
    members = [Distribution([0.1, 0.1, 7], [0, share, 1]) for share in (0.2, 0.6)]
    assert Distribution.combine(members, angle=90).cdf([0.0999, 0.1]) == pytest.approx([0, 0.4])


def test_samples_are_seeded_and_follow_the_cdf():
    combined = Distribution.combine([Distribution.from_scipy(stats.norm(m)) for m in (0, 4)])
    draws = combined.sample(5000, seed=1)
    assert np.array_equal(draws, combined.sample(5000, seed=1))
    assert not np.array_equal(draws, combined.sample(5000, seed=2))
    assert stats.kstest(draws, combined.cdf).pvalue > 0.01


ONE = Distribution([0, 1], [0, 1])
FORECAST = quantile_hub()["forecast"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Distribution([1, 0], [0, 1]), "never fall"),
        (lambda: Distribution([0, 1], [0, 0.9]), "from 0 to 1"),
        (lambda: Distribution.from_samples([1, np.nan]), "finite"),
        (lambda: Distribution.from_bins([0, 1], [1, 1]), "one more edge"),
        (lambda: Distribution.from_quantiles([0, 1], [5, 95]), r"inside \(0, 1\)"),
        (lambda: Distribution.from_scipy("norm"), "not a SciPy"),
        (lambda: Distribution.combine([]), "one or more"),
        (lambda: Distribution.combine([ONE], angle=91), "from 0 to 90"),
        (lambda: Distribution.combine([ONE, ONE], weights=[1, -1]), "not negative"),
        (lambda: Distribution.combine([ONE, ONE], weights=[1]), "Give 2 weights"),
        (lambda: Distribution.combine([ONE], scale=0), "above 0"),
        (lambda: ONE.ppf(1.5), "from 0 to 1"),
        (lambda: ad.combine(FORECAST.values), "DataArray"),
        (lambda: ad.combine(FORECAST, weights={"t9": 1}), "Unknown forecaster 't9'"),
        (lambda: ad.combine(FORECAST, weights=[1, 2]), "each of the 5"),
        (lambda: ad.combine(FORECAST, angle=xr.DataArray([100.0], dims="a")), "from 0 to 90"),
        (lambda: ad.combine(-FORECAST), "Sort crossed"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ad.InputError, match=message):
        call()


@pytest.mark.parametrize("lazy", [False, True])
def test_combine_at_any_levels_with_named_weights(lazy):
    given = FORECAST.chunk(origin=5, forecaster=2) if lazy else FORECAST
    levels, weights = [0.97, 0.001, 0.42], {"t0": 2, "t1": 1, "t3": 0.5}
    found = ad.combine(
        given.transpose(), angle=[0, 67.5], weights=weights, levels=levels, lower_bound=0
    )
    assert (found.chunks is not None) == lazy
    found = found.transpose("angle", *FORECAST.dims[:3], "quantile").compute()
    for cell in np.ndindex(FORECAST.shape[:3]):
        rows = {w: FORECAST[cell].sel(forecaster=name).values for name, w in weights.items()}
        members = {w: plain.from_quantiles(q, LEVELS, 0) for w, q in rows.items() if q[0] >= 0}
        for angle in (0, 67.5):
            combined = members and plain.angular(list(members.values()), list(members), angle)
            expected = plain.quantiles(combined, levels) if members else np.nan
            np.testing.assert_allclose(found.sel(angle=angle)[cell], expected, atol=1e-6)


def test_combine_repeats_a_backtest_from_its_weights_and_angles():
    hub = ragged_hub()
    results = ad.backtest(hub, combiners="weighted-angular").squeeze(drop=True).compute()
    again = ad.combine(
        hub["forecast"],
        probability=hub["probability"],
        angle=results["chosen_angle"],
        weights=results["weight"],
        levels=LEVELS,
    )
    xr.testing.assert_allclose(again, results["forecast"])
