"""The summary table, on worked examples."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from tests.evaluation.made_up import from_quantiles, from_scores, gaussians

pytestmark = pytest.mark.slow

NAN = np.nan


def cells(*rows):
    """One horizon: a row of origins for each series."""
    return np.array(rows, dtype=float)[..., None]


def table(results, **options):
    return ad.summarize(results, **options).set_index(["group", "combiner"]).sort_index()


def test_score_is_a_mean_of_series_means_and_skill_a_geometric_mean():
    results = from_scores(
        {"angular": cells([1, 3], [80, NAN]), "vertical": cells([8, 8], [40, NAN])}
    )
    summary = ad.summarize(results)
    assert list(summary.columns) == ["window", "combiner", "group", "score", "skill", "n"]
    assert summary["score"].tolist() == [41, 24]
    assert summary["skill"].tolist() == pytest.approx([100 * (1 - (0.25 * 2) ** 0.5), 0])
    assert summary["n"].tolist() == [3, 3]


def test_the_burn_in_is_left_out_and_a_missed_cell_only_for_who_missed_it():
    results = from_scores({"a": cells([100, 2, 54, 4]), "b": cells([100, 1, NAN, 2])}, burn_in=1)
    summary = ad.summarize(results)
    assert summary[["score", "skill", "n"]].values.tolist() == [
        [20, 0, 3],
        [1.5, pytest.approx(50), 2],
    ]
    assert ad.summarize(results, burn_in=3)["score"].tolist() == [4, 2]


def test_burn_in_by_series_counts_from_each_series_first_member():
    scores = np.tile(np.arange(14.0)[:, None], (3, 1, 1))
    scores[1, :5] = NAN
    results = from_scores({"a": scores}, {"team": scores}, burn_in={"s0": 2, "s1": 2})
    assert table(results, groups="series")["n"].tolist() == [23, 12, 7, 4]


def test_a_forecaster_as_benchmark_restricts_everyone_to_its_cells():
    results = from_scores({"vertical": cells([1, 2, 90])}, {"hub": cells([2, 4, NAN])})
    summary = ad.summarize(results, benchmark="hub")
    assert summary[["combiner", "score", "skill", "n"]].values.tolist() == [
        ["vertical", 1.5, 50, 2],
        ["hub", 3, 0, 2],
    ]


def test_a_forecaster_who_skipped_weeks_is_compared_on_its_own_cells_with_a_notice(caplog):
    results = from_scores({"vertical": cells([1, 99])}, {"vertical": cells([2, NAN])})
    row = table(results, forecasters=True).loc["all", "vertical (forecaster)"]
    assert (row["score"], row["skill"], row["n"]) == (2, pytest.approx(-100), 1)
    assert "cannot be ranked" in caplog.text


def test_nothing_to_score_gives_empty_rows_and_says_why(caplog):
    summary = ad.summarize(from_scores({"a": cells([1, 2])}, burn_in=10))
    assert summary["n"].tolist() == [0]
    assert summary[["score", "skill"]].isna().all(axis=None)
    assert "--burn-in" in caplog.text


def test_results_without_observations_point_to_the_truth_and_not_the_burn_in(caplog):
    results = from_scores({"a": cells([NAN, NAN])})
    results["observed"].values[:] = NAN
    assert ad.summarize(results)["n"].tolist() == [0]
    assert "--truth" in caplog.text
    assert "--burn-in" not in caplog.text


def test_rank_groups_set_named_series_apart_and_split_the_rest_in_thirds():
    totals = [5, 900, 1, 7, 3, 6, 2]
    results = from_scores({"a": cells(*[[total] for total in totals])})
    results["observed"].values = cells(*[[total] for total in totals])
    summary = ad.summarize(results, groups="rank", alone=["s1"])
    assert summary["group"].tolist() == ["all", "s1", "high", "medium", "low"]
    assert summary["score"].tolist() == [132, 900, 6.5, 4, 1.5]


def test_groups_from_a_mapping_and_series_that_share_a_groups_name():
    results = from_scores({"a": cells([1], [3], [8])}, series=["all", "north", "x"])
    summary = ad.summarize(results, groups={"all": "north", "north": "north"}, by="series")
    assert dict(zip(summary["group"], summary["score"], strict=True)) == {
        "all": 4,
        "north": 2,
        "all (series)": 1,
        "north (series)": 3,
        "x": 8,
    }


def test_split_by_horizon_and_month_equals_pandas():
    results = from_quantiles(*gaussians(), burn_in=4)
    summary = ad.summarize(results, by=["horizon", "month"])
    long = results["score"].isel(origin=slice(4, None)).to_dataframe().reset_index()
    long["period"] = long["origin"].dt.strftime("%Y-%m")
    keys = ["combiner", "horizon", "period"]
    expected = long.groupby([*keys, "series"])["score"].mean().groupby(keys).mean()
    assert summary["period"].min() == "2024-02"
    np.testing.assert_allclose(summary.set_index(keys)["score"].sort_index(), expected)


def test_named_periods_include_both_ends_and_may_overlap():
    results = from_scores({"a": cells([1, 2, 4, 8])})
    periods = {"early": ("2024-01-06", "2024-01-13"), "late": ("2024-01-13", None)}
    summary = ad.summarize(results, periods=periods)
    assert summary[["period", "n"]].values.tolist() == [["early", 2], ["late", 3]]
    assert summary["score"].tolist() == pytest.approx([1.5, 14 / 3])
    assert ad.summarize(results, by="origin")["score"].tolist() == [1, 2, 4, 8]


def test_each_window_is_set_against_the_benchmark_in_that_window():
    first = from_scores({"a": cells([2]), "b": cells([1])})
    second = from_scores({"a": cells([4]), "b": cells([3])}).assign_coords(window=["rolling:4"])
    results = xr.concat([first, second], "window", data_vars="minimal")
    assert ad.summarize(results)["skill"].tolist() == pytest.approx([0, 50, 0, 25])
    one = ad.summarize(results.sel(window="rolling:4", series="s0", horizon=1))
    assert one["skill"].tolist() == pytest.approx([0, 25])


def test_chunks_do_not_change_the_summary():
    results = from_quantiles(*gaussians(), burn_in=3)
    options = {"by": ["series", "horizon", "quarter"], "metrics": True, "forecasters": True}
    pd.testing.assert_frame_equal(
        ad.summarize(results.chunk(series=2, origin=7, combiner=1), **options),
        ad.summarize(results, **options),
    )


def test_the_plain_summary_reads_no_quantiles():
    def refuse(block):
        raise AssertionError("quantiles were read")

    results = from_quantiles(*gaussians()).chunk()
    for name in ("forecast", "forecaster_forecast"):
        results[name].data = results[name].data.map_blocks(refuse, meta=np.empty(0))
    assert ad.summarize(results, benchmark="team")["n"].tolist() == [180] * 4
    with pytest.raises(AssertionError, match="quantiles were read"):
        ad.summarize(results, metrics=True)


def test_importing_the_summary_leaves_slow_libraries_alone():
    code = (
        "import sys, angular_dask.evaluation.summary, angular_dask.evaluation.formatting;"
        "print([m for m in ('matplotlib', 'scipy.stats', 'numba', 's3fs') if m in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benchmark": "vertcal"}, "Did you mean vertical"),
        ({"groups": {"s9": "x"}}, "Unknown series 's9'"),
        ({"groups": {"s0": "all"}}, "another name"),
        ({"groups": "rnak"}, "rank"),
        ({"alone": ["s0"]}, "groups 'rank'"),
        ({"by": "week"}, "Unknown split 'week'"),
        ({"by": ["month", "year"]}, "only one"),
        ({"periods": {"x": ("1999-01-01", "1999-02-01")}}, "holds no origin"),
        ({"periods": {"x": ("soon", "later")}}, "first and a last date"),
        ({"burn_in": -1}, "0 or more"),
        ({"burn_in": {"s9": 1}}, "Unknown series in the burn-in"),
        ({"forecasters": ["taem"]}, "Did you mean team"),
    ],
)
def test_bad_options_are_refused_with_the_cure(options, message):
    with pytest.raises(ad.InputError, match=message):
        ad.summarize(from_scores({"vertical": cells([1, 2])}), **options)
