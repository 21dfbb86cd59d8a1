"""Targets with no horizon: their seasons, their truth, and when it may be learned from."""

import shutil

import numpy as np
import pandas as pd
import pytest

import angular_dask as ad
from tests.configured import days, ends
from tests.outcomes import PLACES, make_hub, notices, with_oracle

pytestmark = pytest.mark.slow

WEEKS = [*range(7), *range(52, 55)]


@pytest.fixture(scope="module")
def two_seasons(tmp_path_factory):
    return make_hub(tmp_path_factory.mktemp("hub"), WEEKS)


def truth(**columns):
    return pd.concat(pd.DataFrame(columns).assign(location=place) for place in PLACES)


@pytest.mark.parametrize(
    ("target", "given", "observed"),
    [
        ("size", truth(date=days(-50, 3, 56), value=[7, 100, 300]), [100, 300]),
        ("when", truth(category=days(-50, 2, 60)), [0, 5]),
        ("when", truth(category=["1/20/2024", "3/1/2025"]), [0, 5]),
    ],
)
def test_a_season_teaches_only_later_seasons(two_seasons, ingest, target, given, observed):
    store = ingest(two_seasons, target=target, truth=given, horizons="1:4")
    assert store.attrs["source"]["no_horizon"] and store.sizes["horizon"] == 1
    np.testing.assert_array_equal(store["observed"][0, :, 0], np.repeat(observed, [7, 3]))
    weights = ad.backtest(store, combiners="weighted-vertical")["weight"].values[0, 0, 0, :, 0]
    np.testing.assert_allclose(weights[:7], 1 / 3)
    assert (weights[7:, 0] > 0.4).all()


def test_a_season_ends_with_its_last_round_or_category_whatever_is_read(two_seasons, ingest):
    assert ends(ingest(two_seasons, target="size", end=days(1)[0])) == [days(6)] * 2
    assert ends(ingest(two_seasons, target="when", start=days(6)[0])) == [days(8), *[days(60)] * 3]


@pytest.mark.parametrize(
    ("target", "given", "words"),
    [
        ("size", truth(date=days(1, 2, 3), value=[5, 9, 7]), "is a time series"),
        ("size", truth(date=days(1, 2), value=[5, 9], as_of=days(2, 3)), "is a time series"),
        ("size", truth(origin_date=days(1, 2), value=[5, 9]), "is a time series"),
        ("size", truth(value=[9]), "which of 2 seasons"),
        ("size", truth(date=days(3), value=[9], target="weekly"), "no rows of size"),
        ("when", truth(date=days(1, 2), value=[5, 9]), "not the categories"),
    ],
)
def test_what_is_not_the_seasons_outcome_is_not_taken_for_it(
    two_seasons, ingest, target, given, words
):
    store = ingest(two_seasons, target=target, truth=given, end=days(6)[0])
    assert store["observed"].isnull().all()
    assert words in notices(store) and "combined, but not scored" in notices(store)


def test_the_oracle_of_one_season_needs_no_dates(tmp_path, ingest):
    size = truth(target=["size"], output_type="quantile", oracle_value=250)
    when = truth(target="when", output_type="pmf", output_type_id=days(2, 5), oracle_value=[0, 1])
    rows = pd.concat([size, when]).assign(target_end_date=None, horizon=None)
    hub = with_oracle(make_hub(tmp_path / "hub"), rows)
    for is_configured in (True, False):
        assert (ingest(hub, target="size")["observed"] == 250).all()
        store = ingest(hub, target="when")
        assert (store["observed"] == 1).all() and store["category"].attrs["ordered"]
        assert store.attrs["source"]["no_horizon"]
        if is_configured:
            shutil.rmtree(hub / "hub-config")


def test_rounds_that_never_pause_need_the_truth_by_origin(tmp_path, ingest):
    weeks = range(0, 70, 13)
    hub = make_hub(tmp_path / "hub", weeks)
    assert "over a year" in notices(ingest(hub, target="size", truth=truth(value=[9])))
    given = truth(target="size", origin_date=days(*weeks), value=[1, 1, 1, 1, 2, 2])
    store = ingest(hub, target="size", truth=given)
    assert store["observed"].values[0, :, 0].tolist() == [1, 1, 1, 1, 2, 2]


def test_an_undated_outcome_published_before_the_season_is_not_its_own(tmp_path, ingest):
    hub = make_hub(tmp_path / "hub")
    stale = ingest(hub, target="size", truth=truth(value=[594], as_of=days(-30)))
    assert stale["observed"].isnull().all() and "is of an earlier season" in notices(stale)
    both = truth(value=[594, 171], as_of=days(-30, 20))
    assert (ingest(hub, target="size", truth=both)["observed"] == 171).all()
