"""Each cell's and each level's metrics, against scoringrules, scores and worked examples."""

import numpy as np
import pytest
import scores
import scoringrules
import xarray as xr

import angular_dask as ad
from tests.evaluation.made_up import LEVELS, from_quantiles, gaussians

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results():
    return from_quantiles(*gaussians())


def one_forecast(quantiles, levels, observations):
    observed = np.array(observations, dtype=float)[None, :, None]
    forecast = np.broadcast_to(np.array(quantiles, dtype=float), (*observed.shape, len(levels)))
    results = from_quantiles({"a": forecast}, observed, levels=np.array(levels))
    return ad.evaluation.cell_scores(results).squeeze()


def test_parts_of_the_wis_equal_those_of_the_interval_scores_in_the_scores_package(results):
    forecast, observed = results["forecast"], results["observed"]
    miss = forecast.sel(quantile=0.5, drop=True) - observed
    expected = {
        "spread": 0,
        "overprediction": miss.clip(0) / 2,
        "underprediction": -miss.clip(None, 0) / 2,
    }
    for i, level in enumerate(LEVELS[:11]):
        lower, upper = (forecast.isel(quantile=j, drop=True) for j in (i, -1 - i))
        parts = level * scores.continuous.interval_score(
            lower, upper, observed, 1 - 2 * level, preserve_dims="all"
        )
        expected["spread"] += parts["interval_width_penalty"]
        expected["overprediction"] += parts["overprediction_penalty"]
        expected["underprediction"] += parts["underprediction_penalty"]
    ours = ad.evaluation.cell_scores(results)
    for name, total in expected.items():
        np.testing.assert_allclose(ours[name], total.transpose(*ours[name].dims) / 11.5, atol=1e-9)
    xr.testing.assert_allclose(sum(ours[name] for name in expected), ours["score"])


def test_coverage_bias_and_median_error_of_a_worked_example():
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    cells = one_forecast([0, 10, 20, 30, 40], levels, [-1, 5, 10, 20, 25, 40, 41])
    assert cells["coverage_50"].values.tolist() == [0, 0, 1, 1, 1, 0, 0]
    assert cells["coverage_95"].values.tolist() == [0, 1, 1, 1, 1, 1, 0]
    assert cells["bias"].values == pytest.approx([1, 0.95, 0.5, 0, -0.5, -0.95, -1])
    assert cells["median_error"].values.tolist() == [21, 15, 10, 0, 5, 20, 21]


def test_a_missing_median_is_interpolated_but_a_missing_interval_is_not():
    cells = one_forecast([0, 30], [0.25, 0.75], [12, np.nan])
    assert cells["median_error"][0] == 3
    assert cells["coverage_50"][0] == 1
    assert cells["coverage_95"].isnull().all()
    assert cells.isel(origin=1).to_dataarray().isnull().all()


def test_the_summary_averages_the_metrics_as_it_does_the_score(results):
    summary = ad.summarize(results, metrics=True).set_index("combiner")
    parts = summary[["spread", "underprediction", "overprediction"]].sum(axis=1)
    np.testing.assert_allclose(parts, summary["score"])
    assert summary.loc["vertical", "coverage_95"] == pytest.approx(0.95, abs=0.04)
    assert summary.loc["narrow", "coverage_95"] < 0.7
    assert summary.loc["high", "bias"] > 0.3
    deciles = ad.summarize(results.sel(quantile=[0.1, 0.5, 0.9]), metrics=True)
    assert deciles["coverage_95"].isna().all()


def test_the_log_scale_equals_scoring_the_logarithms(caplog):
    quantiles, observed = gaussians()
    observed[0, 0, 0] = -7
    logs = {name: np.log1p(values) for name, values in quantiles.items()}
    ours = ad.summarize(from_quantiles(quantiles, observed), log=True, metrics=True)
    theirs = ad.summarize(from_quantiles(logs, np.log1p(observed.clip(0))), metrics=True)
    np.testing.assert_allclose(ours.iloc[:, 3:], theirs.iloc[:, 3:], atol=1e-10)
    assert "negative observations" in caplog.text


def test_scores_by_level_equal_scoringrules(results):
    forecast, observed = results["forecast"].values[0], results["observed"].values[..., None]
    loss = 2 * scoringrules.quantile_score(observed, forecast, LEVELS, backend="numpy")
    by_series = loss.mean(axis=(2, 3))
    ours = ad.evaluation.scores_by_level(results).sel(group="all", window="expanding")
    np.testing.assert_allclose(ours["score"], by_series.mean(axis=1))
    skill = 100 * (1 - (by_series / by_series[0]).prod(axis=1) ** (1 / 3))
    np.testing.assert_allclose(ours["skill"], skill, atol=1e-9)
    np.testing.assert_allclose(ours["reliability"], (observed <= forecast).mean(axis=(1, 2, 3)))


def test_a_forecaster_is_set_against_the_benchmark_on_its_own_cells_at_each_level(results):
    copied = results.copy(deep=True)
    for name in ("forecast", "score"):
        theirs = results[name].sel(window="expanding", combiner=["vertical"], drop=True)
        theirs = theirs.rename(combiner="forecaster").assign_coords(forecaster=["team"])
        copied[f"forecaster_{name}"] = theirs.where(results["horizon"] == 1)
    team = ad.evaluation.scores_by_level(copied, forecasters=True).sel(combiner="team")
    np.testing.assert_allclose(team["skill"], 0, atol=1e-9)


@pytest.mark.parametrize("name", ["cell_scores", "scores_by_level", "diebold_mariano"])
def test_xarray_answers_are_lazy_and_the_same_in_chunks(results, name):
    statistic = getattr(ad.evaluation, name)
    lazy = statistic(results.chunk(series=2, origin=7), forecasters=True)
    assert all(variable.chunks for variable in lazy.data_vars.values())
    xr.testing.assert_allclose(lazy.compute(), statistic(results, forecasters=True))
