"""Real hubs against figures from other implementations."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.kernels import curves as curve
from angular_dask.kernels.angular import angular_mqs, angular_quantiles
from angular_dask.kernels.scores import Remap
from tests import real
from tests.plain import curves as plain

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def store(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    return lambda name: real.store(name, folder)


@pytest.mark.parametrize(
    "name", ["euro-deaths", "euro-deaths-eligible", "flusight-hub", "flusight-table"]
)
def test_the_expected_table(shared, store, cli, tmp_path, name):
    printed = cli("backtest", store(name), tmp_path / "results.zarr").stdout
    table = cli("summary", tmp_path / "results.zarr", "--format", "csv").stdout
    found = pd.read_csv(StringIO(table)).query("group == 'all'").set_index("combiner")
    expected = pd.read_csv(shared / "expected" / f"{name}.csv", index_col="combiner")
    assert list(found.index) == list(expected.index)
    shown = pd.read_csv(StringIO(printed), sep=r"\s+", index_col="combiner")
    np.testing.assert_allclose(shown.score, found.score, rtol=1e-3)
    for combiner, row in expected.iterrows():
        tolerance = 0.005 if combiner.startswith("weighted-") else 0.001
        assert found.n[combiner] == row.n
        assert found.score[combiner] == pytest.approx(row.score, rel=tolerance)
        assert found.skill[combiner] == pytest.approx(row.skill, abs=100 * tolerance)


def share_agreeing(path, combiner, published):
    """By origin, the share of the published ensemble's cells that the combiner matches within 1."""
    ours = ad.backtest(path, combiners=combiner)["forecast"].squeeze(drop=True)
    theirs = ad.open_forecasts(path)["forecast"].sel(forecaster=published)
    agrees = (abs(ours - theirs) <= 1).all("quantile").where(theirs.notnull().all("quantile"))
    return agrees.compute().mean(["series", "horizon"]).to_series().dropna()


def test_the_european_hubs_own_ensemble(store):
    path, change = store("euro-deaths-eligible"), pd.Timestamp("2021-07-17")
    means, medians = (
        share_agreeing(path, name, "EuroCOVIDhub-ensemble") for name in ("horizontal", "median")
    )
    shares = pd.concat([means[means.index < change], medians[medians.index >= change]])
    assert len(shares) == 84 and shares.min() >= 0.98
    assert medians[medians.index < change].max() < 0.9


def test_flusights_own_ensemble(store):
    shares = share_agreeing(store("flusight-hub-members"), "median", "FluSight-ensemble")
    assert len(shares) == 28
    assert list(shares[shares < 1].index.strftime("%F")) == ["2025-11-22", "2026-01-03"]


@pytest.mark.parametrize("name", ["euro-deaths", "flusight-table"])
def test_the_kernel_matches_the_reference_on_real_cells(store, name):
    forecasts, exact = ad.open_forecasts(store(name)), real.reference().exact_quantiles
    levels, rng = forecasts["quantile"].values, np.random.default_rng(0)
    cells = forecasts["forecast"].values.reshape(-1, *forecasts["forecast"].shape[3:])
    cells = cells[~np.isnan(cells).all(axis=(1, 2))]
    steps = np.diff(cells, axis=-1)
    awkward = [
        -np.nanmax(cells, axis=(1, 2)),
        np.where(steps > 0, steps, np.inf).min(axis=(1, 2)),
        -(steps == 0).sum(axis=(1, 2)),
    ]
    picked = [*(np.argsort(key)[:4] for key in awkward), rng.choice(len(cells), 12)]
    angles, span = np.arange(91.0), np.array([np.nan])
    for number, cell in enumerate(cells[np.concatenate(picked)]):
        curves = curve.from_quantiles(cell[None, ~np.isnan(cell[:, 0])], levels, 0)
        values, observed = curves.values[0], np.array([np.nanmedian(cell)])
        weights = rng.random(len(values)) if number % 2 else np.ones(len(values))
        swept = angular_mqs(curves, weights[None], angles, span, Remap.unchanged(levels), observed)
        for angle in (0, 1, rng.integers(2, 89), 89, 90):
            expected = exact(
                values, [curves.probabilities[0, 0]] * len(values), weights, angle, levels
            )
            found = angular_quantiles(curves, weights[None], angles[[angle]], span, levels)[0]
            assert np.abs(found - expected).max() <= 1e-9 * np.ptp(values)
            error = swept[0, angle, 0] - plain.mqs(expected, levels, observed)
            assert abs(error) <= 1e-9 * np.ptp(values)
