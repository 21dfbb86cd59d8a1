"""The leaderboard, on worked examples and against scoringutils."""

import io

import numpy as np
import pandas as pd
import pytest
import scoringrules

import angular_dask as ad
from angular_dask.cli.leaderboard import command
from angular_dask.evaluation.diagnostics import diagnostics_of, importance_of
from angular_dask.store.transaction import write_dataset
from tests import real
from tests.evaluation.made_up import LEVELS, from_scores

NAN = np.nan


def cells(*rows):
    return np.array(rows, dtype=float)[..., None]


@pytest.fixture
def results():
    teams = {
        "base": cells([4, 4, 4, NAN], [8, 8, 8, NAN]),
        "good": cells([2, 2, 2, NAN], [4, 4, 1, NAN]),
        "rare": cells([NAN, NAN, NAN, NAN], [2, NAN, NAN, NAN]),
    }
    ours = cells([1, 1, 1, NAN], [2, 2, 2, NAN])
    found = from_scores({"median": ours, "vertical": 2 * ours}, teams, burn_in=10)
    found["member"][..., 0] = False
    found["observed"][:, -1] = NAN
    return found.assign_coords(reference=("forecaster", [True, False, False]))


def board(results, **options):
    return ad.leaderboard(results, **options).set_index("forecaster")


def test_every_cell_counts_in_plain_means_and_pairs_meet_on_shared_cells(results):
    table = ad.leaderboard(results)
    assert list(table.columns[:4]) == ["forecaster", "n", "wis", "relative_wis"]
    assert table["forecaster"].tolist() == ["rare", "good", "base"]
    assert table["n"].tolist() == [1, 6, 6]
    assert table["wis"].tolist() == pytest.approx([2, 2.5, 6])
    assert table["share"].tolist() == pytest.approx([1 / 6, 1, 1])
    assert table["role"].tolist() == ["member", "member", "reference"]
    products = np.array([2 / 4 * 2 / 8, 15 / 36 * 4 / 2, 36 / 15 * 8 / 2])
    assert table["relative_wis"].tolist() == pytest.approx(products ** (1 / 3))


def test_those_below_the_minimum_share_take_no_part_but_the_baseline_stays(results):
    table = board(results, baseline="base", min_share=0.5)
    assert table["relative_wis"].to_dict() == pytest.approx({"good": 15 / 36, "base": 1})
    assert board(results, baseline="rare", min_share=0.5).at["rare", "relative_wis"] == 1


def test_the_last_rounds_are_the_last_with_a_score(results):
    table = board(results, last=1, baseline="base")
    assert table["relative_wis"].to_dict() == pytest.approx({"good": 3 / 12, "base": 1})


def test_combiners_are_ranked_among_the_teams(results):
    table = board(results, combiners=True, baseline="base", min_share=0.5)
    assert list(table.index) == ["median", "good", "vertical", "base"]
    assert table.loc["median", ["relative_wis", "role"]].tolist() == [
        pytest.approx(0.25),
        "combiner",
    ]
    assert "vertical" not in board(results, combiners="median").index
    assert board(results, baseline="vertical").at["vertical", "relative_wis"] == 1


@pytest.mark.parametrize("chunked", [False, True])
def test_each_split_equals_the_leaderboard_of_that_part(chunked):
    scores = np.random.default_rng(0).gamma(3, size=(4, 2, 7, 2))
    scores[1, 0, 2:] = scores[2, :, :, 1] = NAN
    results = from_scores({"ours": scores[0]}, dict(zip("abc", scores[1:], strict=True)))
    results = results.assign_coords(series_name=("series", ["North", "South"]))
    whole = results.chunk(series=1, origin=3, forecaster=2) if chunked else results
    options = {"combiners": True, "baseline": "c"}
    split = ad.leaderboard(whole, by=["series", "horizon", "month"], **options)
    part = split.query("series_name == 'South' and horizon == 1 and period == '2024-02'")
    expected = ad.leaderboard(results.sel(series="s1", horizon=1, origin="2024-02"), **options)
    pd.testing.assert_frame_equal(part[expected.columns].reset_index(drop=True), expected)
    assert split.groupby(["series", "horizon", "period"]).ngroups == 8


def test_the_log_scale(results):
    assert board(results, log=True).at["base", "wis"] == pytest.approx(np.log([5, 9]).mean())


@pytest.mark.parametrize("wild", [1, 1e40])
def test_importance_is_the_rise_in_the_mean_ensembles_wis_without_that_member(wild):
    random = np.random.default_rng(1)
    quantiles = np.sort(random.normal(size=(1, 6, 1, 4, len(LEVELS))), axis=-1)
    quantiles[0, 0, 0, 1], quantiles[0, 1, 0, 2, -1] = NAN, 9 * wild
    results = from_scores({"a": np.ones((1, 6, 1))}, dict.fromkeys("wxyz", np.ones((1, 6, 1))))
    results["forecaster_forecast"].values = quantiles
    results["member"][..., 0] = False

    def wis(members):
        mean = np.nanmean(quantiles[0, :, 0][:, members], axis=1)
        return 2 * scoringrules.quantile_score(0, mean, LEVELS, backend="numpy").mean(axis=-1)

    expected = {
        "w": NAN,
        "x": (wis([2, 3]) - wis([1, 2, 3]))[1:].mean(),
        "y": (wis([1, 3]) - wis([1, 2, 3])).mean(),
        "z": (wis([1, 2]) - wis([1, 2, 3])).mean(),
    }
    assert board(results)["importance"].to_dict() == pytest.approx(expected, nan_ok=True)


def test_stored_diagnostics_serve_in_place_of_the_quantiles(results):
    lean = results.assign(
        diagnostics=diagnostics_of(results),
        forecaster_diagnostics=diagnostics_of(results, "forecaster_"),
        importance=importance_of(results),
    ).drop_vars(["forecast", "forecaster_forecast"])
    pd.testing.assert_frame_equal(board(lean, combiners=True), board(results, combiners=True))
    with pytest.raises(ad.InputError, match="`forecaster_forecast`.*`keep`"):
        ad.leaderboard(lean, log=True)


def test_with_no_observation_the_table_is_empty_and_says_why(results, caplog):
    results["observed"][:] = NAN
    assert ad.leaderboard(results, baseline="base", last=2).empty
    assert "nothing was scored" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "bse"}, "Did you mean base"),
        ({"baseline": "rare", "last": 1}, "Choose another"),
        ({"by": "week"}, "Unknown split"),
        ({"last": 0}, "1 or more"),
        ({"min_share": 75}, "between 0 and 1"),
        ({"combiners": ["medain"]}, "Did you mean median"),
        ({"window": "rolling:3"}, "Unknown window"),
    ],
)
def test_bad_options_are_refused(results, options, message):
    with pytest.raises(ad.InputError, match=message):
        ad.leaderboard(results, **options)


def test_the_command_keeps_names_from_acting_as_formulas(results, tmp_path, capsys):
    store = tmp_path / "results.zarr"
    write_dataset(results.assign_coords(forecaster=["base", "=1+1", "rare"]), store, kind="results")
    command(str(store), format="csv", by=["series"], combiner=["median"])
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table["forecaster"].tolist()[:3] == ["median", "'=1+1", "base"]
    command(str(store), by=["series"])
    assert capsys.readouterr().out.split()[:3] == ["series", "forecaster", "n"]


def test_flusight_equals_scoringutils(shared, tmp_path):
    results = ad.backtest(real.store("flusight-table", tmp_path), combiners="horizontal")
    ours = board(results.compute(), baseline="FluSight-baseline")
    names = {
        "dispersion": "spread",
        "interval_coverage_50": "coverage_50",
        "interval_coverage_95": "coverage_95",
        "ae_median": "median_error",
        "wis_scaled_relative_skill": "relative_wis",
    }
    theirs = pd.read_csv(shared / "expected" / "scoringutils-flusight.csv", index_col="model")
    theirs = theirs.rename(columns=names).drop(columns="wis_relative_skill")
    assert sorted(ours.index) == sorted(theirs.index)
    np.testing.assert_allclose(ours.loc[theirs.index, theirs.columns], theirs, rtol=0, atol=1e-9)
