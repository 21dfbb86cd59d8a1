"""The sweep and the pooled curve against a plain statement, on cells that break naive code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from angular_dask.kernels import curves as curve
from angular_dask.kernels.angular import angular_mqs, angular_quantiles
from angular_dask.kernels.gradient import mqs_and_gradient
from angular_dask.kernels.pooling import angular_crps, angular_curves
from angular_dask.kernels.scores import Remap
from angular_dask.store.schema import HUB_LEVELS
from tests.plain import curves as plain

LEVELS = np.array(HUB_LEVELS)
ANGLES = np.arange(91.0)


def smooth(rng, members=9):
    steps = rng.gamma(2, rng.uniform(0.2, 5, (members, 1)), (members, 23))
    return rng.uniform(0, 100, (members, 1)) + steps.cumsum(axis=1)


def nearly_equal_knots(rng):
    quantiles = smooth(rng) / 100
    quantiles[:4] = np.arange(23) * 1e-15 + rng.choice([0, 0.5], (4, 1))
    return quantiles


CELLS = {
    "smooth": smooth,
    "forty members": lambda rng: smooth(rng, 40),
    "point masses": lambda rng: np.floor(smooth(rng) / 50),
    "some all zero": lambda rng: smooth(rng) * (np.arange(9) % 2)[:, None],
    "all zero": lambda rng: np.zeros((4, 23)),
    "only atoms": lambda rng: np.repeat(rng.integers(0, 4, (10, 1)), 23, axis=1) * 1.0,
    "knots 1e-15 apart": nearly_equal_knots,
    "huge outlier": lambda rng: smooth(rng) * np.r_[1e5, np.ones(8)][:, None],
    "disjoint": lambda rng: smooth(rng, 10) + 5000 * np.arange(10)[:, None],
    "identical": lambda rng: np.repeat(smooth(rng, 1), 3, axis=0),
    "one member": lambda rng: smooth(rng, 1),
}


def check(members, weights, angles, scale=None):
    curves = curve.side_by_side(
        [curve.from_knots(x[None, None], p[None, None]) for x, p in members]
    )
    used = np.concatenate([x for (x, _), weight in zip(members, weights, strict=True) if weight])
    tolerance = {"rtol": 0, "atol": 1e-9 * np.ptp(used) + 1e-13 * np.abs(used).max()}
    shares, scales, observed = weights[None], np.array([scale or np.nan]), np.array([used.mean()])
    swept = angular_mqs(curves, shares, angles, scales, Remap.unchanged(LEVELS), observed)[0, :, 0]
    exact = angular_crps(curves, shares, angles, scales, observed)[0]
    for angle, swept_mqs, exact_crps in zip(angles, swept, exact, strict=True):
        expected = plain.angular(members, weights, angle, scale)
        wanted, own = plain.quantiles(expected, LEVELS), np.array([angle])
        solved = angular_quantiles(curves, shares, own, scales, LEVELS)[0]
        drawn = curve.quantiles(angular_curves(curves, shares, own, scales), LEVELS)[0, 0]
        np.testing.assert_allclose(solved, wanted, **tolerance)
        np.testing.assert_allclose(drawn, wanted, **tolerance)
        np.testing.assert_allclose(swept_mqs, plain.mqs(wanted, LEVELS, observed), **tolerance)
        np.testing.assert_allclose(exact_crps, plain.crps(expected, observed[0]), **tolerance)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", CELLS)
def test_all_91_angles_match_the_plain_statement(kind, seed):
    rng = np.random.default_rng(seed)
    members = [plain.from_quantiles(row, LEVELS, 0) for row in CELLS[kind](rng)]
    check(members, rng.random(len(members)) if seed % 2 else np.ones(len(members)), ANGLES)


@st.composite
def knots(draw):
    size = draw(st.integers(2, 8))
    values = draw(st.lists(st.integers(-20, 20), min_size=size, max_size=size))
    inner = draw(st.lists(st.integers(1, 19), min_size=size - 2, max_size=size - 2))
    return np.sort(values) / 4, np.r_[0, np.sort(inner) / 20, 1]


@given(
    st.lists(st.tuples(knots(), st.sampled_from([1, 1, 2, 0.01])), min_size=1, max_size=6),
    st.lists(st.sampled_from([0, 0.01, 1, 22.5, 45, 80, 89.99, 90]), min_size=1, unique=True),
    st.sampled_from([None, 1, 0.01, 30]),
)
def test_members_with_their_own_knots_gaps_and_atoms(weighted, angles, scale):
    members, weights = zip(*weighted, strict=True)
    check(members, np.array(weights, float), np.sort(angles) * 1.0, scale)


def test_a_member_of_weight_zero_does_not_set_the_scale():
    quantiles = CELLS["huge outlier"](np.random.default_rng(0))
    members = [plain.from_quantiles(row, LEVELS, 0) for row in quantiles]
    check(members, np.r_[0.0, np.ones(8)], ANGLES[::15])


def test_a_cell_without_members_has_no_forecast_and_no_score():
    curves = curve.from_quantiles(np.full((1, 3, 23), np.nan), LEVELS, 0)
    cell = curves, np.ones((1, 3))
    span, one = np.array([np.nan]), np.array([45.0])
    assert np.isnan(angular_quantiles(*cell, one, span, LEVELS)).all()
    assert np.isnan(angular_mqs(*cell, ANGLES, span, Remap.unchanged(LEVELS), one)).all()
    assert np.isnan(angular_crps(*cell, ANGLES, span, one)).all()


def test_a_shared_point_mass_stays_exactly_where_it_is():
    quantiles = np.zeros((1, 3, 23))
    quantiles[0, :, 15:] = np.arange(1, 9) * [[1], [3], [1e5]]
    curves = curve.from_quantiles(quantiles, LEVELS, 0)
    for angle in (0, 45, 90):
        cell = np.ones((1, 3)), np.array([angle]), np.array([np.nan])
        assert np.abs(angular_quantiles(curves, *cell, LEVELS)[0, :10]).max() < 1e-100


@pytest.mark.parametrize("angle", [0, 30, 75, 90])
def test_the_gradient_matches_finite_differences(angle):
    rng = np.random.default_rng(angle)
    curves = curve.from_quantiles(smooth(rng, 5)[None], LEVELS, 0)
    weights, rest = rng.uniform(0.5, 2, (1, 5)), (angle, [np.nan], LEVELS, np.array([90.0]))
    score, slopes = mqs_and_gradient(curves, weights, *rest)
    nudged = [mqs_and_gradient(curves, weights * np.exp(1e-7 * e), *rest)[0] for e in np.eye(5)]
    np.testing.assert_allclose(slopes[0], (np.ravel(nudged) - score) / 1e-7, rtol=1e-3, atol=1e-5)
