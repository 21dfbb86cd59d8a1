"""The paper's propositions and theorems, on seeded random members."""

import numpy as np
import pytest
from scipy import stats

from angular_dask import Distribution
from angular_dask.kernels import curves as curve
from angular_dask.kernels.median import median_curves
from tests.plain import curves as plain

ANGLES = [0, 5, 22.5, 45, 67.5, 85, 90]
LEVELS = np.linspace(0.013, 0.987, 41)

seeded = pytest.mark.parametrize("seed", range(12))


def any_members(seed, count=None):
    """Bins with gaps, samples, quantiles with ties and a skewed distribution, and weights."""
    rng = np.random.default_rng(seed)
    makers = [
        lambda at: Distribution.from_bins(at + np.arange(6), rng.random(5) * [1, 1, 0, 1, 1]),
        lambda at: Distribution.from_samples(rng.normal(at, 2, rng.integers(2, 40))),
        lambda at: Distribution.from_quantiles(at + np.array([0, 1, 1, 4]), [0.1, 0.3, 0.6, 0.9]),
        lambda at: Distribution.from_scipy(stats.gamma(3, at)),
    ]
    members = [makers[(seed + n) % 4](rng.normal(0, 4)) for n in range(count or rng.integers(2, 7))]
    return members, rng.dirichlet(np.ones(len(members)))


def one_family(seed, means):
    """Assumption 1: one symmetric, unimodal shape at one scale."""
    family = [stats.norm, stats.logistic, stats.laplace][seed % 3]
    return [Distribution.from_scipy(family(mean, 1.5)) for mean in means]


def across_angles(members, weights=None):
    return [Distribution.combine(members, angle=angle, weights=weights) for angle in ANGLES]


@seeded
def test_the_mean_is_the_weighted_mean_at_every_angle(seed):
    members, weights = any_members(seed)
    expected = weights @ [member.mean() for member in members]
    assert [c.mean() for c in across_angles(members, weights)] == pytest.approx([expected] * 7)


@seeded
def test_variance_is_at_most_the_verticals(seed):
    variances = [combined.variance() for combined in across_angles(*any_members(seed))]
    assert max(variances[:-1]) < variances[-1]


@seeded
def test_variance_rises_with_the_angle_within_one_family(seed):
    rng = np.random.default_rng(seed)
    combined = across_angles(one_family(seed, rng.normal(0, 3, 4)), rng.random(4))
    assert (np.diff([each.variance() for each in combined]) > 0).all()


@seeded
def test_horizontal_intervals_lie_inside_angular_ones_for_symmetric_means(seed):
    offsets = np.random.default_rng(seed).uniform(0.5, 5, 2)
    horizontal, *others = across_angles(one_family(seed, 7 + np.r_[offsets, -offsets]))
    for other in others:
        outward = (other.ppf(LEVELS) - horizontal.ppf(LEVELS)) * np.sign(LEVELS - 0.5)
        assert outward.min() > -1e-8 and outward.max() > 1e-3


@seeded
def test_the_intervals_of_two_members_widen_with_the_angle(seed):
    combined = across_angles(one_family(seed, np.random.default_rng(seed).normal(0, 3, 2)))
    quantiles = np.array([each.ppf(LEVELS) for each in combined])
    assert (np.diff(quantiles, axis=0) * np.sign(LEVELS - 0.5)).min() > -1e-8


@seeded
def test_crps_is_at_most_the_members_weighted_crps(seed):
    members, weights = any_members(seed)
    observed = np.linspace(-15, 15, 13)
    bound = weights @ [member.crps(observed) for member in members]
    for combined in across_angles(members, weights):
        assert (combined.crps(observed) <= bound + 1e-10).all()


@seeded
@pytest.mark.parametrize("angle", [10, 45, 80, 90])
def test_the_median_of_an_odd_number_is_the_same_in_every_direction(seed, angle):
    members, _ = any_members(seed, count=3 + 2 * (seed % 2))
    knots = [curve.from_knots(m.values[None, None], m.probabilities[None, None]) for m in members]
    found = median_curves(curve.side_by_side(knots), np.ones((1, len(members)), bool))
    x, p = (array[0, 0, : found.counts[0, 0]] for array in found[:2])
    shear = 0 if angle == 90 else 10 / np.tan(np.radians(angle))
    lines = np.linspace(-20.1, 20 + shear, 500)
    heights = [
        plain.cdf((m.values + shear * m.probabilities, m.probabilities), lines) for m in members
    ]
    np.testing.assert_allclose(
        plain.cdf((x + shear * p, p), lines), np.median(heights, axis=0), atol=1e-7
    )


@pytest.mark.parametrize("angle", [15, 45, 85])
def test_the_density_follows_proposition_1(angle):
    laws, slope = [stats.norm(-1, 1), stats.norm(2, 0.5)], np.tan(np.radians(angle))
    combined = Distribution.combine(map(Distribution.from_scipy, laws), angle=angle, scale=1)
    grid, lines = np.linspace(-9, 9, 200_001), np.linspace(0, 1 + 1 / slope, 9)
    crossings = [np.interp(lines, grid + law.cdf(grid) / slope, grid) for law in laws]
    densities = np.array([law.pdf(x) for law, x in zip(laws, crossings, strict=True)])
    expected = (densities / (densities + slope)).sum(0) / (1 / (densities + slope)).sum(0)
    np.testing.assert_allclose(combined.pdf(np.mean(crossings, axis=0)), expected, rtol=5e-3)


@seeded
def test_the_density_integrates_to_the_cdf(seed):
    rng = np.random.default_rng(seed)
    members = [Distribution.from_samples(rng.normal(mean, 1, 12)) for mean in rng.normal(0, 3, 3)]
    for combined in across_angles(members):
        edges = np.unique(combined.values)
        areas = combined.pdf((edges[1:] + edges[:-1]) / 2) * np.diff(edges)
        np.testing.assert_allclose(np.cumsum(areas), combined.cdf(edges[1:]), atol=1e-9)


@seeded
def test_the_limits_are_the_mean_of_quantiles_and_the_mean_of_cdfs(seed):
    members, weights = any_members(seed)
    at = np.linspace(-12.01, 12, 50)
    for angle in (0, 1e-10, 1e-5):
        combined = Distribution.combine(members, angle=angle, weights=weights)
        expected = weights @ [member.ppf(LEVELS) for member in members]
        np.testing.assert_allclose(combined.ppf(LEVELS), expected, atol=1e-4 if angle else 1e-12)
    for angle in (90, 90 - 1e-7):
        combined = Distribution.combine(members, angle=angle, weights=weights)
        expected = weights @ [member.cdf(at) for member in members]
        np.testing.assert_allclose(combined.cdf(at), expected, atol=1e-12 if angle == 90 else 1e-5)


@seeded
@pytest.mark.parametrize(("shift", "factor"), [(1e4, 1), (0, 1e-9), (-3e9, 1e9)])
def test_shifting_or_rescaling_the_data_does_the_same_to_the_result(seed, shift, factor):
    members, weights = any_members(seed)
    moved = [Distribution(shift + factor * m.values, m.probabilities) for m in members]
    for before, after in zip(
        across_angles(members, weights), across_angles(moved, weights), strict=True
    ):
        np.testing.assert_allclose(
            (after.ppf(LEVELS) - shift) / factor, before.ppf(LEVELS), atol=1e-8
        )
