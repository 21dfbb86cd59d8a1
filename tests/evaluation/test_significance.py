"""Diebold-Mariano tests and bootstrap intervals: outside checks, and seeded null cases."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.fft import dct
from scipy.special import stdtr
from scores.stats.statistical_tests import diebold_mariano as outside_test

import angular_dask as ad
from angular_dask.evaluation.significance import overlapping_steps
from tests.evaluation.made_up import from_scores
from tests.evaluation.worlds import WORLDS, contest, differences, rejections

pytestmark = pytest.mark.slow


def overlapping_noise(random, shape, steps):
    """Noise of variance 1 along the last axis, which `steps` origins in a row share."""
    shocks = random.standard_normal((*shape[:-1], shape[-1] + steps - 1))
    return np.lib.stride_tricks.sliding_window_view(shocks, steps, axis=-1).sum(-1) / steps**0.5


def pair_test(gaps, horizon, **options):
    results = from_scores(
        {"a": 100 + gaps[..., None], "b": np.full((*gaps.shape, 1), 100)}, horizons=[horizon]
    )
    return ad.evaluation.diebold_mariano(results, **options).sel(
        window="expanding", combiner="a", other="b"
    )


@pytest.mark.parametrize("steps", [1, 4])
def test_the_textbook_statistic_equals_the_scores_package(steps):
    gaps = 0.2 + overlapping_noise(np.random.default_rng(1), (5, 60), steps)
    series = xr.DataArray(gaps, dims=("series", "origin"))
    series = series.assign_coords(series=range(5), h=("series", [steps] * 5))
    theirs = outside_test(series, "series", "h", method="HLN", statistic_distribution="t")
    ours = pair_test(gaps, steps, steps=steps)
    np.testing.assert_allclose(ours["statistic"], theirs["dm_test_stat"])
    above = theirs["confidence_gt_0"].values
    np.testing.assert_allclose(ours["p_value"], 2 * np.minimum(above, 1 - above))


def test_a_negative_variance_falls_back_on_newey_west_as_statsmodels_fits_it():
    gaps = np.tile([2.0, -1.0], 20) + np.random.default_rng(0).normal(0, 0.1, 40)
    fit = sm.OLS(gaps, np.ones(40)).fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    correction = np.sqrt((40 + 1 - 4 + 2 / 40) / 40)
    assert pair_test(gaps[None], 2, steps=2)["statistic"].item() == pytest.approx(
        fit.tvalues[0] * correction
    )


@pytest.mark.parametrize("origins", [20, 80])
@pytest.mark.parametrize("world", WORLDS)
def test_at_most_one_true_null_in_ten_is_rejected(world, origins):
    assert 0 < rejections(WORLDS[world], origins, cases=2000) <= 0.10


def test_the_textbook_test_is_fooled_by_late_truth_and_by_streaks():
    assert rejections(WORLDS["late truth"], 80, cases=1000, steps=1) > 0.3
    assert rejections(WORLDS["streaks"], 80, cases=1000, steps=1) > 0.3


@pytest.mark.parametrize(("world", "least"), [("independent", 0.95), ("overlap", 0.4)])
def test_a_real_difference_is_found(world, least):
    assert rejections(WORLDS[world], 80, cases=1000, shift=0.5) > least


def test_the_statistic_is_students_on_the_slowest_cosine_waves():
    gaps = 0.5 + np.diff(np.random.default_rng(0).standard_normal(65))  # has no streaks
    error = np.sqrt(np.mean(dct(gaps, norm="ortho")[1:16] ** 2) / 64)
    ours = pair_test(gaps[None], 1)
    assert ours["statistic"].item() == pytest.approx(gaps.mean() / error)
    assert ours["p_value"].item() == pytest.approx(2 * stdtr(15, -gaps.mean() / error))


def test_origins_that_are_missing_or_blown_up_do_not_break_the_test():
    gaps = np.random.default_rng(0).standard_normal((2, 60))
    holed = np.insert(gaps, [0, 0, 30], np.nan, axis=1)
    np.testing.assert_allclose(pair_test(holed, 2)["p_value"], pair_test(gaps, 2)["p_value"])
    np.testing.assert_allclose(pair_test(gaps * 1e200, 2)["p_value"], pair_test(gaps, 2)["p_value"])


def test_too_few_origins_or_rounding_noise_give_no_test():
    assert pair_test(np.arange(8.0)[None], 4)["p_value"].isnull().all()
    assert pair_test(np.linspace(1e-12, 2e-12, 50)[None], 1)["p_value"].isnull().all()


def test_counts_say_in_how_many_series_the_row_beats_the_column():
    noise = np.random.default_rng(3).normal(0, 0.1, (4, 40, 1))
    noise -= noise.mean(axis=1, keepdims=True)
    shift = np.array([-1, -1, 1, 0])[:, None, None]
    results = from_scores({"a": 5 + shift + noise, "b": np.full(noise.shape, 5)})
    counts = ad.evaluation.significant_counts(results, forecasters="team").loc["expanding"]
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


def test_far_horizons_that_the_benchmark_never_forecast_do_not_widen_the_interval():
    scores = np.random.default_rng(3).gamma(9, size=(2, 2, 40, 7))
    scores[0, ..., 2:] = np.nan
    results = from_scores({"a": scores[1]}, {"hub": scores[0]})
    whole, near = (
        ad.evaluation.skill_intervals(some, benchmark="hub")
        for some in (results, results.isel(horizon=[0, 1]))
    )
    pd.testing.assert_frame_equal(whole, near)


def test_the_overlap_grows_with_late_truth():
    assert overlapping_steps(differences(WORLDS["late truth"], 40, cases=1)) == 6


def test_a_nowcast_shares_its_observation_with_four_origins():
    results = from_scores({"a": np.ones((1, 12, 4))})
    dates = results["origin"] + (7 * results["horizon"] - 10) * np.timedelta64(1, "D")
    assert overlapping_steps(results.assign_coords(target_date=dates, known_at=dates)) == 4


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


@pytest.mark.parametrize(("world", "origins"), [("streaks", 20), ("everything", 80)])
def test_intervals_cover_the_true_skill_and_joint_ones_survive_picking_the_best(world, origins):
    """Each of 200 combiners is a study of its own; tests/benchmarks/significance.py has more."""
    results = contest(WORLDS[world], origins, combiners=200, exact_benchmark=True)
    table = ad.evaluation.skill_intervals(results, resamples=1000).iloc[1:]
    assert 0.9 <= ((table["low"] <= 0) & (table["high"] >= 0)).mean() < 1
    assert (table["joint_low"] <= 0).all()


def test_streaks_widen_the_interval_more_than_the_same_scores_shuffled():
    results = contest(WORLDS["streaks"], 80, combiners=20, exact_benchmark=True)
    shuffled = results.copy(deep=True)
    shuffled["score"].values = results["score"].values[
        ..., np.random.default_rng(0).permutation(80), :
    ]
    streaky, calm = (ad.evaluation.skill_intervals(each).iloc[1:] for each in (results, shuffled))
    assert (streaky["high"] - streaky["low"]).median() > 2.5 * (calm["high"] - calm["low"]).median()
    assert streaky["independent_origins"].median() < 15 < calm["independent_origins"].min()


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
