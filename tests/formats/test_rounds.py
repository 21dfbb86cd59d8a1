"""Hubverse hubs as the specification allows them, each round by its own configuration."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from angular_dask.formats import detection
from angular_dask.formats.hub_documents import stored_config
from angular_dask.formats.options import Options
from angular_dask.formats.source import Source
from angular_dask.store.location import Location
from angular_dask.tables.dates import DAY, date_in_name
from tests.configured import (
    QUARTILES,
    cell,
    configure,
    days,
    ending,
    ends,
    guesses,
    labels,
    one_round,
    quantiles,
    rows,
    samples,
    submit,
    task,
)
from tests.hubs import edit, left_out, notices, saturday, save

pytestmark = pytest.mark.slow

FIRST, SECOND, THIRD = days(0, 1, 2)


@pytest.fixture
def hub(tmp_path):
    return tmp_path / "hub"


def described(hub, **options):
    source = Source.at(Location.of(hub))
    return detection.detect(source).describe(source, Options.of(**options))


def two_rounds(hub, **added):
    configure(
        hub, one_round(task(origin_date=[FIRST])), one_round(task(origin_date=[SECOND], **added))
    )
    submit(hub, FIRST, rows(origin_date=FIRST))
    return submit(hub, SECOND, rows(origin_date=SECOND, **added))


def test_each_file_is_held_to_its_own_rounds_columns(hub, ingest, refused):
    later = two_rounds(hub, age_group=["young", "old"])
    store = ingest(hub)
    assert labels(store, "series") == ["north/all", "north/old", "north/young"]
    given = store["forecast"].notnull().all(["horizon", "forecaster", "quantile"])
    assert given.values.tolist() == [[True, False], [False, True], [False, True]]
    edit(later[0], lambda frame: frame.drop(columns="age_group"))
    assert f"{later[0].name}: has no column `age_group`" in refused(hub)


@pytest.mark.parametrize(
    ("groups", "series"), [(["0-130"], ["north"]), (["0-130", "0-4"], ["north/0-130", "north/0-4"])]
)
def test_a_round_without_a_column_continues_its_total(hub, ingest, groups, series):
    two_rounds(hub, age_group=groups)
    store = ingest(hub)
    assert labels(store, "series") == series
    assert store["forecast"].sel(series=series[0]).notnull().all()


def test_a_round_that_does_not_ask_for_the_target_may_have_other_columns(hub, ingest):
    other = {"target": ["inc death"], "location": None, "region": ["x"], "origin_date": [SECOND]}
    configure(hub, one_round(task(origin_date=[FIRST])), one_round(task(**other)))
    submit(hub, FIRST, rows(origin_date=FIRST))
    submit(hub, SECOND, rows(**other))
    assert labels(ingest(hub, target="inc hosp"), "series") == ["north"]
    assert labels(ingest(hub, target="inc death"), "series") == ["x"]


def test_the_levels_are_those_that_the_chosen_rounds_share(hub, ingest):
    more = (0.1, *QUARTILES, 0.9)
    extremes = task(quantiles([0, 1]), origin_date=[SECOND])
    grown = one_round(task(quantiles(more), origin_date=[SECOND]), extremes)
    configure(hub, one_round(task(origin_date=[FIRST])), grown)
    submit(hub, FIRST, rows(origin_date=FIRST))
    submit(hub, SECOND, rows(ids=more, origin_date=SECOND))
    store = ingest(hub)
    assert labels(store, "quantile") == list(QUARTILES)
    assert "the 3 that every round requires: rounds require up to 5" in guesses(store)
    assert labels(ingest(hub, start=SECOND), "quantile") == list(more)
    assert ingest(hub, levels=more, mixed_levels=True).attrs["levels"] == list(more)


def test_rounds_with_different_time_units_are_read_apart(hub, ingest, refused):
    daily = one_round(task(origin_date=[SECOND], unit="day"))
    configure(hub, one_round(task(origin_date=[FIRST])), daily)
    for day in (FIRST, SECOND):
        submit(hub, day, rows(origin_date=day))
    assert f"in weeks (as in {FIRST}) and days (as in {SECOND})" in refused(hub)
    assert ends(ingest(hub, start=SECOND)) == [["2024-01-14", "2024-01-15"]]
    assert ends(ingest(hub, end=FIRST)) == [days(1, 2)]


def test_named_rounds(hub, ingest):
    due = [{"start": "2024-01-01", "end": end} for end in ("2024-01-03", "2024-01-16")]
    rounds = [
        one_round(task(origin_date=[day]), name=f"round_{at}", submissions_due=due[at])
        for at, day in enumerate((FIRST, SECOND))
    ]
    configure(hub, *rounds)
    for at, day in enumerate((FIRST, SECOND)):
        submit(hub, f"round_{at}", rows(origin_date=day))
    source = ingest(hub).attrs["source"]
    assert source["rounds"] == {FIRST: "round_0", SECOND: "round_1"}
    assert source["round_column"] is None
    assert stored_config(source["config"]).round("round_1").texts("origin_date") == (SECOND,)
    lateness = [(day - origin) // DAY for origin, day in described(hub).due.items()]
    assert lateness == [-3, 3]


def test_a_round_column_that_is_not_the_origin(hub, ingest):
    mondays = {FIRST: "2024-01-08", SECOND: "2024-01-15"}
    ids = task(origin_date=list(mondays), forecast_date=list(mondays.values()))
    due = {"relative_to": "forecast_date", "start": -6, "end": 1}
    configure(hub, one_round(ids, column="forecast_date", submissions_due=due))
    for origin, monday in mondays.items():
        submit(hub, monday, rows(origin_date=origin, forecast_date=monday))
    store = ingest(hub)
    assert (labels(store, "series"), labels(store, "origin")) == (["north"], [FIRST, SECOND])
    assert store.attrs["source"]["rounds"] == mondays
    assert described(hub).due[date_in_name(FIRST)] == date_in_name("2024-01-09")


def test_a_round_that_is_no_date_and_has_no_origin(hub, ingest):
    ids = task(round_id=["2024_1_FLU"], target_end_date=days(1, 2), scenario_id=["A"])
    configure(hub, one_round(ids, column="round_id"))
    frame = ending(rows(origin_date=FIRST, round_id="2024_1_FLU", scenario_id="A"))
    submit(hub, "2024_1_FLU", frame.drop(columns="origin_date"), ".parquet")
    store = ingest(hub)
    assert (labels(store, "series"), ends(store)) == (["north/A"], [days(1, 2)])
    assert store.attrs["source"]["rounds"] == {FIRST: "2024_1_FLU"}


@pytest.mark.parametrize("told_by", ["date_col", "derived_task_ids", "its dates"])
def test_a_target_date_of_another_name(hub, ingest, told_by):
    derived = {"derived_task_ids": ["date"]} if told_by == "derived_task_ids" else {}
    configure(
        hub, one_round(task(origin_date=[FIRST], date=["2024-01-12", "2024-01-19"])), **derived
    )
    if told_by == "date_col":
        (hub / "hub-config" / "target-data.json").write_text(json.dumps({"date_col": "date"}))
    submit(hub, FIRST, ending(rows(origin_date=FIRST), "date", days_later=-1))
    store = ingest(hub)
    assert (labels(store, "series"), ends(store)) == (["north"], [["2024-01-12", "2024-01-19"]])
    assert ("task id `date`" in guesses(store)) == (told_by != "date_col")


def test_a_derived_task_id_does_not_name_a_series(hub, ingest):
    ids = task(origin_date=[FIRST], epiweek=[2, 3])
    configure(hub, one_round(ids, derived_task_ids=["epiweek"]))
    submit(hub, FIRST, rows(origin_date=FIRST).assign(epiweek=lambda it: it["horizon"] + 1))
    assert labels(ingest(hub), "series") == ["north"]


def test_a_target_with_several_keys(hub, ingest, refused):
    keys = {"target_variable": ["hosp", "death"], "target_outcome": ["inc", "cum"]}
    targets = [
        {"target_id": f"{b} {a}", "target_keys": dict(zip(keys, (a, b), strict=True))}
        for a in keys["target_variable"]
        for b in keys["target_outcome"]
    ]
    configure(hub, one_round(task(targets=targets, target=None, origin_date=[FIRST], **keys)))
    submit(hub, FIRST, rows(origin_date=FIRST, target=None, **keys))
    assert "'cum death', 'cum hosp', 'inc death', 'inc hosp'. Choose one" in refused(hub)
    store = ingest(hub, target="inc death")
    assert (labels(store, "series"), cell(store)) == (["north"], [27, 52, 77])
    assert left_out(store) == {"other targets": 36}
    assert labels(ingest(hub, target="hosp"), "series") == ["north/cum", "north/inc"]


def test_samples_by_date_with_no_horizon_or_target_column(hub, ingest):
    """As a hub of variants' shares has them, with a round for each week's clades."""
    shares = {"target": None, "horizon": None, "target_date": ["2024-01-05", FIRST, "2024-01-08"]}
    about = [{"target_id": "clade prop", "target_keys": None}]
    outputs = {"mean": {"output_type_id": {"required": None}}, **samples()}
    ids = task(outputs, about, "day", nowcast_date=[FIRST], clade=["24A", "other"], **shares)
    configure(hub, one_round(ids, column="nowcast_date"))
    frame = rows("sample", (1, 2, 3), nowcast_date=FIRST, clade=["24A", "other"], **shares)
    submit(hub, FIRST, frame, ".parquet")
    store = ingest(hub, horizons="-1:2")
    assert labels(store, "series") == ["north/24A", "north/other"]
    assert (labels(store, "horizon"), ends(store)) == ([-1, 0, 2], [shares["target_date"]])
    assert store.attrs["source"]["target"] == "clade prop"


def test_only_the_rounds_that_have_files_choose_the_output_type(hub, ingest, refused):
    configure(
        hub, one_round(task(origin_date=[FIRST])), one_round(task(samples(), origin_date=[SECOND]))
    )
    submit(hub, SECOND, rows("sample", (1, 2, 3), origin_date=SECOND))
    assert cell(ingest(hub)) == [100, 200, 300]
    assert "Give --output-type sample" in refused(hub, output_type="quantile")


def test_samples_numbered_in_two_columns_in_partitioned_files(hub, ingest):
    """As scenario hubs have them: quantiles are allowed, but teams send samples."""
    both = {"target": ["inc hosp", "inc death"], "origin_date": [FIRST]}
    configure(hub, one_round(task(quantiles() | samples(), **both)))
    frame = rows("sample", (1, 2, 3, 4), **both)
    number = frame.pop("output_type_id")
    frame = frame.assign(output_type_id=None, run_grouping=number % 2, stochastic_run=number > 2)
    for target, part in frame.groupby("target"):
        folder = hub / "model-output" / "a-one" / FIRST / target
        save(part.drop(columns=list(both)), folder / f"{FIRST}-a-one0.gz.parquet")
    frame.to_parquet(hub / "model-output" / "b-two", partition_cols=list(both))
    store = ingest(hub, target="inc hosp")
    assert [cell(store, forecaster=it) for it in ("a-one", "b-two")] == [[100, 200, 300, 400]] * 2
    assert "The output type is sample" in guesses(store)


def test_any_columns_can_be_named_as_numbering_the_samples(hub, ingest, refused):
    frame = rows("sample", (1, 2, 3, 4), origin_date=FIRST)
    number = frame["output_type_id"]
    submit(hub, FIRST, frame.assign(output_type_id=None, chain=number % 2, draw=number > 2))
    assert "--column quantile=output_type_id,chain,draw" in refused(hub)
    assert cell(ingest(hub, columns={"quantile": ["chain", "draw"]})) == [100, 200, 300, 400]


def test_compressed_files_are_named_for_their_codec(hub, ingest):
    for team, suffix in {"a": ".csv.gz", "b": ".gz.parquet", "c": ".snappy.parquet"}.items():
        submit(hub, FIRST, rows(origin_date=FIRST), suffix, teams=[f"team-{team}"])
    old = hub / "model-output" / "team-a" / "old"
    shutil.copytree(old.parent, old)
    store = ingest(hub)
    assert labels(store, "forecaster") == ["team-a", "team-b", "team-c"]
    assert "1 stray file" in notices(store)


def test_bounds_and_the_value_type(hub, ingest):
    outputs = quantiles(type="integer", minimum=0, maximum=100) | {"mean": {"value": {}}}
    configure(hub, one_round(task(outputs, origin_date=[FIRST])))
    submit(hub, FIRST, rows(origin_date=FIRST))
    attrs = ingest(hub).attrs
    assert (attrs["lower_bound"], attrs["upper_bound"]) == (0, 100)
    assert (attrs["source"]["value_type"], attrs["source"]["types"]["value"]) == (
        "integer",
        "double",
    )


def test_origins_a_fixed_time_from_the_files_dates(hub, ingest, refused):
    submit(hub, FIRST, rows(origin_date=SECOND))
    submit(hub, SECOND, rows(origin_date=THIRD))
    store = ingest(hub)
    assert labels(store, "origin") == [SECOND, THIRD]
    assert "it is 7 days after that date" in guesses(store)
    assert "is not the date in the file's name" in refused(hub, trust_origin_column=False)
    submit(hub, "2023-12-30", rows(origin_date="2023-12-30"))
    assert "--trust-origin-column" in refused(hub)
    assert labels(ingest(hub, trust_origin_column=True), "origin") == ["2023-12-30", SECOND, THIRD]


def test_teams_that_date_a_monthly_round_differently(hub, ingest):
    configure(hub, one_round(task(origin_date=["2024-01-17"], unit=None)))
    dates = {"a": ["2024-01-17", "2024-02-17", "2024-03-13"], "b": ["2024-02-17", "2024-03-15"]}
    for team, made in pd.Series(dates).explode().items():
        frame = rows(origin_date=made)
        last_days = [pd.Timestamp(made) + pd.offsets.MonthEnd(h) for h in frame["horizon"]]
        submit(hub, made, frame.assign(target_end_date=last_days), teams=[team])
    store = ingest(hub)
    assert labels(store, "origin") == ["2024-01-17", "2024-02-17", "2024-03-15"]
    assert np.isfinite(store["forecast"].values[:, -1]).all()
    assert len(ingest(hub, trust_origin_column=True)["origin"]) == 4


def test_every_target_is_listed_with_its_output_types(hub):
    classes = task({"pmf": {}}, target=["trend"], origin_date=[FIRST])
    configure(hub, one_round(task(origin_date=[FIRST]), classes))
    submit(hub, FIRST, rows(origin_date=FIRST, target=["inc hosp", "other"]))

    def listed():
        return detection.target_outputs(Source.at(Location.of(hub)), Options())

    assert listed() == {"inc hosp": ("quantile",), "trend": ("pmf",)}
    shutil.rmtree(hub / "hub-config")
    assert listed() == {"inc hosp": ("quantile",), "other": ("quantile",)}


def test_months_counted_between_month_ends(hub, ingest):
    months = ["2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"]
    ids = task(origin_date=months[:2], target_date=months[1:], horizon=None, unit="month")
    configure(hub, one_round(ids))
    for at in (0, 1):
        ahead = months[at + 1 : at + 3]
        submit(hub, months[at], rows(origin_date=months[at], horizon=None, target_date=ahead))
    store = ingest(hub)
    assert (labels(store, "horizon"), ends(store)) == ([1, 2], [months[1:3], months[2:]])


def test_a_round_column_that_lists_no_dates_is_still_the_origin(hub, ingest):
    configure(hub, one_round(task(origin_date=[], target_end_date=["2024-01-12"])))
    submit(hub, FIRST, ending(rows(origin_date=FIRST), days_later=-1))
    assert labels(ingest(hub), "origin") == [FIRST]


def test_rounds_without_any_date_are_refused_for_that(hub, ingest, refused):
    configure(hub, one_round(task(wave=["first"]), column="wave"))
    submit(hub, "first", rows(wave="first"))
    assert "Add a column of origins to the files, called `origin_date`" in refused(hub)
    submit(hub, "first", rows(wave="first", origin_date=FIRST))
    assert ingest(hub).attrs["source"]["rounds"] == {FIRST: "first"}


def test_rounds_may_be_epiweeks(hub, ingest, tmp_path):
    configure(hub, one_round(task(epiweek=["EW202401", "EW202402"]), column="epiweek"))
    for week in ("EW202401", "EW202402"):
        submit(hub, week, rows(epiweek=week))
    store = ingest(hub)
    assert labels(store, "origin") == ["2024-01-06", "2024-01-13"]
    assert ends(store)[0] == ["2024-01-13", "2024-01-20"]
    file = ad.export(ad.backtest(store, combiners="median"), tmp_path / "{origin}-us-median.csv")
    assert file.endswith("EW202402-us-median.csv")
    assert set(pd.read_csv(file)["epiweek"]) == {"EW202402"}


def test_listed_dates_whose_horizons_end_together_are_one_round(hub, ingest):
    def day(week, later):
        return str(saturday(week) + pd.Timedelta(days=later))

    every = [day(week, later) for week in range(-1, 6) for later in range(7)]
    configure(hub, one_round(task(origin_date=every, target_end_date=every)))
    teams = {"a-one": 2, "b-two": 2, "c-sunday": 1, "d-thursday": -2}
    for week in range(3):
        for team, later in teams.items():
            table = rows(origin_date=day(week, later))
            ending_on = [day(week + horizon, 0) for horizon in table["horizon"]]
            submit(hub, day(week, later), table.assign(target_end_date=ending_on), teams=[team])
    store = ingest(hub)
    assert labels(store, "origin") == [day(week, 2) for week in range(3)]
    assert store["forecast"].notnull().all() and labels(store, "forecaster") == list(teams)
    assert ends(store)[0] == days(1, 2)


def test_rounds_on_two_weekdays_whose_horizons_end_apart_stay_apart(hub, ingest):
    origins = [*days(0, 1, 2), "2024-01-28", "2024-02-04"]
    configure(hub, one_round(task(origin_date=origins)))
    for origin in origins:
        submit(hub, origin, ending(rows(origin_date=origin)))
    assert labels(ingest(hub), "origin") == origins


def test_a_folder_above_a_hub_is_refused_with_the_hubs_own(hub, refused):
    configure(hub / "main", one_round(task(origin_date=days(0))))
    submit(hub / "main", days(0)[0], rows(origin_date=days(0)))
    assert refused(hub).endswith(f"Give one: {hub / 'main'}.")


def test_target_dates_outweigh_a_time_unit_that_they_contradict(hub, ingest):
    configure(hub, one_round(task(unit="day", origin_date=days(0), horizon=[1, 2, 3])))
    submit(hub, days(0)[0], ending(rows(origin_date=days(0), horizon=[1, 2, 3])))
    store = ingest(hub)
    assert ends(store) == [days(1, 2, 3)] and "The files were followed" in notices(store)


def test_rounds_with_and_without_a_horizon_share_a_store(hub, ingest):
    dates = {"target_end_date": days(*range(5))}
    later = task(origin_date=[SECOND], horizon=None, **dates)
    configure(hub, one_round(task(origin_date=[FIRST], **dates)), one_round(later))
    submit(hub, FIRST, ending(rows(origin_date=FIRST)))
    submit(hub, SECOND, ending(rows(origin_date=SECOND)).drop(columns="horizon"))
    store = ingest(hub)
    assert ends(store) == [days(1, 2), days(2, 3)]
    assert cell(store, origin=SECOND, horizon=2) == [26, 51, 76]


def test_a_task_id_that_restates_the_origin_names_no_series(hub, ingest):
    weeks = {FIRST: "2024-01", SECOND: "2024-02"}
    configure(hub, one_round(task(origin_date=[*weeks], origin_epiweek=[*weeks.values()])))
    for day, week in weeks.items():
        submit(hub, day, rows(origin_date=day, origin_epiweek=week))
    store = ingest(hub)
    assert labels(store, "series") == ["north"]
    assert "not named by `origin_epiweek`" in guesses(store)


def test_a_week_that_tells_forecasts_apart_still_names_a_series(hub, ingest):
    two_rounds(hub, start_week=["1", "2"])
    assert labels(ingest(hub), "series") == ["north/1", "north/2", "north/all"]


@pytest.mark.parametrize("points", [["EW202401", "EW202402"], [0]])
def test_a_cdf_that_cannot_be_combined_is_not_blamed_on_the_files(hub, refused, points):
    outputs = {"cdf": {"output_type_id": {"required": points}, "value": {"type": "double"}}}
    configure(hub, one_round(task(outputs, origin_date=[FIRST])))
    frame = rows("cdf", range(len(points)), origin_date=FIRST)
    submit(hub, FIRST, frame.assign(output_type_id=points * 2, value=0.5))
    assert "Only a CDF at two or more numbers" in refused(hub)


def test_a_configuration_of_the_hubs_own_design_is_passed_over(hub, ingest):
    two_rounds(hub)
    (hub / "hub-config" / "tasks.json").write_text('{"week": 3, "horizon": [1, 2]}')
    store = ingest(hub)
    assert cell(store, origin=SECOND, horizon=2) == [26, 51, 76]
    assert "it is not the hubverse's and went unread" in notices(store)
