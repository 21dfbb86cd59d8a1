"""Combinations that share a table come out as each does alone."""

import numpy as np
import pytest

from angular_dask.kernels import curves as curve
from angular_dask.kernels.angular import angular_quantiles
from angular_dask.kernels.walk import walked_quantiles
from tests.plain.hubs import ragged_hub

LEVELS = np.r_[0.001, np.arange(1, 10) / 10, 0.999]


def awkward_curves(kind, rng):
    if kind == "own knots":
        hub = ragged_hub(teams=12)
        return curve.from_knots(
            *(hub[n].values.reshape(-1, 12, 9) for n in ("forecast", "probability"))
        )
    quantiles = np.sort(rng.poisson(rng.choice([0.01, 1, 50], (300, 1, 1)), (300, 12, 11))) * 1.0
    quantiles[rng.random((300, 12)) < rng.choice([0, 0.5, 0.95], (300, 1))] = np.nan
    quantiles[::7, 0] *= 1e6
    return curve.from_quantiles(quantiles, LEVELS, 0)


@pytest.mark.parametrize("kind", ["own knots", "small counts"])
def test_each_combination_is_as_it_is_alone(kind):
    rng = np.random.default_rng(0)
    curves = awkward_curves(kind, rng)
    cells = len(curves.counts)
    weights = rng.random((5, cells, 12)) ** np.array([0, 1, 16, 1, 0])[:, None, None]
    weights[3] *= rng.random((cells, 12)) < 0.6
    scales = np.where(np.arange(5)[:, None] == 4, np.full(cells, 3.0), np.nan)
    pools = rng.integers(5, size=24)
    angles = rng.choice([0, 1e-3, 30, 60, 89.999, 90, np.nan], (cells, len(pools)))
    found = walked_quantiles(curves, weights, pools, angles, scales, LEVELS)
    spans = np.nan_to_num(curves.values).max(axis=(1, 2))[:, None] + 1
    for step, pool in enumerate(pools):
        own = np.nan_to_num(angles[:, step])
        alone = angular_quantiles(curves, weights[pool], own, scales[pool], LEVELS)
        alone[np.isnan(angles[:, step])] = np.nan
        np.testing.assert_allclose(found[:, step] / spans, alone / spans, rtol=0, atol=1e-9)
