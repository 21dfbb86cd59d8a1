import numpy as np
import pytest
import scoringrules
from scipy import integrate, stats

import angular_dask as ad
from angular_dask.kernels.scores import mqs
from angular_dask.store.schema import HUB_LEVELS

LEVELS = np.array(HUB_LEVELS)


def test_mqs_is_the_quantile_crps_of_scoringrules():
    rng = np.random.default_rng(0)
    quantiles, observed = np.sort(rng.normal(size=(50, 23))), rng.normal(0, 2, 50)
    expected = scoringrules.crps_quantile(observed, quantiles, LEVELS, backend="numpy")
    np.testing.assert_allclose(mqs(quantiles[:, None], LEVELS, observed)[:, 0], expected)


def test_crps_of_named_distributions_matches_scoringrules():
    observed = np.array([-9, 0.3, 1, 2.5, 40])
    np.testing.assert_allclose(
        ad.Distribution([0, 3], [0, 1]).crps(observed),
        scoringrules.crps_uniform(observed, 0, 3, 0, 0, backend="numpy"),
    )
    np.testing.assert_allclose(
        ad.Distribution.from_scipy(stats.norm(1, 2)).crps(observed),
        scoringrules.crps_normal(observed, 1, 2, backend="numpy"),
        rtol=1e-5,
    )


@pytest.mark.parametrize("observed", [-3, 0, 1, 1.5, 3, 10])
def test_crps_with_a_point_mass_and_a_gap_matches_quadrature(observed):
    x, p = [0, 1, 1, 2, 4, 5], [0, 0.2, 0.5, 0.6, 0.6, 1]
    expected, _ = integrate.quad(
        lambda at: (np.interp(at, x, p) - (at > observed)) ** 2, -4, 11, points=[*x, observed]
    )
    assert ad.Distribution(x, p).crps(observed) == pytest.approx(expected, rel=1e-9)
