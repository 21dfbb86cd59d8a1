"""The truth as it stood at each deadline."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.formats.truth import made
from tests.formats.truth.made import assert_right, days, guessed, truth, week
from tests.hubs import notices, save

pytestmark = pytest.mark.slow

TRUTH = "target-data/time-series.csv"
KEPT = ["vintage", "vintage_as_of", "known_at", "observed"]


def snapshot(number):
    """As of the Wednesday after a week, which is then reported 10% short."""
    rows = truth([week(it) for it in range(-1, number + 1)]).astype({"value": float})
    rows.loc[rows["date"] == week(number), "value"] *= 0.9
    return rows.assign(as_of=week(number) + days(4))


def snapshots(numbers=range(10)):
    return pd.concat(map(snapshot, numbers), ignore_index=True)


def as_files(folder, numbers=range(10), location=None):
    tables = {f"{folder}/{(week(n) + days(4)).date()}-hosp.csv": snapshot(n) for n in numbers}
    tables = {path: it.drop(columns="as_of") for path, it in tables.items()}
    return {p: it[it["location"] == location] if location else it for p, it in tables.items()}


LATEST = {"target-data/latest-hosp.csv": truth()}
FORMS = {
    "whole snapshots": {TRUTH: snapshots()},
    "changes only": {TRUTH: snapshots().drop_duplicates(["date", "location", "value"])[::-1]},
    "a synonym": {TRUTH: snapshots().rename(columns={"as_of": "version"})},
    "a folder": as_files("target-data/snapshots"),
    "a folder beside the latest": LATEST | as_files("auxiliary-data/archive"),
    "the newest beside an archive for each season": as_files("target-data", [9])
    | as_files("target-data/archive/early", range(3))
    | as_files("target-data/archive/late", range(3, 9)),
    "beside a source that the latest does not follow": LATEST
    | {at: it.assign(value=it["value"] + 9) for at, it in as_files("target-data/A").items()}
    | as_files("target-data/B"),
    "a folder for each source": LATEST
    | as_files("target-data/A", location="north")
    | as_files("target-data/B", location="south"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_each_change_once(tmp_path, ingest, form):
    store = ingest(made.hub(tmp_path / "hub", files=FORMS[form]), real_time=True)
    assert_right(store)
    assert store["truth_date"].values.tolist() == [week(n).value for n in range(1, 8)]
    cell = store.sel(series="south", truth_date=week(2))
    np.testing.assert_allclose(cell["vintage"], [0.9 * 314, 314])
    assert list(cell["vintage_as_of"].values) == [week(2) + days(4), week(3) + days(4)]
    assert made.lags(store) == {4} and store["known_at"].dims == ("series", "origin", "horizon")


def test_a_vintage_that_omits_a_value_leaves_the_earlier_one(tmp_path, ingest):
    rows = snapshots()
    rows.loc[(rows["date"] == week(2)) & (rows["as_of"] == week(3) + days(4)), "value"] = np.nan
    store = ingest(made.hub(tmp_path / "hub", files={TRUTH: rows}), real_time=True)
    as_of = store["vintage_as_of"].sel(series="north", truth_date=week(2)).values
    assert list(as_of) == [week(2) + days(4), week(4) + days(4)]


def test_a_week_of_daily_vintages_appears_when_whole_and_changes_with_any_day(tmp_path, ingest):
    rows = truth(pd.date_range("2024-01-01", "2024-03-01")).assign(value=20)
    rows["as_of"] = rows["date"] + days(2)
    revised = pd.DataFrame([[week(1) - days(3), "north", 25, week(3)]], columns=rows.columns)
    hub = made.hub(tmp_path / "hub", files={TRUTH: pd.concat([rows, revised])})
    cell = ingest(hub, real_time=True).sel(series="north", truth_date=week(1))
    assert cell["vintage"].values.tolist() == [140, 145]
    assert list(cell["vintage_as_of"].values) == [week(1) + days(2), week(3)]
    assert cell["observed"].values[0, 0] == 145


@pytest.mark.parametrize(
    ("due", "given", "offset"), [(None, None, 0), (-3, None, -3), (-3, "-1D", -1), (333, None, 0)]
)
def test_the_deadline(tmp_path, ingest, due, given, offset):
    hub = made.hub(tmp_path / "hub", files={TRUTH: snapshots()})
    if due is not None:
        made.configure(hub, made.forecasts(), due)
    store = ingest(hub, real_time=True, deadline=given)
    assert ((store["deadline"] - store["origin"]) == days(offset)).all()


def test_a_lag_delays_the_vintages(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", files={TRUTH: snapshots()})
    store = ingest(hub, real_time=True, lag="14D")
    assert made.lags(store) == {14}
    assert store["vintage"].sel(series="south", truth_date=week(2)).values.tolist() == [314]


def test_without_vintages_the_refusal_says_what_was_looked_for(tmp_path, ingest, refused):
    hub = made.hub(tmp_path / "hub")
    message = refused(hub, real_time=True)
    assert all(it in message for it in ("`as_of`", "snapshots/", "--no-real-time"))
    save(snapshots().rename(columns={"as_of": "seen"}), hub / TRUTH)
    assert "vintage" in ingest(hub, real_time=True, truth_columns={"as_of": "seen"})


@pytest.mark.parametrize(
    ("numbers", "is_used"), [(range(10), True), ([9], False), ([8, 9], False), (range(3), False)]
)
def test_unasked_only_vintages_that_cover_the_forecasts_are_used(
    tmp_path, ingest, numbers, is_used
):
    hub = made.hub(tmp_path / "hub", files=LATEST | as_files("target-data/old", numbers))
    store = ingest(hub, real_time="auto")
    assert ("vintage" in store, guessed(store)["real_time"]) == (is_used, is_used)
    assert_right(store)


def test_vintages_that_miss_the_forecasts_are_refused_or_noted(tmp_path, ingest, refused):
    late = made.hub(tmp_path / "late", files={TRUTH: snapshots([8, 9])})
    assert "after 6 of 6 rounds had closed" in refused(late, real_time=True)
    early = made.hub(tmp_path / "early", files=LATEST | as_files("target-data/old", range(3)))
    assert "learns less than" in notices(ingest(early, real_time=True))


def test_an_update_takes_in_new_vintages(tmp_path, ingest):
    hub, path = made.hub(tmp_path / "hub", files={TRUTH: snapshots(range(6))}), tmp_path / "s.zarr"
    ingest(hub, path, real_time=True)
    save(pd.concat([snapshots(), truth(scale=2).assign(as_of=week(20))]), hub / TRUTH)
    updated = ingest(hub, path, real_time=True, update=True)
    assert updated.sizes["revision"] == 3
    xr.testing.assert_equal(updated[KEPT], ingest(hub, real_time=True)[KEPT])
    assert "vintage" not in ingest(hub, path, update=True)


def with_conflict(date, location):
    files = as_files("target-data/old")
    twice = pd.DataFrame({"date": date, "location": location, "value": [1.0, 2.0]})
    return LATEST | files | {max(files): pd.concat([files[max(files)], twice])}


@pytest.mark.parametrize("real_time", ["auto", True])
@pytest.mark.parametrize("cell", [(week(-150), "north"), (week(2), "west")])
def test_a_conflict_that_no_forecast_needs_does_not_matter(tmp_path, ingest, cell, real_time):
    store = ingest(made.hub(tmp_path / "hub", files=with_conflict(*cell)), real_time=real_time)
    vintages = store["vintage"].sel(series="south", truth_date=week(2))
    np.testing.assert_allclose(vintages, [0.9 * 314, 314])


@pytest.mark.parametrize("real_time", ["auto", True])
@pytest.mark.parametrize("with_latest", [True, False])
@pytest.mark.parametrize(
    ("damage", "why"),
    [
        (lambda rows: rows[:0].rename(columns={"date": "day"}), "is empty"),
        (lambda rows: rows.assign(value="many"), "is not a number"),
        (lambda rows: pd.concat([rows, rows.assign(value=rows["value"] + 9)]), "conflicting"),
    ],
)
def test_a_faulty_snapshot_costs_only_itself(tmp_path, ingest, damage, why, with_latest, real_time):
    files = as_files("target-data/old") | (LATEST if with_latest else {})
    faulty = sorted(at for at in files if "/old/" in at)[-1]
    rest = {at: rows for at, rows in files.items() if at != faulty}
    without = ingest(made.hub(tmp_path / "without", files=rest), real_time=real_time)
    hub = made.hub(tmp_path / "hub", files=files | {faulty: damage(files[faulty])})
    store = ingest(hub, real_time=real_time)
    np.testing.assert_array_equal(store["vintage"], without["vintage"])
    assert faulty in notices(store) and why in notices(store)


def test_discarded_snapshots_are_named_with_the_reason(tmp_path, ingest, refused):
    files = LATEST | {at: it.assign(value=1e6) for at, it in as_files("target-data/old").items()}
    why = "its values are about"
    hub = made.hub(tmp_path / "hub", files=files)
    store = ingest(hub, real_time="auto")
    assert "vintage" not in store
    assert "target-data/old were not used" in notices(store) and why in notices(store)
    assert why in refused(hub, real_time=True)


FROZEN = {"target-data/truth-hosp.csv": truth().assign(snapshot_date=lambda it: it.date + days(28))}


def beside_frozen(numbers=range(10), scale=1):
    files = as_files("target-data/snapshots", numbers).items()
    return FROZEN | {
        at.replace("hosp", "all"): it.assign(value=it["value"] * scale) for at, it in files
    }


def test_snapshots_come_before_a_column_that_shows_no_revisions(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", files=beside_frozen())
    assert_right(store := ingest(hub, real_time="auto"))
    assert made.lags(store) == {4}
    cell = store.sel(series="south", truth_date=week(2))
    np.testing.assert_allclose(cell["vintage"], [0.9 * 314, 314])
    assert made.lags(ingest(hub)) == {0}


def test_the_column_dates_what_came_after_the_last_snapshot(tmp_path, ingest):
    store = ingest(made.hub(tmp_path / "hub", files=beside_frozen(range(5))), real_time=True)
    as_of = store["vintage_as_of"].sel(series="south")
    assert list(as_of.sel(truth_date=week(4)).values) == [week(4) + days(4), week(8)]
    assert as_of.sel(truth_date=week(5)).values[0] == week(9)


def test_snapshots_of_another_name_and_other_values_are_not_the_truths(tmp_path, ingest):
    store = ingest(made.hub(tmp_path / "hub", files=beside_frozen(scale=1.3)), real_time=True)
    assert made.lags(store) == {28} and "mostly other values" in notices(store)


def test_a_share_just_under_the_threshold_is_not_shown_as_reaching_it(tmp_path, ingest):
    rows = made.forecasts([week(0), week(1)], horizons=range(1, 63), teams=["a-one"])
    given = truth([week(n) for n in range(1, 64)])
    # 47 of 63 dates are 74.6%.
    given["as_of"] = given["date"].where(given["date"] <= week(47), week(99))
    store = ingest(made.hub(tmp_path / "hub", rows, {TRUTH: given}), real_time="auto")
    assert "only 74% of" in str(store.attrs["account"]["guesses"]) and "vintage" not in store
