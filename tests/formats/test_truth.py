"""Observations, from each kind of truth file."""

from datetime import timedelta

import pandas as pd
import pytest

from tests import hubs
from tests.hubs import assert_observes, notices, saturday, save, truth


@pytest.fixture
def hub(tmp_path):
    return hubs.hubverse_hub(tmp_path / "hub")


@pytest.fixture
def file(tmp_path):
    return lambda rows: save(rows, tmp_path / "truth.csv")


def daily(rows):
    """Each week's value on its Saturday, and 1 on each of the six days before."""
    earlier = [rows.assign(date=rows["date"] - timedelta(n), value=1) for n in range(1, 7)]
    return pd.concat([rows, *earlier], ignore_index=True)


@pytest.mark.parametrize(
    ("date", "value"),
    [("date", "value"), ("target_end_date", "observation"), ("Week Ending Date", "oracle_value")],
)
def test_names_of_columns(hub, ingest, file, date, value):
    rows = truth().rename(columns={"date": date, "value": value}).assign(location_name="x")
    assert_observes(ingest(hub, truth=file(rows)), truth())


def test_the_latest_vintage_of_the_target_counts(hub, ingest, refused, file):
    rows = pd.concat(
        [
            truth(weeks=[2, 3]).assign(target=hubs.TARGET, as_of="2024-03-01"),
            truth(weeks=[2, 3]).assign(target=hubs.TARGET, as_of="2024-02-01", value=-1),
            truth(weeks=[1]).assign(target=hubs.TARGET, as_of="2024-02-01"),
            truth().assign(target="wk inc rsv", as_of="2024-04-01", value=-2),
        ]
    )
    assert_observes(ingest(hub, truth=file(rows)), truth(weeks=[1, 2, 3]))
    assert "only of 'wk inc rsv'" in refused(hub, truth=file(rows[rows["value"] == -2]))
    table = save(hubs.forecasts(), hub / "table.csv")
    assert "has several targets: 'wk inc flu', 'wk inc rsv'" in refused(table, truth=file(rows))


def test_oracle_output_in_a_partitioned_folder(hub, ingest):
    (hub / "target-data" / "time-series.csv").unlink()
    rows = truth().rename(columns={"date": "target_end_date", "value": "oracle_value"})
    kinds = [
        rows.assign(output_type="quantile"),
        rows.assign(output_type="sample"),
        rows.assign(output_type="cdf", oracle_value=1.0),
    ]
    folder = hub / "target-data" / "oracle-output"
    pd.concat(kinds).assign(target=hubs.TARGET).to_parquet(folder, partition_cols=["target"])
    assert_observes(ingest(hub), truth())


def test_daily_truth_is_summed_over_whole_weeks_only(tmp_path, ingest, file):
    weeks = truth().assign(value=lambda rows: rows["value"] - 2000)
    days = daily(weeks)
    partly = (days["location"] == "NA") & (days["date"] == saturday(2) - timedelta(3))
    store = ingest(hubs.legacy_hub(tmp_path / "hub"), truth=file(days[~partly]))
    whole = weeks[(weeks["location"] != "NA") | (weeks["date"] != saturday(2))]
    assert_observes(store, whole.assign(value=whole["value"] + 6))
    assert "1 week of truth, only partly reported (as for NA, 2024-01-20)" in notices(store)


def test_daily_truth_is_summed_only_for_counts_of_new_events(tmp_path, ingest, refused, file):
    hubs.submit(tmp_path / "hub", hubs.as_legacy(hubs.forecasts(), "cum death"))
    assert_observes(ingest(tmp_path / "hub", truth=file(daily(truth()))), truth())
    table = save(hubs.forecasts(), tmp_path / "table.csv")
    assert "daily, but the forecasts' step is 7D" in refused(table, truth=file(daily(truth())))


def test_a_legacy_hubs_truth_is_found_by_its_target(tmp_path, ingest, refused):
    hub = hubs.legacy_hub(tmp_path / "hub")
    others = ("truth-Incident Cases", "truth-Cumulative Deaths", "x/Incident Deaths")
    for name in (*others, "y/Incident Deaths"):
        save(truth().assign(value=1), hub / "data-truth" / f"{name}.csv")
    assert_observes(ingest(hub), truth())
    (hub / "data-truth" / "truth-Incident Deaths.csv").unlink()
    assert "x/Incident Deaths.csv, data-truth/y/Incident Deaths.csv. Choose one" in refused(hub)


def test_no_overlap_says_whether_of_series_or_of_dates(hub, refused, file):
    message = refused(hub, truth=file(truth(series=["Alabama"])))
    assert "none of the forecasts' series. It has Alabama; they have 01, NA, Zürich" in message
    message = refused(hub, truth=file(truth().assign(date=truth()["date"] + timedelta(1))))
    assert "none of the forecasts' target dates" in message
    assert "2024-01-07 (a Sunday)" in message and "2024-01-13 (a Saturday)" in message
    assert "none of the forecasts' target dates" in refused(hub, truth=file(truth(weeks=[-52])))


def test_forecasts_too_new_to_be_observed_are_kept(hub, ingest, file):
    store = ingest(hub, truth=file(truth(weeks=[-1, 0])))
    assert store["observed"].isnull().all() and "Nothing is observed yet" in notices(store)


def test_gaps_in_the_truth_are_reported(hub, ingest, file):
    rows = truth(series=["01", "NA"])
    rows.loc[2, "value"] = float("inf")
    store = ingest(hub, truth=file(rows))
    assert_observes(store, rows.drop(index=2))
    assert "no observations for the series Zürich" in notices(store)
    assert "missing though later ones are known (as for 01, 2024-01-20)" in notices(store)
    assert store.attrs["account"]["mended"] == {"infinite observations read as missing": 1}


def test_repeated_truth_is_counted_and_conflicting_truth_refused(hub, ingest, refused, file):
    store = ingest(hub, truth=file(pd.concat([truth(), truth()[:2]])))
    assert_observes(store, truth())
    assert store.attrs["account"]["mended"] == {"repeated truth rows dropped": 2}
    for location, cause in (("01", "row 3 and row 20: give conflicting"), ("1", "in two ways")):
        rival = truth()[1:2].assign(value=5, location=location)
        assert cause in refused(hub, truth=file(pd.concat([truth(), rival])))


def test_truth_that_lost_its_leading_zeros(tmp_path, ingest, file):
    hub = hubs.legacy_hub(tmp_path / "hub")
    store = ingest(hub, truth=file(truth().replace({"location": {"01": "1"}})))
    assert_observes(store, truth())
    assert store.attrs["account"]["mended"] == {"truth rows of 1 read as 01": 6}
