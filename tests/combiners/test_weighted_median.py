"""The weighted median against its definition, which is that of hubEnsembles."""

from fractions import Fraction

import numpy as np
import pytest

import angular_dask as ad
from angular_dask.kernels.median import median_quantiles
from tests.plain import curves as plain
from tests.plain import engine
from tests.plain.hubs import quantile_hub, ragged_hub


def weighted_median(values, weights):
    """The mean of the values that have at most half the weight on either side."""
    pairs = [(x, w) for x, w in zip(values, weights, strict=True) if w > 0]
    half = sum(w for _, w in pairs) / 2 * (1 + Fraction(1, 10**12))
    middle = {
        x
        for x, _ in pairs
        if sum(w for y, w in pairs if y < x) <= half >= sum(w for y, w in pairs if y > x)
    }
    return sum(middle) / len(middle)


def plain_median(hub, members, weights):
    levels = np.unique(np.r_[hub.levels, engine.FINE[::20], np.hstack([p for _, p in members])])
    sides = []
    for side in ("left", "right"):
        heights = np.array([plain.height(p, x, levels, side) for x, p in members])
        sides.append([weighted_median(own, weights.tolist()) for own in heights.T.tolist()])
    return np.column_stack(sides).ravel(), np.repeat(levels, 2)


@pytest.mark.parametrize("seed", range(3))
def test_ties_of_weight_and_of_value(seed):
    rng = np.random.default_rng(seed)
    values, counts = rng.integers(0, 6, (2, 200, 6))
    counts[:, 0] += 1
    found = median_quantiles(values[..., None], counts / 10)[:, 0]
    expected = [
        weighted_median(x, map(Fraction, w)) for x, w in zip(values, counts.tolist(), strict=True)
    ]
    np.testing.assert_array_equal(found, expected)
    assert (found % 1 > 0).any()


@pytest.mark.parametrize(("hub", "score"), [(quantile_hub, "mqs"), (ragged_hub, "crps")])
def test_in_a_backtest(hub, score):
    forecasts = hub(series=1, origins=12)
    found = ad.backtest(forecasts, combiners=["weighted-median", "median"], score=score).compute()
    loops = engine.Hub(forecasts, score)
    forecast, scores, _ = loops.run(plain_median, {}, {}, engine.Hub.inverse_weights)
    np.testing.assert_allclose(found["forecast"][0, 0], forecast, rtol=1e-7, atol=1e-6)
    # The plain CRPS comes from a grid of levels, not from exact knots.
    np.testing.assert_allclose(found["score"][0, 0], scores, rtol=1e-3)
    assert np.nanmax(np.abs(found["score"][0, 0] - found["score"][0, 1])) > 0.01
