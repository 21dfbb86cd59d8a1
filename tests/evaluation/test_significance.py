"""Diebold-Mariano tests and bootstrap intervals: outside checks, and seeded null cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scores.stats.statistical_tests import diebold_mariano as outside_test

import angular_dask as ad
from angular_dask.evaluation.significance import overlapping_steps
from tests.evaluation.made_up import from_scores


def overlapping_noise(random, shape, steps):
    """Noise of variance 1 along the last axis, which `steps` origins in a row share."""
    shocks = random.standard_normal((*shape[:-1], shape[-1] + steps - 1))
    return np.lib.stride_tricks.sliding_window_view(shocks, steps, axis=-1).sum(-1) / steps**0.5


def pair_test(gaps, steps):
    results = from_scores(
        {"a": 100 + gaps[..., None], "b": np.full((*gaps.shape, 1), 100)}, horizons=[steps]
    )
    return ad.evaluation.diebold_mariano(results).sel(window="expanding", combiner="a", other="b")


@pytest.mark.parametrize("steps", [1, 4])
def test_the_statistic_equals_the_scores_package(steps):
    gaps = 0.2 + overlapping_noise(np.random.default_rng(1), (5, 60), steps)
    series = xr.DataArray(gaps, dims=("series", "origin"))
    series = series.assign_coords(series=range(5), h=("series", [steps] * 5))
    theirs = outside_test(series, "series", "h", method="HLN", statistic_distribution="t")
    ours = pair_test(gaps, steps)
    np.testing.assert_allclose(ours["statistic"], theirs["dm_test_stat"])
    above = theirs["confidence_gt_0"].values
    np.testing.assert_allclose(ours["p_value"], 2 * np.minimum(above, 1 - above))


def test_a_negative_variance_falls_back_on_newey_west_as_statsmodels_fits_it():
    gaps = np.tile([2.0, -1.0], 20) + np.random.default_rng(0).normal(0, 0.1, 40)
    fit = sm.OLS(gaps, np.ones(40)).fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    correction = np.sqrt((40 + 1 - 4 + 2 / 40) / 40)
    assert pair_test(gaps[None], 2)["statistic"].item() == pytest.approx(
        fit.tvalues[0] * correction
    )


@pytest.mark.parametrize(("steps", "origins"), [(1, 20), (1, 74), (4, 74)])
def test_about_one_null_case_in_twenty_is_rejected(steps, origins):
    gaps = overlapping_noise(np.random.default_rng(2), (10_000, origins), steps)
    assert 0.04 < (pair_test(gaps, steps)["p_value"] < 0.05).mean() < 0.07


def test_a_short_season_of_multi_step_forecasts_is_rejected_as_often_as_the_manual_warns():
    gaps = overlapping_noise(np.random.default_rng(2), (10_000, 20), 4)
    assert (pair_test(gaps, 4)["p_value"] < 0.05).mean() == pytest.approx(0.115, abs=0.005)


def test_ignoring_the_overlap_would_reject_far_too_often():
    gaps = overlapping_noise(np.random.default_rng(2), (2000, 74), 4)
    assert (pair_test(gaps, 1)["p_value"] < 0.05).mean() > 0.25


def test_too_few_origins_or_rounding_noise_give_no_test():
    assert pair_test(np.arange(8.0)[None], 4)["p_value"].isnull().all()
    assert pair_test(np.linspace(1e-12, 2e-12, 50)[None], 1)["p_value"].isnull().all()


def test_counts_say_in_how_many_series_the_row_beats_the_column():
    noise = np.random.default_rng(3).normal(0, 0.1, (4, 40, 1))
    noise -= noise.mean(axis=1, keepdims=True)
    shift = np.array([-1, -1, 1, 0])[:, None, None]
    results = from_scores({"a": 5 + shift + noise, "b": np.full(noise.shape, 5)})
    counts = ad.evaluation.significant_counts(results, forecasters=True).loc["expanding"]
    assert counts.fillna(-1).values.tolist() == [[-1, 2, 0], [1, -1, 0], [4, 4, -1]]
    assert list(counts.columns) == ["a", "b", "team"]


def test_counts_are_one_sided_unless_asked():
    gaps = np.random.default_rng(4).standard_normal((4000, 30, 1))
    results = from_scores({"a": 100 + gaps, "b": np.full(gaps.shape, 100)})
    for two_sided, rate in [(False, 0.05), (True, 0.025)]:
        counts = ad.evaluation.significant_counts(results, two_sided=two_sided)
        assert counts.iloc[0, 1] / 4000 == pytest.approx(rate, abs=0.008)


@pytest.mark.parametrize(("horizons", "steps"), [([1, 2, 3, 4], 4), ([0, 1, 2, 3], 4), ([1], 1)])
def test_the_overlap_follows_from_the_horizons(horizons, steps):
    results = from_scores({"a": np.ones((1, 12, len(horizons)))}, horizons=horizons)
    assert overlapping_steps(results) == steps
    dates = results["origin"] + results["horizon"] * np.timedelta64(7, "D")
    assert overlapping_steps(results.assign_coords(target_date=dates)) == steps


def test_four_quarterly_surveys_await_one_annual_outcome():
    origins = pd.date_range("2020-01-01", periods=12, freq="QS")
    year_ends = (origins + pd.offsets.YearEnd()).values[:, None]
    results = from_scores({"a": np.ones((1, 12, 1))}, horizons=[0])
    results = results.assign_coords(origin=origins, target_date=(("origin", "horizon"), year_ends))
    assert overlapping_steps(results) == 4


def study(random, ratios, origins=74, series=4):
    """Scores that are truly `ratios` times the benchmark's, with noise that the series share."""
    shape = (len(ratios) + 1, series, origins)
    noise = overlapping_noise(random, shape, 4) + overlapping_noise(
        random, (shape[0], 1, origins), 4
    )
    scores = np.exp(0.2 * noise) * np.array([1, *ratios])[:, None, None]
    names = ["vertical", *(f"c{i}" for i in range(len(ratios)))]
    return from_scores(dict(zip(names, scores[..., None], strict=True)), horizons=[4])


def test_intervals_are_seeded_and_surround_the_summarys_skill():
    results = study(np.random.default_rng(5), [0.8, 1.1])
    results["score"][0, 1, 0] = 0
    table = ad.evaluation.skill_intervals(results)
    np.testing.assert_allclose(table["skill"], ad.summarize(results)["skill"], atol=1e-10)
    ordered = table[["joint_low", "low", "skill", "high", "joint_high"]].values
    assert (np.diff(ordered[1:]) > 0).all()
    assert (ordered[0] == 0).all()
    pd.testing.assert_frame_equal(table, ad.evaluation.skill_intervals(results.chunk(origin=9)))
    assert not table.equals(ad.evaluation.skill_intervals(results, seed=1))


@pytest.mark.parametrize("origins", [20, 74])
def test_intervals_cover_the_true_skill_and_joint_ones_survive_picking_the_best(origins):
    random = np.random.default_rng(6)
    tables = [
        ad.evaluation.skill_intervals(study(random, [0.9] * 10, origins), resamples=1000).iloc[1:]
        for _ in range(150)
    ]
    every = pd.concat(tables)
    assert 0.92 < ((every["low"] <= 10) & (every["high"] >= 10)).mean() < 0.98
    best = pd.DataFrame([table.loc[table["skill"].idxmax()] for table in tables])
    assert (best["joint_low"] > 10).mean() < 0.05 < (best["low"] > 10).mean()


def test_resamples_in_which_a_series_scores_zero_still_give_an_interval():
    results = study(np.random.default_rng(8), [0.5])
    results["score"][0, :, 0, 1:] = 0
    row = ad.evaluation.skill_intervals(results).iloc[1]
    assert row["skill"] == pytest.approx(ad.summarize(results)["skill"][1])
    assert 30 < row["low"] < row["skill"] < row["high"] < 70


@pytest.mark.parametrize("burn_in", [9, 20])
def test_too_few_origins_give_no_interval(burn_in):
    results = study(np.random.default_rng(7), [0.5], origins=20)
    table = ad.evaluation.skill_intervals(results, burn_in=burn_in)
    assert table[["low", "high", "joint_low", "joint_high"]].isna().all(axis=None)
    assert table["skill"].notna().all() == (burn_in < 20)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("skill_intervals", {"confidence": 95}),
        ("skill_intervals", {"block": 0}),
        ("skill_intervals", {"resamples": 3}),
        ("significant_counts", {"level": 5}),
        ("diebold_mariano", {"steps": 0}),
        ("influential_cells", {"share": 5}),
    ],
)
def test_options_out_of_range_are_refused(name, options):
    with pytest.raises(ad.InputError, match=f"{next(iter(options))}.* must"):
        getattr(ad.evaluation, name)(from_scores({"a": np.ones((1, 9, 1))}), **options)
