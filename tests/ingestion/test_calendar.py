"""What horizon 1 means, and when an observation is taken as known."""

import re

import pandas as pd
import pytest

from angular_dask.clock import Clock
from angular_dask.formats.options import Options
from angular_dask.ingestion.ingest import write_store
from angular_dask.store.location import Location
from tests.formats.truth import made
from tests.formats.truth.made import assert_right, days, guessed, lags, truth, week
from tests.hubs import left_out, notices

TRUTH = "target-data/time-series.csv"


def nowcasts(horizons, behind):
    """Horizon 1 ends `behind` days before the origin."""
    origins = [week(number) + days(behind) for number in range(6)]
    return made.forecasts(origins, horizons, lambda origin, h: origin + days(7 * h - 7 - behind))


def months(horizons=(0, 1)):
    origins = pd.date_range("2024-01-01", periods=6, freq="MS") + days(16)
    return made.forecasts(origins, horizons, lambda origin, h: origin + pd.offsets.MonthEnd(h + 1))


MONTH_ENDS = pd.date_range("2023-12-31", periods=10, freq="ME")


@pytest.mark.parametrize(("behind", "lag"), [(0, 7), (3, 7), (10, 14)])
def test_horizon_1_is_not_known_at_its_origin(tmp_path, ingest, behind, lag):
    hub = made.hub(tmp_path / "hub", rows := nowcasts((1, 2, 3, 4), behind))
    made.configure(hub, rows)
    store = ingest(hub)
    assert_right(store)
    assert lags(store) == {lag} and Clock.of(store).overlap == 4
    assert f"known {lag} days after its date, because horizon 1" in store.account["calendar"]
    assert store.account["published_horizons"] == []


def test_a_published_horizon_gets_a_notice_whose_flag_works(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", nowcasts((0, 1, 2), 3))
    store = ingest(hub)
    assert store.account["published_horizons"] == [0]
    (horizons,) = re.findall(r"--horizons ([\d:]+)", notices(store))
    assert horizons == "1:2" and "published" not in notices(ingest(hub, horizons=horizons))

    places = Location.of(hub), Location.of(tmp_path / "ahead.zarr")
    ahead = write_store(*places, Options(skip_published=True), False, False)
    assert ahead["horizon"].values.tolist() == [1, 2] and guessed(ahead)["horizons"] == "1:2"
    assert left_out(ahead) == {"horizons already published": 72}
    assert_right(ahead)


def test_a_month_is_known_a_month_later_though_the_hub_lists_no_horizon_0(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", rows := months(), {TRUTH: truth(MONTH_ENDS)})
    made.configure(hub, rows, unit="month", horizon=[1])
    store = ingest(hub)
    assert_right(store)
    assert str(store["known_at"].values[0, 0])[:10] == "2024-02-29"


def test_a_snapshot_shows_a_longer_lag(tmp_path, ingest):
    files = {
        "target-data/latest-rate.csv": truth(MONTH_ENDS),
        "target-data/snapshots/2024-05-10-rate.csv": truth(MONTH_ENDS[:3]),
    }
    store = ingest(made.hub(tmp_path / "hub", months(), files))
    assert str(store["known_at"].values[0, 0])[:10] == "2024-03-31"
    assert "the truth of 2024-05-10 still lacks 2024-03-31" in store.account["calendar"]


def test_months_dated_by_their_first_day_meet_those_dated_by_their_last(tmp_path, ingest):
    table = truth(MONTH_ENDS).assign(date=lambda it: it["date"] - pd.offsets.MonthBegin())
    store = ingest(made.hub(tmp_path / "hub", months(), {TRUTH: table}))
    assert_right(store)
    assert "matched by month" in notices(store)


def test_one_file_does_not_set_the_calendar(tmp_path, ingest):
    rows = made.forecasts(horizons=[1])
    is_odd = (rows["team"] == "b-two") & (rows["reference_date"] == week(0))
    rows["target_end_date"] = (rows["target_end_date"] + days(7)).where(is_odd)
    hub = made.hub(tmp_path / "hub", rows)
    store = ingest(hub)
    assert store["target_date"].values[0, 0] == week(1)
    assert left_out(store) == {"target date at odds with its horizon": 6}
    assert "--target-offset=14D" in notices(store)
    moved = ingest(hub, target_offset="14D")
    assert moved["target_date"].values[0, 0] == week(2) and not left_out(moved)


def test_a_team_with_many_rows_has_one_vote(tmp_path, ingest):
    late = made.forecasts(None, range(1, 7), lambda at, h: at + days(7 * h + 7), ["c-many"])
    store = ingest(made.hub(tmp_path / "hub", pd.concat([made.forecasts(), late])))
    assert store["target_date"].values[0, 0] == week(1)
    assert store["forecaster"].values.tolist() == ["a-one", "b-two"]


def undated(tmp_path, after_saturday):
    origins = [week(number) + days(after_saturday) for number in range(4)]
    return made.hub(tmp_path / "hub", made.forecasts(origins).drop(columns="target_end_date"))


def test_a_week_that_starts_on_a_sunday_origin_ends_on_saturday(tmp_path, ingest):
    hub = undated(tmp_path, 1)
    store = ingest(hub)
    assert guessed(store)["target_offset"] == "6D"
    for each in (store, ingest(hub, target_offset="6D")):
        assert each["target_date"].values[0, 0] == week(1)
        assert_right(each)


def test_two_plausible_offsets_are_refused_with_both(tmp_path, ingest, refused):
    hub = undated(tmp_path, 5)
    offsets = re.findall(r"--target-offset=(\w+)", refused(hub))
    assert offsets == ["2D", "9D"]
    for number, offset in enumerate(offsets, 1):
        assert_right(store := ingest(hub, target_offset=offset))
        assert store["target_date"].values[0, 0] == week(number)


def test_the_hubs_deadline_does_not_delay_learning_from_the_latest_truth(tmp_path, ingest):
    hub = made.hub(tmp_path / "hub", rows := made.forecasts(horizons=(0, 1)))
    made.configure(hub, rows, due=-3)
    plain = ingest(hub)
    assert "deadline" not in plain and lags(plain) == {7}
    usable = Clock.of(plain).usable_from
    for options in ({"lag": "7D"}, {"deadline": "-3D"}):
        assert (Clock.of(ingest(hub, **options)).usable_from == usable).all()
    assert Clock.of(ingest(hub, lag="7D", deadline="-3D")).usable_from[0, 0] == usable[0, 0] + 1
