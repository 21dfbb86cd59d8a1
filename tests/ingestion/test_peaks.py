"""A season's peak size and week, derived from the weekly truth."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests import configured
from tests.configured import configure, days, guesses, one_round, rows, task
from tests.hubs import save

pytestmark = pytest.mark.slow

SEASON, PLACES = days(*range(12)), ["north", "south"]
SIZE, WEEK = "peak inc flu hosp", "peak week inc flu hosp"
# From two weeks before the season to two after it, each of which is higher than its peak.
NORTH = [900, 900, 10, 20, 30, 40, 70, 50, 40, 30, 20, 10, 5, 5, 900, 900]
SOUTH = [900, 900, 10, 20, 60, 40, 60, 50, 40, 30, 20, 10, 5, 5, 900, 900]


@pytest.fixture
def hub(tmp_path):
    def seasonal(target, outputs=None, **about):
        about |= {"target_id": target, "target_keys": {"target": target}, "is_step_ahead": False}
        ids = {"origin_date": SEASON, "target": [target], "horizon": [], "location": PLACES}
        return task(outputs, [about], **ids)

    weeks = {"pmf": {"output_type_id": {"required": SEASON}, "value": {"type": "double"}}}
    weekly = task(origin_date=SEASON, target=["wk inc flu hosp", "wk inc covid hosp"])
    tasks = weekly, seasonal(SIZE), seasonal(WEEK, weeks, target_type="date")
    hub = configure(tmp_path / "hub", one_round(*tasks))
    for day in SEASON[:3]:
        cells = {"origin_date": day, "horizon": "", "location": PLACES}
        when = rows("pmf", range(12), target=WEEK, **cells).assign(value=1 / 12)
        when["output_type_id"] = [SEASON[at] for at in when["output_type_id"]]
        configured.submit(hub, day, pd.concat([rows(target=SIZE, **cells), when]))
    return hub


def observe(hub, weeks=16, north=NORTH):
    truth = [
        (day, target, place, value * factor)
        for target, factor in (("wk inc flu hosp", 1), ("wk inc covid hosp", 2))
        for place, values in zip(PLACES, (north, SOUTH), strict=True)
        for day, value in zip(days(*range(-2, weeks - 2)), values, strict=False)
    ]
    columns = ["target_end_date", "target", "location", "observation"]
    return save(pd.DataFrame(truth, columns=columns), hub / "target-data/time-series.csv")


def outcomes(hub, target, **options):
    store = ad.ingest(hub, hub.parent / "store.zarr", target=target, overwrite=True, **options)
    said = guesses(store) + " ".join(store.attrs["account"]["notices"])
    return store["observed"].values[:, 0, 0].tolist(), said


def test_a_peak_is_the_highest_value_of_its_own_target_within_the_listed_season(hub):
    truth = observe(hub)
    sizes, said = outcomes(hub, SIZE)
    assert sizes == [70, 60]
    assert "derived: the highest value of 'wk inc flu hosp'" in said and SEASON[-1] in said
    assert outcomes(hub, SIZE, truth=truth.rename(hub.parent / "weekly.csv"))[0] == [70, 60]


def test_a_peak_week_is_its_category_unless_it_is_tied(hub):
    observe(hub)
    weeks, said = outcomes(hub, WEEK)
    np.testing.assert_array_equal(weeks, [4, np.nan])
    assert "No peak is derived for 1 series" in said


def test_nothing_is_derived_while_the_season_runs_though_the_files_have_stopped(hub):
    observe(hub, weeks=13)
    sizes, said = outcomes(hub, SIZE)
    assert np.isnan(sizes).all()
    assert f"once the season is over, when that reaches {SEASON[-1]}" in said


def test_a_gap_beside_the_highest_value_may_hide_the_peak(hub):
    observe(hub, north=[np.nan if it == 70 else it for it in NORTH])
    np.testing.assert_array_equal(outcomes(hub, SIZE)[0], [np.nan, 60])


def test_an_outcome_that_the_hub_publishes_comes_first(hub):
    observe(hub)
    oracle = pd.DataFrame({"target": SIZE, "location": PLACES, "oracle_value": [71, 61]})
    save(oracle, hub / "target-data/oracle-output.csv")
    assert outcomes(hub, SIZE)[0] == [71, 61]
