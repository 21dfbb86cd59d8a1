"""Reading probabilities of categories, and their truth."""

import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.configured import days, guesses, submit
from tests.hubs import save
from tests.outcomes import (
    PLACES,
    TREND,
    VIEWS,
    configure_hub,
    happened,
    make_hub,
    notices,
    oracle,
    submission,
    with_oracle,
)

HAPPENED = [[happened(week, horizon) for horizon in (1, 2)] for week in range(3)]


def first(store, team, week=0):
    return store["forecast"].sel(forecaster=team)[0, week, 0].values


def test_order_is_the_configurations_and_truth_goes_by_horizon(tmp_path, ingest):
    hub = with_oracle(make_hub(tmp_path / "hub", trend=TREND[::-1]), oracle())
    store = ingest(hub, target="trend")
    assert store["category"].values.tolist() == ["up", "level", "down"]
    assert store["category"].attrs["ordered"]
    np.testing.assert_allclose(first(store, "b-two"), [0.6, 0.3, 0.1])
    np.testing.assert_array_equal(2 - store["observed"].sel(series="US"), HAPPENED)
    assert not store.attrs["account"]["mended"]
    assert "The truth is target-data/oracle-output.csv" in guesses(store)


def test_nominal_categories_have_no_order_until_one_is_given(tmp_path, ingest):
    hub = make_hub(tmp_path / "hub", kind="nominal")
    assert not ingest(hub, target="trend")["category"].attrs["ordered"]
    store = ingest(hub, target="trend", categories="level,up,down,crash")
    assert store["category"].attrs["ordered"]
    np.testing.assert_allclose(first(store, "a-one"), [0.3, 0.2, 0.5, 0])


def test_slips_are_mended_and_faults_are_listed(tmp_path, ingest):
    def change(frame, week, team):
        if team == "c-three":
            spelt = frame["output_type_id"].astype(str).str.title()
            return frame.assign(output_type_id=spelt)[frame["value"] > 0]
        if team == "a-one":
            return frame.assign(value=frame["value"] * [1.02, 0.8, 100][week])
        return frame.replace("level", "flat") if week == 2 else frame

    store = ingest(make_hub(tmp_path / "hub", change=change), target="trend")
    assert store["category"].values.tolist() == TREND
    for team in VIEWS:
        np.testing.assert_allclose(first(store, team), VIEWS[team])
    for team, week in (("a-one", 1), ("a-one", 2), ("b-two", 2)):
        assert np.isnan(first(store, team, week)).all()
    assert store.attrs["account"]["mended"] == {"sets of probabilities scaled to sum to 1": 4}
    assert "2024-01-13-a-one.csv" in notices(store)
    assert store.attrs["account"]["left_out"]["probabilities outside [0, 1]"] == 12


def test_an_update_equals_a_fresh_ingest_as_categories_come(tmp_path, ingest, caplog):
    hub, store = make_hub(tmp_path / "hub", range(2)), tmp_path / "kept.zarr"
    ingest(hub, store, target="when")
    for weeks, reused in (((0, 1, 2), True), ((0, 1, 2, 52), False)):
        for team in VIEWS:
            submit(hub, *days(weeks[-1]), submission(weeks[-1], team), teams=[team])
        configure_hub(hub, weeks)
        with caplog.at_level(logging.INFO):
            updated = ingest(hub, store, target="when", update=True).compute()
        xr.testing.assert_equal(updated, ingest(hub, target="when").compute())
        assert not reused or "Read 3 of 9 files" in caplog.text
    np.testing.assert_allclose(first(updated, "c-three"), [0, 0.25, 0.75, *[np.nan] * 3])
    np.testing.assert_allclose(first(updated, "c-three", 3), [*[np.nan] * 3, 0, 0.25, 0.75])


def labelled(**columns):
    rows = oracle().query("oracle_value == 1").rename(columns={"output_type_id": "category"})
    return rows[["location", "target_end_date", "horizon", "category"]].assign(**columns)


def test_a_table_of_labels_is_truth_and_its_latest_vintage_counts(tmp_path, ingest):
    truth = pd.concat([labelled(as_of="2024-03-01"), labelled(as_of="2024-02-01", category="up")])
    truth = truth.replace({"location": {"01": "1"}, "category": {"down": "DOWN"}})
    store = ingest(make_hub(tmp_path / "hub"), target="trend", truth=truth)
    np.testing.assert_array_equal(store["observed"], [HAPPENED, HAPPENED])


def test_two_outcomes_for_one_forecast_are_refused(tmp_path, refused):
    truth = save(labelled().drop(columns="horizon"), tmp_path / "truth.csv")
    message = refused(make_hub(tmp_path / "hub"), target="trend", truth=truth)
    assert "different outcomes" in message and "`horizon`" in message


def test_a_misspelt_or_tied_outcome_is_named_and_not_scored(tmp_path, ingest):
    rows = oracle()
    rows.loc[0, "oracle_value"], rows.loc[5, "output_type_id"] = 1, "soar"
    store = ingest(with_oracle(make_hub(tmp_path / "hub"), rows), target="trend")
    assert store["observed"].isnull().sum() == 2 == store["observed"][:, 0, 0].isnull().sum()
    assert "'soar' in" in notices(store) and "several categories a share" in notices(store)


def test_counts_named_as_truth_give_way_to_the_oracle(tmp_path, ingest):
    hub = with_oracle(make_hub(tmp_path / "hub"), oracle())
    counts = labelled(value=70).drop(columns="category")
    store = ingest(hub, target="trend", truth=counts)
    np.testing.assert_array_equal(store["observed"][0], HAPPENED)
    assert "--truth was not used" in notices(store)


@pytest.mark.parametrize(
    ("labels", "order", "ordered"),
    [(["z", "y", "x"], ["x", "y", "z"], False), (["10", "9", "0.5"], ["0.5", "9", "10"], True)],
)
def test_a_table_needs_no_configuration(tmp_path, ingest, labels, order, ordered):
    parts = (submission(0, team).assign(model_id=team) for team in VIEWS)
    table = pd.concat(parts).replace(dict(zip(TREND, labels, strict=True)))
    table["observed"] = labels[0]
    file = save(table.rename(columns={"output_type_id": "label"}), tmp_path / "table.csv")
    store = ingest(file, target="trend", columns={"quantile": "label"})
    assert store["series"].values.tolist() == PLACES
    assert store["category"].values.tolist() == order
    assert store["category"].attrs["ordered"] == ordered
    np.testing.assert_allclose(first(store, "a-one"), VIEWS["a-one"][::-1])
    assert (store["observed"] == 2).all()


def test_appending_keeps_forecasts_and_outcomes_whose_categories_move(tmp_path, ingest):
    hub, store = with_oracle(make_hub(tmp_path / "hub"), oracle()), tmp_path / "kept.zarr"
    ingest(hub, store, target="trend")
    for file in hub.glob("model-output/*/2024-01-06-*"):
        file.unlink()
    with_oracle(hub, oracle([1, 2]))
    appended = ingest(hub, store, target="trend", categories=["crash", *TREND], append=True)
    np.testing.assert_allclose(first(appended, "a-one"), [0, *VIEWS["a-one"]])
    np.testing.assert_array_equal(appended["observed"][0] - 1, HAPPENED)


def test_one_teams_slip_adds_no_category(tmp_path, ingest):
    def change(frame, week, team):
        slips = {"level": "flat", days(5)[0]: "never"}
        return frame.replace(slips) if (week, team) == (0, "a-one") else frame

    hub = make_hub(tmp_path / "hub", [0, 52], change)
    assert ingest(hub, target="when")["category"].values.tolist() == days(2, 5, 8, 54, 57, 60)
    for team in ("b-two", "c-three"):
        next(hub.glob(f"model-output/{team}/2024-01-06*")).unlink()
    assert ingest(hub, target="trend")["category"].values.tolist() == TREND


def test_categories_meant_for_another_target_leave_the_hubs_order(tmp_path, ingest):
    store = ingest(make_hub(tmp_path / "hub", trend=TREND[::-1]), target="trend", categories="a,b")
    assert store["category"].values.tolist() == TREND[::-1]
    assert "other categories than those listed (a, b)" in notices(store)
