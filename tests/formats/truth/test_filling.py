"""A hub's own truth that lacks dates, beside other tables that have them."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.formats.truth import made
from tests.formats.truth.made import TARGET, assert_right, days, guessed, notices, truth, week

pytestmark = pytest.mark.slow

SERIES, OTHER = "target-data/time-series.csv", "target-data/admissions.csv"


def time_series(first, last=12):
    rows = truth([week(n) for n in range(first, last)])
    return rows.assign(target=TARGET, as_of=rows["date"] + days(4))


def test_a_table_that_agrees_fills_the_dates_that_are_lacking(tmp_path, ingest):
    for first in (2, 5):
        hub = made.hub(
            tmp_path / f"hub-{first}", files={SERIES: time_series(first), OTHER: truth()}
        )
        store = ingest(hub)
        assert_right(store)
        assert guessed(store)["truth"] == [SERIES, OTHER]


def test_a_table_that_differs_or_cannot_be_compared_is_only_named(tmp_path, ingest):
    others = truth(scale=1.1), truth([week(n) for n in range(5)])
    for at, other in enumerate(others):
        hub = made.hub(tmp_path / f"hub-{at}", files={SERIES: time_series(5), OTHER: other})
        store = ingest(hub)
        assert store["observed"].isel(origin=0).isnull().all()
        assert f'--truth "{hub / SERIES}" --truth "{hub / OTHER}"' in notices(store)


def test_filled_values_are_scored_but_not_learned_from_in_real_time(tmp_path, ingest):
    rows = made.forecasts([week(n) for n in range(10)])
    rows["value"] *= np.where(rows["team"] == "a-one", 0.9, 1.2)
    results = []
    for scale in (1, 1.3):
        other = pd.concat([truth([week(n) for n in range(5)], scale), time_series(5).iloc[:, :3]])
        hub = made.hub(tmp_path / f"hub-{scale}", rows, {SERIES: time_series(5), OTHER: other})
        store = ingest(hub, real_time="auto")
        assert store["observed"].notnull().all()
        assert guessed(store)["real_time"] is True
        assert "scored but not learned from" in notices(store)
        results.append(ad.backtest(store, burn_in=0).compute())
    one, other = results
    np.testing.assert_array_equal(one["weight"], other["weight"])
    assert one["weight"].max() > 0.5
    assert not one["score"].equals(other["score"])


def test_a_stale_time_series_that_differs_from_newer_oracle_output_is_reported(tmp_path, ingest):
    name = "target-data/oracle-output.csv"
    oracle = truth().assign(target=TARGET, as_of=week(13))
    stale = time_series(1, 3).assign(value=lambda it: it["value"] - 5)
    hub = made.hub(tmp_path / "hub", files={SERIES: stale, name: oracle})
    said = notices(ingest(hub))
    assert "differ in 4 values" in said
    assert f'--truth "{hub / name}" before --truth "{hub / SERIES}"' in said
    cured = ingest(hub, truth=[hub / name, hub / SERIES])
    assert_right(cured)
    assert "differ in" not in notices(cured)


def test_the_newest_values_may_be_revised_in_the_table_that_fills(tmp_path, ingest):
    own = time_series(2, 8)
    own.loc[own["date"] == week(7), "value"] -= 9
    store = ingest(made.hub(tmp_path / "hub", files={SERIES: own, OTHER: truth()}))
    assert_right(store.isel(origin=[0, 1]))
    assert store["observed"].sel(series="north")[-1, -1] == made.value("north", week(7)) - 9
