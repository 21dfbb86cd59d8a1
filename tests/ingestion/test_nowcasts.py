"""Targets with no horizon that are of the origin's own date."""

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.formats.truth import made
from tests.formats.truth.made import assert_right, days, truth, week
from tests.hubs import save

NAME = "cases so far"
ORIGINS = [week(0) + days(n) for n in (0, 4, 5, 20, 26, 41)]
DAILY = truth(pd.date_range(week(0), week(8)))


def table(tmp_path, target=NAME, ends=lambda origin, horizon: origin):
    rows = made.forecasts(ORIGINS, [0], ends).rename(columns={"team": "model_id"})
    rows = rows.assign(target=target, horizon=None, target_end_date=None)
    return save(rows, tmp_path / "forecasts.csv")


@pytest.mark.parametrize("given", [truth(ORIGINS), DAILY])
def test_a_nowcast_is_scored_on_its_origin_and_known_only_later(tmp_path, ingest, given):
    store = ingest(table(tmp_path), target=NAME, truth=given)
    np.testing.assert_array_equal(store["target_date"][:, 0], store["origin"])
    assert_right(store)
    assert min(made.lags(store)) > 0


def test_a_hubs_time_series_serves_a_nowcast(tmp_path, ingest):
    rows = made.forecasts(ORIGINS, [0]).assign(horizon="NA", target_end_date="NA")
    hub = made.hub(tmp_path / "hub", rows, {"target-data/time-series.csv": DAILY})
    assert_right(ingest(hub, target=made.TARGET))


@pytest.mark.parametrize("like", [{"target": "peak cases"}, {"ends": lambda *_: week(8)}])
def test_a_seasons_outcome_is_no_nowcast_and_the_cure_works(tmp_path, ingest, like):
    forecasts, target = table(tmp_path, **like), like.get("target", NAME)
    with pytest.raises(ad.InputError, match="call the dates `origin` and add a column `target`"):
        ingest(forecasts, target=target, truth=DAILY)
    cured = DAILY.rename(columns={"date": "origin"})
    store = ingest(forecasts, target=target, truth=cured.assign(target=target))
    assert store["observed"].values[0, :, 0].tolist() == [100, 104, 105, 120, 126, 141]
