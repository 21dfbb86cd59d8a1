"""Categories and targets with no horizon, from a hub's files to the tables and the report."""

import numpy as np
import pandas as pd
import pytest
import scoringrules

import angular_dask as ad
from tests.outcomes import VIEWS, happened, make_hub, oracle, with_oracle

WEEKS = range(6)
OBSERVED = np.array([happened(week, horizon) for week in WEEKS for horizon in (1, 2)])


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outcomes")
    hub = with_oracle(make_hub(folder / "hub", WEEKS), oracle(WEEKS))
    return folder / "out", ad.evaluate(hub, folder / "out", target="all", burn_in=0)


def mean_rps(view):
    return scoringrules.rps_score(OBSERVED + 1, np.tile(view, (len(OBSERVED), 1))).mean()


def test_evaluate_takes_every_target_and_says_what_it_could_not_score(output):
    folder, evaluation = output
    assert not evaluation.failures
    assert "Nothing was scored" in evaluation.verdicts["size"]
    assert "Nothing was scored" in evaluation.verdicts["when"]
    assert evaluation.combiners["trend"]
    page = (folder / "trend" / "report.html").read_text(encoding="utf-8")
    assert "Mean RPS" in page and "Reliability" in page
    assert "WIS" not in page and "coverage" not in page
    assert "no horizon" in (folder / "when" / "report.html").read_text(encoding="utf-8")


def test_the_leaderboard_has_both_scores_and_each_members_importance(output):
    board = ad.leaderboard(output[0] / "trend" / "results.zarr", baseline="linear")
    assert list(board)[:5] == ["forecaster", "n", "rps", "relative_rps", "log_score"]
    board, views = board.set_index("forecaster"), pd.DataFrame(VIEWS)
    whole = mean_rps(views.mean(axis=1))
    for team, view in VIEWS.items():
        logs = -np.log(np.maximum(np.array(view)[OBSERVED], np.exp(-10)))
        rise = mean_rps(views.drop(columns=team).mean(axis=1)) - whole
        found = board.loc[team, ["rps", "relative_rps", "log_score", "importance"]].tolist()
        assert found == pytest.approx([mean_rps(view), mean_rps(view) / whole, logs.mean(), rise])


def test_the_summarys_metrics_are_the_two_scores(output):
    store = output[0] / "trend" / "results.zarr"
    table = ad.summarize(store, metrics=True, forecasters=True).set_index("combiner")
    board = ad.leaderboard(store, combiners=True).set_index("forecaster").loc[table.index]
    np.testing.assert_allclose(table[["rps", "log_score"]], board[["rps", "log_score"]])


def test_results_without_probabilities_give_only_their_own_score(output):
    results = ad.backtest(output[0] / "trend" / "forecasts.zarr", score="log", keep="scores")
    board = ad.leaderboard(results)
    assert board["relative_log_score"].notna().all()
    assert board[["rps", "importance"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "ask",
    [
        lambda store: ad.summarize(store, log=True),
        lambda store: ad.leaderboard(store, log=True),
        ad.figures.fan_chart,
        ad.figures.cell_cdfs,
        ad.figures.reliability,
    ],
)
def test_what_needs_quantiles_says_so(output, ask):
    with pytest.raises(ad.InputError, match="needs quantiles"):
        ask(output[0] / "trend" / "results.zarr")


def test_flusights_rate_change_is_observed_as_its_oracle_says(shared, tmp_path):
    hub = shared / "data/more-hubs/flusight-2024-25"
    period = {"start": "2025-01-04", "end": "2025-01-11", "reference": "FluSight-*"}
    store = ad.ingest(hub, tmp_path / "f.zarr", target="wk flu hosp rate change", **period)
    assert store["category"].values.tolist()[::2] == ["large_decrease", "stable", "large_increase"]
    rows = pd.read_csv(hub / "target-data/oracle-output.csv").query("oracle_value == 1")
    rows = rows[rows["output_type"] == "pmf"].set_index(["location", "target_end_date", "horizon"])
    cells = store[["observed", "target_date"]].to_dataframe().reset_index()
    for cell in cells.itertuples():
        label = rows.at[
            (cell.series, f"{cell.target_date:%Y-%m-%d}", cell.horizon), "output_type_id"
        ]
        assert store["category"].values[int(cell.observed)] == label
    assert len(cells) == 24
