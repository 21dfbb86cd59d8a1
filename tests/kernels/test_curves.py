"""Reading quantiles off curves, and distances between them."""

import numpy as np
import pytest

from angular_dask.kernels import curves as curve

LEVELS = np.array([0.1, 0.5, 0.9])
GIVEN = np.array([[[1.0, 2, 4], [np.nan] * 3, [3, np.nan, 5], [0, 0, 7]]])


@pytest.mark.parametrize(
    ("levels", "first", "last"),
    [(LEVELS, [1, 2, 4], [0, 0, 7]), (np.array([0.1, 0.7, 0.9]), [1, 3, 4], [0, 3.5, 7])],
)
def test_quantiles_at_the_knots_and_between_them(levels, first, last):
    found = curve.quantiles(curve.from_quantiles(GIVEN, LEVELS, 0), levels)
    np.testing.assert_allclose(found[0], [first, [np.nan] * 3, [np.nan] * 3, last])


def test_mean_distances():
    found = curve.mean_distances(GIVEN, np.array([[2.0, 2, 2]]))
    np.testing.assert_allclose(found, [[1, np.nan, np.nan, 3]])
