"""The explorer draws a few of the chosen combiner's sample paths."""

import numpy as np
import pytest

import angular_dask as ad
from tests.paths.test_backtest import pool
from tests.reporting.browsing import day, drawn, visiting

pytestmark = pytest.mark.slow


def test_the_first_paths_are_drawn_for_a_combiner_and_none_for_a_team(browser, tmp_path):
    results = ad.backtest(pool(), combiners=["vertical", "median"], paths=20).compute()
    ad.explore(results, tmp_path / "site")
    url, place = (tmp_path / "site/index.html").as_uri(), {"series": "b", "origin": day(results, 9)}
    with visiting(browser, url, forecast="median", **place) as page:
        expected = results["path"].sel(combiner="median", series="b")[0, 9, :, :8].T
        np.testing.assert_allclose(drawn(page, "samples")["ys"], expected, rtol=1e-6)
        assert "8 of its sample paths" in page.inner_text("#legend")
    with visiting(browser, url, forecast="y", **place) as page:
        assert not drawn(page, "samples")["ys"]
