"""Teams that date one weekly round differently, with daily targets and in single tables."""

from datetime import timedelta

import pandas as pd
import pytest

from tests import hubs
from tests.configured import configure, ends, guesses, labels, one_round, rows, submit, task
from tests.hubs import left_out, saturday

WEEKS = range(3)
DAYS_AFTER = {"a-sunday": 1, "b-monday": 2, "c-monday": 2}
MONDAYS = [str(saturday(week) + timedelta(2)) for week in WEEKS]


@pytest.fixture
def daily_hub(tmp_path):
    """A median is its target date's day of the month."""
    dates = {(t, w): saturday(w) + timedelta(n) for t, n in DAYS_AFTER.items() for w in WEEKS}
    listed = sorted(set(map(str, dates.values())))
    model_task = task(unit="day", origin_date=listed, horizon=[1, 2, 3], target_end_date=listed)
    configure(tmp_path / "hub", one_round(model_task))
    for (team, _), day in dates.items():
        frame = rows(origin_date=str(day), horizon=[1, 2, 3])
        end = pd.Timestamp(day) + pd.to_timedelta(frame["horizon"], "D")
        value = end.dt.day + frame["output_type_id"] - 0.5
        frame = frame.assign(target_end_date=end.dt.date, value=value)
        submit(tmp_path / "hub", day, frame, teams=[team])
    return tmp_path / "hub"


def test_days_ahead_count_from_the_rounds_weekday(daily_hub, ingest):
    store = ingest(daily_hub)
    assert labels(store, "origin") == MONDAYS
    assert ends(store)[0] == ["2024-01-08", "2024-01-09", "2024-01-10", "2024-01-11"]
    medians = store["forecast"].sel(quantile=0.5).isel(series=0, origin=0).fillna(0)
    assert medians.values.T.tolist() == [[8, 9, 10, 0], [0, 9, 10, 11], [0, 9, 10, 11]]
    assert "join the round they fall in" in guesses(store)
    assert ingest(daily_hub, trust_origin_column=True).sizes["origin"] == 6


def dated_by_team(days_after):
    table = hubs.forecasts(teams=list(days_after))
    pairs = zip(table["origin"], table["forecaster"], strict=True)
    return table, table.assign(origin=[day + timedelta(days_after[team]) for day, team in pairs])


@pytest.mark.parametrize("without", [[], ["horizon"]])
def test_a_tables_sunday_team_joins_the_monday_round(tmp_path, ingest, without):
    table, dated = dated_by_team(DAYS_AFTER)
    store = ingest(hubs.save(dated.drop(columns=without), tmp_path / "table.csv"))
    hubs.assert_holds(store, table.assign(origin=table["origin"] + timedelta(2)))
    assert not left_out(store)


def test_a_team_that_gave_both_dates_keeps_its_later_forecast(tmp_path, ingest):
    _, dated = dated_by_team({"b-monday": 2, "c-monday": 2})
    _, early = dated_by_team({"b-monday": 1})
    both = pd.concat([dated, early.assign(value=early["value"] + 1000)])
    hubs.assert_holds(ingest(hubs.save(both, tmp_path / "table.csv")), dated)
