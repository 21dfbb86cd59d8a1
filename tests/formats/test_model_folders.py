"""Hubs with no configuration, under any folder, and the kinds of legacy hub."""

from datetime import timedelta

import pandas as pd
import pytest

from tests import configured, hubs
from tests.configured import cell, ends, guesses, labels
from tests.hubs import assert_holds, forecasts, left_out, saturday, save

pytestmark = pytest.mark.slow


def in_folders(folder, table, name="{day}-{team}.csv", dated="forecast_date"):
    for (team, day), part in table.groupby(["forecaster", dated]):
        save(part.drop(columns="forecaster"), folder / team / name.format(day=day, team=team))
    return folder


def with_horizons(table):
    names = {"series": "location", "origin": "forecast_date", "target_date": "target_end_date"}
    return table.rename(columns=names).assign(type="quantile")


@pytest.mark.parametrize(
    ("convert", "dated"),
    [
        (with_horizons, "forecast_date"),
        (hubs.as_legacy, "forecast_date"),
        (hubs.as_hubverse, "reference_date"),
    ],
)
def test_model_folders_under_any_folder(tmp_path, ingest, convert, dated):
    folder = in_folders(tmp_path / "hub" / "entries", convert(forecasts()), dated=dated)
    save(hubs.truth(), tmp_path / "hub" / "data" / "sari" / "2024-01-06-sari.csv")
    assert_holds(ingest(folder), forecasts())
    assert_holds(ingest(folder.parent), forecasts())


@pytest.mark.parametrize(
    "name", ["{day}-icu-flu-{team}.csv", "{day}.csv", "x_{team}_{day}.parquet"]
)
def test_other_names_count_where_most_files_have_them(tmp_path, ingest, name):
    assert_holds(ingest(in_folders(tmp_path / "in", with_horizons(forecasts()), name)), forecasts())


def test_model_folders_with_columns_of_other_names(tmp_path, ingest, refused):
    names = {"quantile": "prob", "value": "wert"}
    folder = in_folders(tmp_path / "in", with_horizons(forecasts()).rename(columns=names))
    assert "--column quantile=prob --column value=wert" in refused(folder)
    assert_holds(ingest(folder, columns=names), forecasts())


def test_a_flat_folder_of_files_named_for_their_models(tmp_path, ingest):
    for (team, day), part in forecasts().groupby(["forecaster", "origin"]):
        save(part.drop(columns="forecaster"), tmp_path / "in" / f"{day}-{team}.csv")
    assert_holds(ingest(tmp_path / "in"), forecasts())


def test_a_long_table_in_dated_files_keeps_its_forecasters(tmp_path, ingest):
    for day, part in forecasts().groupby("origin"):
        save(part, tmp_path / "in" / "2024" / f"{day}.csv")
    assert_holds(ingest(tmp_path / "in"), forecasts())


def test_several_folders_of_models_are_the_targets(tmp_path, ingest, refused):
    rsv = forecasts(teams=["c-three"])
    in_folders(tmp_path / "hub" / "entries" / "icu" / "flu", with_horizons(forecasts()))
    in_folders(tmp_path / "hub" / "entries" / "lab" / "rsv", with_horizons(rsv))
    assert "'icu/flu', 'lab/rsv'. Choose one with --target" in refused(tmp_path / "hub")
    assert_holds(ingest(tmp_path / "hub", target="icu/flu"), forecasts())
    assert_holds(ingest(tmp_path / "hub", target="rsv"), rsv)


def test_age_groups_split_the_series_and_means_are_left_out(tmp_path, ingest):
    rows = with_horizons(forecasts(["DE"])).assign(pathogen="flu")
    means = rows[:5].assign(type="mean", quantile=None, age_group="00+")
    table = pd.concat([rows.assign(age_group="00+"), rows.assign(age_group="80+"), means])
    store = ingest(in_folders(tmp_path / "in", table))
    assert_holds(
        store, pd.concat([forecasts(["DE"]).assign(series=f"DE/{it}") for it in ("00+", "80+")])
    )
    assert left_out(store) == {"other output types": 5}


def test_teams_that_date_a_weekly_round_differently(tmp_path, ingest):
    rows = with_horizons(forecasts(teams=["a-one", "b-two", "c-three"]))
    early = rows["forecaster"] == "c-three"
    rows.loc[early, "forecast_date"] = [day - timedelta(1) for day in rows["forecast_date"][early]]
    store = ingest(in_folders(tmp_path / "in", rows))
    assert_holds(store, forecasts(teams=["a-one", "b-two", "c-three"]))
    assert "teams date one round differently" in guesses(store)


def test_a_legacy_hub_with_a_file_for_each_country_and_a_drafted_configuration(tmp_path, ingest):
    for country in ("DE", "PL"):
        rows = hubs.as_legacy(forecasts([country]))
        in_folders(
            tmp_path / "hub" / "data-processed", rows, f"{{day}}-{country}-{{team}}-case.csv"
        )
    hubs.configure(tmp_path / "hub")
    assert_holds(ingest(tmp_path / "hub"), forecasts(["DE", "PL"]))


def test_a_legacy_hub_whose_weeks_end_on_sunday(tmp_path, ingest):
    table = forecasts()
    table[["origin", "target_date"]] += timedelta(1)
    hubs.submit(tmp_path / "hub", hubs.as_legacy(table))
    assert_holds(ingest(tmp_path / "hub"), table)


def test_a_legacy_hub_of_scenarios(tmp_path, ingest):
    rows = hubs.as_legacy(forecasts(["US"]), days_after=1)
    rows = pd.concat([rows.assign(scenario_id=it) for it in "AB"])
    dated = "model_projection_date"
    in_folders(
        tmp_path / "data-processed", rows.rename(columns={"forecast_date": dated}), dated=dated
    )
    assert labels(ingest(tmp_path), "series") == ["US/A", "US/B"]


def days_ahead(team, made, steps=(1, 2, 3)):
    """A value is its target date's day of the month, plus its level."""
    rows = [
        (team, made, f"{n} day ahead inc hosp", end, "US", "quantile", level, end.day + level)
        for n in steps
        for end in [made + timedelta(n)]
        for level in configured.QUARTILES
    ]
    columns = ["forecaster", "forecast_date", "target", "target_end_date", "location", "type"]
    return pd.DataFrame(rows, columns=[*columns, "quantile", "value"])


@pytest.mark.parametrize("target", ["inc hosp", "day ahead inc hosp", "2 day ahead inc hosp"])
def test_days_ahead_count_from_the_rounds_monday(tmp_path, ingest, target):
    daily = [
        days_ahead(team, saturday(week) + timedelta(after))
        for team, after in (("a-one", 1), ("b-two", 2))
        for week in (0, 1)
    ]
    weekly = hubs.as_legacy(forecasts(["US"], weeks=[0, 1], teams=["b-two"]))
    hubs.submit(tmp_path / "hub", pd.concat([*daily, weekly]))
    store = ingest(tmp_path / "hub", target=target, horizons="1:2")
    assert labels(store, "origin") == ["2024-01-08", "2024-01-15"]
    assert ends(store)[0] == ["2024-01-09", "2024-01-10"]
    for team in hubs.TEAMS:
        assert cell(store, forecaster=team, horizon=2) == [10.25, 10.5, 10.75]
    assert len(ingest(tmp_path / "hub", target=target, trust_origin_column=True)["origin"]) == 4


def test_a_hub_with_daily_rounds(tmp_path, ingest):
    daily = pd.concat([days_ahead("a-one", saturday(0) + timedelta(n)) for n in range(3)])
    daily.iloc[:3, daily.columns.get_loc("target_end_date")] = saturday(1)
    hubs.submit(tmp_path / "hub", daily)
    store = ingest(tmp_path / "hub")
    assert labels(store, "origin") == ["2024-01-06", "2024-01-07", "2024-01-08"]
    assert left_out(store) == {"target date at odds with its horizon": 3}


@pytest.mark.parametrize("path", ["{}.csv", "{}/2024_45.csv"])
def test_a_file_or_a_folder_for_each_model(tmp_path, ingest, path):
    for team, rows in forecasts().groupby("forecaster"):
        hubs.save(rows.drop(columns="forecaster"), tmp_path / "in" / path.format(team))
    store = ingest(tmp_path / "in")
    assert_holds(store, forecasts())
    assert "named by the files' paths (a-one, b-two)" in guesses(store)
