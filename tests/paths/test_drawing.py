"""Paths keep the combiner's marginals, and take their ranks from members or from the past."""

from dataclasses import replace

import numpy as np
import pytest
import scoringrules
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, spearmanr

from angular_dask.kernels.joint_scores import joint_scores
from angular_dask.paths.drawing import PathDrawer

LEVELS = np.array([0.025, 0.125, 0.475, 0.875, 0.975])
QUANTILES = np.array([[10 * h + (h + 1) * norm.ppf(LEVELS) for h in range(3)]] * 2)
EQUAL = np.full((2, 3, 2), 0.5)


def correlated(rng, correlation, count):
    """(horizon, sample), with this correlation between neighbouring horizons."""
    lags = np.abs(np.subtract.outer(range(3), range(3)))
    return rng.multivariate_normal(np.zeros(3), correlation**lags, count).T


def drawer(paths=None, past=None, count=1000):
    if paths is not None:
        paths = np.broadcast_to(np.stack(paths, axis=1), (2, 3, 2, paths[0].shape[-1]))
    past = np.empty((2, 0, 3)) if past is None else np.stack([past.T] * 2)
    labels = ["a", "b"], np.datetime64("2024-01-06"), np.arange(3), ["x", "y"]
    return PathDrawer(count, LEVELS, (None, None), *labels, np.ones((2, 3, 2), bool), paths, past)


def rank_correlations(paths):
    return spearmanr(paths, axis=1).statistic


@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.floats(-0.9, 0.95),
    st.floats(-0.9, 0.95),
    st.sampled_from([0, 0.25, 0.5, 1]),
)
def test_marginals_are_the_combiners_and_ranks_the_weighted_members(seed, one, other, share):
    rng = np.random.default_rng(seed)
    x, y = correlated(rng, one, 25), correlated(rng, other, 25)
    paths = drawer([x, y], count=100).draw(QUANTILES, EQUAL * 2 * [share, 1 - share])
    np.testing.assert_allclose(np.sort(paths)[..., [2, 12, 47, 87, 97]], QUANTILES, atol=1e-9)
    pool = np.hstack([x] * int(4 * share) + [y] * int(4 * (1 - share)))
    np.testing.assert_allclose(rank_correlations(paths[0]), rank_correlations(pool), atol=0.02)


def test_without_members_paths_the_ranks_are_the_pasts_and_before_that_independent():
    past = correlated(np.random.default_rng(0), 0.8, 50)
    unknown = np.array([[9.0], [np.nan], [-9.0]])
    paths = drawer(past=np.hstack([past, unknown])).draw(QUANTILES, EQUAL)
    np.testing.assert_allclose(rank_correlations(paths[0]), rank_correlations(past), atol=0.01)
    first = drawer().draw(QUANTILES, EQUAL)
    np.testing.assert_allclose(rank_correlations(first.reshape(6, -1)), np.eye(6), atol=0.12)
    np.testing.assert_array_equal(np.sort(first), np.sort(paths))


def test_the_plain_pool_is_whole_paths_in_proportion_and_joined_across_series():
    x = np.arange(30.0).reshape(3, 10)
    y = np.where(np.arange(10) < 5, 100 + x, np.nan)
    paths = drawer([x, y], count=40).draw(QUANTILES, EQUAL * [1.5, 0.5], "pool")
    assert (np.diff(paths, axis=1) == 10).all()
    assert np.unique(paths[0, 0], return_counts=True)[1].tolist() == [3] * 10 + [2] * 5
    np.testing.assert_array_equal(paths[0], paths[1])


def test_a_short_member_lends_its_ranks_but_not_its_values():
    rng = np.random.default_rng(1)
    x, y = correlated(rng, 0.0, 50), correlated(rng, 0.0, 50)
    y[2] = np.nan
    short = drawer([x, y], count=100)
    assert np.isin(short.draw(QUANTILES, EQUAL, "pool"), x).all()
    assert rank_correlations(short.draw(QUANTILES, EQUAL * [0, 2])[0])[1, 2] > 0.99


def test_draws_do_not_depend_on_the_order_of_members_or_on_other_series():
    rng = np.random.default_rng(2)
    one, shares = drawer([correlated(rng, 0.5, 7), correlated(rng, 0, 7)]), EQUAL * [0.6, 1.4]
    other = replace(one, series=["b"], forecasters=["y", "x"], paths=one.paths[1:, :, ::-1])
    other = replace(other, members=one.members[1:], past=one.past[1:])
    np.testing.assert_array_equal(
        other.draw(QUANTILES[1:], shares[1:, :, ::-1]), one.draw(QUANTILES, shares)[1:]
    )


@pytest.mark.parametrize("count", [1, 2, 37])
def test_joint_scores_agree_with_scoringrules(count):
    rng = np.random.default_rng(count)
    paths, observed = rng.normal(size=(5, 4, 40)) * 100, rng.normal(size=(5, 4)) * 100
    wanted = np.tile([True, True, False, True], (5, 1))
    paths[:, 2] = observed[4, 0] = np.nan
    found = joint_scores(paths, observed, wanted, np.full(5, count))
    given = observed[:4, wanted[0]], paths[:4, wanted[0], :count].transpose(0, 2, 1)
    for column, score in enumerate((scoringrules.es_ensemble, scoringrules.vs_ensemble)):
        np.testing.assert_allclose(
            found[:4, column], score(*given, backend="numpy"), atol=1e-9, rtol=0
        )
    assert np.isnan(found[4]).all()
