"""Skill with scores that are vast, zero or negative, and whoever else was run."""

import json

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.evaluation.formatting import format_summary
from tests.evaluation.made_up import from_scores


def cells(*rows):
    return np.array(rows, dtype=float)[..., None]


def skills(results, **options):
    return ad.summarize(results, **options).set_index("combiner")["skill"].to_dict()


def scored_by(name, results, **settings):
    results.attrs["configuration"] |= {"score": name, **settings}
    return results


def test_a_combiner_that_blows_up_pays_and_the_series_stays(caplog):
    scores = {"vertical": cells([4], [1]), "wild": cells([1], [4e28]), "calm": cells([4], [0.25])}
    assert skills(from_scores(scores)) == pytest.approx({"vertical": 0, "wild": -1e16, "calm": 50})
    assert not caplog.text


def test_it_pays_even_where_the_benchmark_scored_zero():
    scores = {"vertical": cells([4], [0]), "wild": cells([4], [1e28]), "calm": cells([2], [0.1])}
    assert skills(from_scores(scores)) == pytest.approx({"vertical": 0, "wild": -1e16, "calm": 50})


@pytest.mark.parametrize("unit", [1e-20, 1, 1e20])
@pytest.mark.parametrize("zero", [0, 1e-15])
def test_zero_is_judged_by_the_data_and_leaves_only_that_combiners_skill(zero, unit, caplog):
    scores = {"vertical": cells([4], [1]), "median": cells([2], [zero]), "other": cells([1], [9])}
    results = from_scores({name: unit * values for name, values in scores.items()})
    results["observed"] += 10 * unit
    assert skills(results) == pytest.approx({"vertical": 0, "median": 50, "other": -50})
    assert "1 series (s1)" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("benchmark", ["vertical", "team"])
@pytest.mark.parametrize("fault", [0, 1e-16, 1e88, np.inf, np.nan])
def test_no_statistic_of_one_combiner_depends_on_another(fault, benchmark):
    vertical, ours, other = np.random.default_rng(0).gamma(5, size=(3, 3, 24, 2))
    other[0] = fault
    alone = from_scores({"vertical": vertical, "ours": ours})
    together = from_scores({"vertical": vertical, "ours": ours, "other": other})

    def statistics(results):
        summary = ad.summarize(results, benchmark=benchmark, by=["series", "month"])
        intervals = ad.evaluation.skill_intervals(results, benchmark=benchmark)
        tests = ad.evaluation.diebold_mariano(results).sel(other="vertical")
        tables = summary, intervals[["combiner", "skill", "low", "high"]], tests.to_dataframe()
        return [each.query("combiner == 'ours'").reset_index(drop=True) for each in tables]

    for one, two in zip(statistics(alone), statistics(together), strict=True):
        assert len(one)
        pd.testing.assert_frame_equal(one, two)


def test_vast_and_infinite_figures_are_printed():
    scores = {"vertical": cells([2]), "wild": cells([1.39e28]), "lost": cells([np.inf])}
    summary = ad.summarize(from_scores(scores))
    rows = [line.split()[3:5] for line in format_summary(summary).splitlines()[1:]]
    assert rows == [["2.000", "0.00"], ["1.39e+28", "-6.95e+29"], ["inf", "-inf"]]
    assert json.loads(format_summary(summary, "json"))[2]["skill"] < -1e308


def test_the_shared_case_of_one_huge_quantile(shared, tmp_path):
    table = shared / "cases" / "huge-value-drops-series" / "table.csv"
    forecasts = ad.ingest(table, tmp_path / "s.zarr", reference=["hub-ens"])
    results = ad.backtest(forecasts, combiners=["horizontal", "median"], burn_in=0).compute()
    summary = ad.summarize(results, benchmark="hub-ens")
    assert summary["skill"][0] < -1e12 < 0 < summary["skill"][1]
    assert "1.39e+28" in format_summary(summary)


@pytest.mark.parametrize("declared", [{}, {"score_signed": True}])
def test_a_score_that_can_be_negative_is_compared_by_differences(declared):
    scores = {"vertical": cells([-1, -3], [-10, 10]), "better": cells([-2, -4], [-11, 9])}
    results = scored_by("log_score", from_scores(scores), **declared)
    assert skills(results) == pytest.approx({"vertical": 0, "better": (50 + 10) / 2})


def test_a_signed_score_gets_intervals_and_a_ranking_by_wis():
    noise = np.random.default_rng(0).normal(0, 0.2, (2, 3, 40, 1))
    scores = {"vertical": noise[0] - 2, "better": noise[1] - 3}
    results = scored_by("log_score", from_scores(scores))
    row = ad.evaluation.skill_intervals(results).iloc[1]
    assert row["skill"] == pytest.approx(skills(results)["better"])
    assert 40 < row["low"] < 50 < row["high"] < 60
    ranking = ad.evaluation.relative_wis(results, baseline="team", combiners=True)
    assert ranking["relative_wis"].tolist() == pytest.approx([1, 1, 2, 3], abs=0.1)


def test_a_users_score_is_not_taken_for_zero_beside_large_data():
    results = scored_by("brier", from_scores({"vertical": cells([0.2]), "a": cells([0.1])}))
    results["observed"] += 1e13
    assert skills(results)["a"] == pytest.approx(50)
