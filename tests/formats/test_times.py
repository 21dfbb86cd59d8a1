"""Times of every kind are read whole, matched with their truth, and given back as written."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import angular_dask as ad
from angular_dask.formats.times.notation import TEMPLATES, Notation, notation_of
from angular_dask.formats.times.spelling import with_source_times
from angular_dask.tables import dates
from tests.configured import guesses
from tests.hubs import left_out, notices, save
from tests.time_pools import (
    AUTUMN,
    DAYS,
    MONDAYS,
    POOLS,
    ROUNDS,
    SPRING,
    Pool,
    cells,
    hours,
    stepping,
)

pytestmark = pytest.mark.slow

DAY = dates.DAY


def read(name, tmp_path, ingest, **more):
    source, options = POOLS[name].write(tmp_path)
    return ingest(source, **options, **more)


def origins(store):
    return [str(it) for it in with_source_times(store).get_index("origin")]


def same_time(ours, theirs):
    if isinstance(theirs, tuple):
        return tuple(map(int, ours.replace("W", "").split("-"))) == theirs
    if isinstance(ours, pd.Timestamp | np.datetime64):
        return str(pd.Timestamp(ours)) == str(pd.Timestamp(theirs))
    return theirs is None or str(ours) == str(theirs)


@pytest.mark.parametrize("name", POOLS)
def test_every_forecast_meets_its_own_outcome_under_its_own_labels(name, tmp_path, ingest):
    pool, store = POOLS[name], read(name, tmp_path, ingest).load()
    assert not left_out(store) and store.sizes["origin"] == ROUNDS
    assert "missing though" not in notices(store)
    labelled = with_source_times(store).sel(series="x", quantile=0.5, forecaster="cedar")
    for row in pool.rows.query("quantile == 0.5 and forecaster == 'cedar'").itertuples():
        own = labelled.isel(origin=row.round)
        (at,) = np.flatnonzero(own["forecast"].values == row.value)
        assert own["observed"].values[at] == row.observed
        assert same_time(labelled.get_index("origin")[row.round], row.origin)
        assert same_time(own["target_date"].values[at], row.target_date)
        assert "horizon" in pool.names or str(float_or(own["horizon"].values[at])) == str(
            float_or(row.horizon)
        )


def float_or(text):
    return text if isinstance(text, str) else float(text)


@given(st.dates(date(1800, 1, 1), date(2150, 1, 1)))
def test_weeks_agree_with_the_calendars_own_definitions(day):
    seconds = np.array((day - date(1970, 1, 1)).days * DAY)
    iso, mmwr = Notation.usual("iso-week"), Notation.usual("mmwr-week")
    assert iso.text(iso.holding(seconds)) == "{}-W{:02}".format(*day.isocalendar())
    # An MMWR week runs from Sunday, and is of the year that has at least four of its days.
    sunday = day - timedelta(day.isoweekday() % 7)
    year = sorted((sunday + timedelta(at)).year for at in range(7))[3]
    number = sum((sunday - timedelta(7 * back - 3)).year == year for back in range(54))
    assert mmwr.text(mmwr.holding(seconds)) == f"{year}EW{number:02}"
    for notation in map(Notation.usual, TEMPLATES):
        assert notation.read(notation.text(notation.holding(seconds))) == notation.holding(seconds)


@pytest.mark.parametrize(
    ("column", "cell", "kind", "day"),
    [
        ("origin", "2024W06", "iso-week", "2024-02-11"),
        ("origin", "EW202406", "mmwr-week", "2024-02-10"),
        ("epiweek", "2026-01", "mmwr-week", "2026-01-10"),
        ("week", "2026-01", "iso-week", "2026-01-04"),
        ("origin", "2014_53", "mmwr-week", "2015-01-03"),
        ("origin", "2015_53", "iso-week", "2016-01-03"),
        ("origin", "2024-02", "month", "2024-02-01"),
        ("origin", "Feb 2024", "month", "2024-02-01"),
        ("yearmonth", "202402", "month", "2024-02-01"),
        ("origin", "2024:Q1", "quarter", "2024-03-31"),
        ("origin", "2024", "year", "2024-12-31"),
        ("origin", "45328", "date", "2024-02-06"),
        ("origin", "20240206", "date", "2024-02-06"),
    ],
)
def test_what_a_cell_is_taken_for(column, cell, kind, day):
    notation = notation_of(column, [cell])
    assert (notation.kind, dates.spelt(notation.read(cell))) == (kind, day)
    assert kind == "date" or notation.text(notation.read(cell)) == cell


@given(st.datetimes(), st.sampled_from(["", "Z", "+01:00", "-0530", "+02:00[Europe/Oslo]", "x"]))
def test_the_quick_reading_of_iso_times_is_the_usual_one(moment, ending):
    text = moment.replace(microsecond=0).isoformat() + ending
    quick = dates.iso_seconds([text])
    assert (None if quick is None else quick[0]) == dates.readings(text).year_first


def test_months_or_weeks_is_refused_with_flags_that_settle_it(tmp_path, ingest, refused):
    pool = Pool(stepping([f"2024_{part:02}" for part in range(1, 12)]))
    source, _ = pool.write(tmp_path)
    assert "--time-format month" in refused(source) and "mmwr-week" in refused(source)
    for kind, second in (("month", "2024-02-01"), ("mmwr-week", "2024-01-13")):
        assert ingest(source, time_format=kind)["origin"].values[1] == np.datetime64(second)
    assert "Did you mean month" in refused(source, time_format="months")


def test_a_week_that_does_not_exist_is_named(tmp_path, refused):
    source, _ = Pool(stepping([f"2023-W{week}" for week in range(43, 54)])).write(tmp_path)
    assert "'2023-W53' is no iso-week that exists" in refused(source)


@pytest.mark.parametrize("truth_zone", ["UTC", "America/New_York", None])
def test_zoned_times_are_instants_whatever_the_truths_zone(truth_zone, ingest):
    pool = Pool(stepping(hours(AUTUMN)))
    rows = pool.rows.drop(columns=["round", "known"])
    expected = ingest(
        rows.assign(**{it: rows[it].dt.tz_convert("UTC") for it in ("origin", "target_date")})
    )
    times = pool.outcomes["target_date"].dt
    truth = pool.outcomes[["observed"]].assign(
        date=times.tz_convert(truth_zone) if truth_zone else times.tz_localize(None), series="x"
    )
    store = ingest(rows.drop(columns="observed"), truth=truth)
    assert store["origin"].values[0] == np.datetime64("2024-10-26T20:00")
    assert store["observed"].equals(expected["observed"])


def test_clock_times_that_cannot_be_placed_are_refused(tmp_path, refused):
    naive = [it.tz_localize(None) for it in hours(AUTUMN)]
    source, _ = Pool(stepping(naive), {"horizon": None}).write(tmp_path / "autumn")
    assert "comes twice in Europe/Oslo" in refused(source, time_zone="Europe/Oslo")
    source, _ = Pool(stepping(list(pd.date_range(SPRING, periods=11, freq="h")))).write(tmp_path)
    assert "does not exist in Europe/Oslo" in refused(source, time_zone="Europe/Oslo")
    assert "Unknown time zone" in refused(source, time_zone="../Oslo")


def test_steps_on_the_wall_clock_keep_their_rows_across_a_change(tmp_path, ingest):
    clock = pd.date_range("2024-03-30", periods=11, freq="6h").tz_localize("Europe/Oslo")
    pool = Pool(stepping(list(clock)), ending="parquet")
    store = ingest(pool.write(tmp_path)[0])
    assert not left_out(store)
    assert with_source_times(store)["target_date"].values[:, 0].tolist() == list(clock[1:10])


def test_a_days_date_is_the_written_one_unless_a_zone_is_named(tmp_path, ingest):
    source, _ = Pool(stepping([f"{day}T23:00:00Z" for day in DAYS])).write(tmp_path)
    assert ingest(source)["origin"].values[0] == np.datetime64(DAYS[0])
    assert ingest(source, time_zone="Europe/Oslo")["origin"].values[0] == np.datetime64(DAYS[1])


def test_teams_that_stamp_one_day_differently_share_its_round(tmp_path, ingest):
    stamps = {"ash": " 09:13", "birch": " 11:00", "cedar": " 17:40"}
    pool = Pool(
        stepping(DAYS),
        arrange=lambda it: it.assign(
            origin=it["origin"].astype(str) + it["forecaster"].map(stamps)
        ),
    )
    assert ingest(pool.write(tmp_path)[0])["forecast"].notnull().all()


@pytest.mark.parametrize(
    ("name", "options", "kept"),
    [
        ("whole numbers", {"start": 0, "end": "1"}, ["0", "1"]),
        ("ISO weeks", {"start": "2020-W53", "end": "2021-01-10"}, ["2020-W53", "2021-W01"]),
        ("quarters", {"start": "2020Q4"}, ["Q4 2020", "Q1 2021"]),
        ("days with a unit", {"start": "2024-W09", "end": "2024-02-26"}, ["2024-02-26 00:00:00"]),
        ("zoned hours in spring", {"end": "2024-03-30"}, [str(it) for it in hours(SPRING)[:2]]),
    ],
)
def test_origins_are_chosen_in_the_sources_own_terms(name, options, kept, tmp_path, ingest):
    assert origins(read(name, tmp_path, ingest, **options)) == kept


def test_lags_and_horizons_are_given_in_the_sources_own_terms(tmp_path, ingest, refused):
    store = read("whole numbers", tmp_path / "numbers", ingest, lag=2)
    assert (store["known_at"] == store["target_date"] + np.timedelta64(2, "s")).all()
    assert "Horizon 1 from 8 is 9" in store.attrs["account"]["calendar"]
    store = read("half years with no origin", tmp_path / "years", ingest, horizons="0.5:1")
    assert with_source_times(store)["horizon"].values.tolist() == [0.5, 1]
    assert "Give it a unit" in refused(POOLS["years"].write(tmp_path)[0], lag=2)


def test_a_truth_of_weeks_meets_forecasts_of_dates_and_the_reverse(tmp_path, ingest, refused):
    saturdays = [date(2025, 11, 29) + timedelta(weeks=week) for week in range(11)]
    by_date, by_week = Pool(stepping(saturdays)), POOLS["weeks in file names"]
    weeks = by_week.outcomes.rename(columns={"target_date": "week"}).drop(columns="known")
    days = by_date.outcomes.rename(columns={"target_date": "date"}).drop(columns="known")
    source = by_date.write(tmp_path / "dates")[0]
    expected = ingest(source)["observed"].values
    np.testing.assert_array_equal(ingest(source, truth=weeks)["observed"], expected)
    source = by_week.write(tmp_path / "weeks")[0]
    sundays = days.assign(date=days["date"] - timedelta(6))
    np.testing.assert_array_equal(ingest(source, truth=sundays)["observed"], expected)
    monthly = pd.DataFrame({"date": pd.date_range("2002", periods=24, freq="ME"), "value": 50})
    assert "several dates in one year" in refused(POOLS["years"].write(tmp_path)[0], truth=monthly)


def test_weeks_that_begin_later_for_later_horizons_are_targets(tmp_path, ingest):
    pool = Pool(POOLS["years beside weeks"].cells, {"origin": None, "target_date": "year,week"})
    assert origins(ingest(pool.write(tmp_path)[0]))[:2] == ["2020-W48", "2020-W49"]


def test_a_round_that_is_a_period_closes_as_it_begins(tmp_path, ingest):
    pool = POOLS["quarters"]
    truth = pool.outcomes.rename(columns={"target_date": "quarter"}).drop(columns="known")
    truth["as_of"] = pd.date_range("2019-04-01", periods=len(truth), freq="QS") + timedelta(25)
    store = ingest(pool.write(tmp_path)[0], truth=truth, real_time=True)
    assert store["deadline"].values[1] == np.datetime64("2019-04-01")


def test_a_holiday_that_all_agree_on_stands_but_one_teams_slip_does_not(tmp_path, ingest):
    days = pd.bdate_range("2024-01-08", periods=41).drop("2024-02-19").date
    rows = Pool(cells((at, days[at], 1, days[at + 1], 0) for at in range(39))).rows
    slip = (rows["round"] == 2) & (rows["forecaster"] == "ash")
    rows.loc[slip, "target_date"] = days[4]
    store = ingest(rows.drop(columns=["round", "known"]))
    assert left_out(store) == {"target date at odds with its horizon": 3}
    assert store["target_date"].values[:, 0].astype("datetime64[D]").tolist() == list(days[1:])
    assert "Horizon 1 from 2024-02-16 is 2024-02-20" in notices(store)


def test_events_at_any_second_get_few_horizons(tmp_path, ingest):
    starts = pd.Timestamp("2024-01-01 09:00") + pd.to_timedelta(np.arange(9) * 400_003, "s")
    pool = Pool(
        cells(
            (at, start, 0, start + pd.Timedelta(seconds=late), 0)
            for at, start in enumerate(starts)
            for late in (200_001, 230_000)
        ),
        {"horizon": None},
    )
    store = ingest(pool.write(tmp_path)[0])
    assert store.sizes["horizon"] == 2 and store["observed"].notnull().all()


def test_a_rounds_file_takes_early_rows_but_not_late_ones(tmp_path, ingest):
    pool = POOLS["a file for each round"]
    source, _ = pool.write(tmp_path)
    assert "Each file is one round" in guesses(ingest(source))
    assert ingest(source, trust_origin_column=True).sizes["origin"] > ROUNDS
    file = source / f"{MONDAYS[3]}-round.csv"
    rows = pd.read_csv(file)
    late = str(MONDAYS[3] + timedelta(4))
    save(rows.assign(origin=rows["origin"].mask(rows["forecaster"] == "ash", late)), file)
    assert ingest(source)["forecast"].sel(origin=str(MONDAYS[3]), forecaster="ash").isnull().all()


def test_days_ahead_of_a_teams_own_date_shorten_in_its_round(tmp_path, ingest):
    def arrange(rows):
        early = rows["forecaster"].map({"ash": 0, "birch": 0, "cedar": 1})
        own = (pd.to_datetime(rows["origin"]) - pd.to_timedelta(early, "D")).dt.date
        path = rows["origin"].astype(str) + ".csv"
        return rows.assign(path=path, origin=own, horizon=rows["horizon"] + early)

    pool = Pool(cells((at, day, 1, day + timedelta(1), 0) for at, day in enumerate(MONDAYS)))
    expected = ingest(pool.write(tmp_path / "alike")[0])["forecast"]
    pool.arrange = arrange
    assert ingest(pool.write(tmp_path)[0])["forecast"].equals(expected)


def test_a_folder_of_rounds_is_no_forecaster_and_its_neighbours_are_truth(tmp_path, ingest):
    pool = POOLS["a file for each round"]
    rows = pool.rows.assign(target=pool.rows["horizon"].astype(str) + " wk ahead gust")
    truth = pool.outcomes.drop(columns="known").set_axis(["time", "value"], axis=1)
    for folder in ("nested/rounds", "flat"):
        for day, own in rows.drop(columns=["round", "known", "observed"]).groupby("origin"):
            save(own, tmp_path / folder / f"rounds_{day}.csv")
        top = tmp_path / folder.split("/")[0]
        save(truth, top / "gust.csv")
        store = ingest(top)
        assert store["forecaster"].values.tolist() == ["ash", "birch", "cedar"]
        assert store["observed"].notnull().all() and store.attrs["source"]["target"] == "gust"
    assert ingest(top, target="1 wk ahead gust").sizes["horizon"] == 1


def test_times_on_another_axis_are_not_appended(tmp_path, ingest):
    rows = Pool(stepping(hours(SPRING))).rows.drop(columns=["round", "known", "target_date"])
    file = save(rows.assign(origin=rows["origin"].dt.tz_localize(None)), tmp_path / "t.parquet")
    ingest(file, tmp_path / "store.zarr")
    with pytest.raises(ad.InputError, match="written in another way"):
        ingest(save(rows, file), tmp_path / "store.zarr", append=True)


def test_a_week_in_a_files_name_is_no_part_of_its_forecaster(tmp_path, ingest):
    pool = replace(
        POOLS["weeks in file names"],
        arrange=lambda rows: rows.assign(path=rows["origin"] + "-" + rows["forecaster"] + ".csv"),
    )
    source, options = pool.write(tmp_path)
    save(pd.DataFrame({"code": ["x"], "people": [5]}), source / "regions.csv")
    store = ingest(source, **options)
    assert store["forecaster"].values.tolist() == ["ash", "birch", "cedar"]
    assert "No forecasts are read from regions.csv" in guesses(store)


def test_a_dated_file_with_other_columns_is_broken_and_not_passed_over(tmp_path, refused):
    source, _ = POOLS["a file for each round"].write(tmp_path)
    save(pd.DataFrame({"a": [1], "b": [2]}), source / "2024-06-03-extra.csv")
    assert "2024-06-03-extra.csv" in refused(source)


def test_a_refusal_names_the_cell_as_the_source_does(ingest, refused):
    rows = POOLS["quarters"].rows.drop(columns=["round", "known"])
    assert "from Q1 2019 at horizon 0" in refused(pd.concat([rows, rows[:1].assign(value=0)]))


def test_steps_under_a_second_are_refused_for_that(tmp_path, refused):
    source, _ = Pool(stepping(list(pd.date_range("2024", periods=11, freq="500ms")))).write(
        tmp_path
    )
    assert "a second is the finest step" in refused(source)


def test_a_horizons_unit_can_be_given_and_its_lack_is_noticed(ingest, refused):
    starts = [date(2000 + year, 6, 1) for year in range(ROUNDS)]
    table = cells((0, day, it, day.replace(month=6 + it), 0) for day in starts for it in (1, 2, 3))
    rows = Pool(table).rows.drop(columns=["round", "known", "target_date"])
    rows["observed"] -= 50
    assert "--horizon-unit" in notices(ingest(rows))
    store = ingest(rows, horizon_unit="month")
    assert store["target_date"].values.ravel().astype("M8[D]").tolist() == list(
        table["target_date"]
    )
    assert "--horizon-unit" not in notices(store)
    assert "day, month or 15min" in refused(rows, horizon_unit="0 days")


def test_times_as_a_spreadsheet_saves_them(tmp_path, ingest):
    halves, _ = POOLS["half years with no origin"].write(tmp_path / "halves")
    pd.read_csv(halves).to_csv(halves, sep=";", decimal=",", index=False)
    assert ad.with_source_times(ingest(halves))["horizon"].values.tolist() == [0, 0.5, 1, 1.5]
    weeks, _ = POOLS["years beside weeks"].write(tmp_path / "weeks")
    rows = pd.read_csv(weeks)
    save(
        rows.assign(anno=rows["anno"].map("{:,}".format), settimana=rows["settimana"] * 1.0), weeks
    )
    assert origins(ingest(weeks))[0] == "2020-W48"
