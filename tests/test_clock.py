"""What was known at each deadline, on any calendar."""

import logging

import numpy as np
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.clock import Clock
from angular_dask.store.schema import FORECAST_DIMS
from tests.plain.calendars import DAY, random_hub
from tests.plain.hubs import quantile_hub


def test_no_usable_cell_is_unpublished_or_for_a_date_still_being_forecast():
    for seed in range(200):
        hub = random_hub(np.random.default_rng(seed))
        targets, known_at = hub["target_date"].values, hub["known_at"].values
        for data in (hub, hub.drop_vars("target_date")):
            first = Clock.of(data).usable_from
            for now, deadline in enumerate(hub.get("deadline", hub["origin"]).values):
                usable = np.broadcast_to(first <= now, hub["observed"].shape)
                allowed = (known_at <= deadline) & ~np.isin(targets, targets[now])
                assert not (usable & ~allowed).any() and not usable[:, now:].any(), (seed, now)


def weekly(horizons, shift=0, lag=0, gap=False, count=30):
    weeks = np.arange(count) + 20 * gap * (np.arange(count) >= 10)
    origins = np.datetime64("2024-01-03", "ns") + weeks * 7 * DAY
    targets = origins[:, None] + (np.array(horizons) * 7 + shift) * DAY
    cells = FORECAST_DIMS[1:3]
    return xr.Dataset(
        {"known_at": (cells, targets + lag * DAY)},
        {"origin": origins, "horizon": horizons, "target_date": (cells, targets)},
        {"account": {"lag": f"{lag}D"}},
    )


@pytest.mark.parametrize(
    "calendar",
    [weekly([1, 2, 3, 4]), weekly([0, 1, 2, 3], lag=7, gap=True), weekly([1, 4], shift=-2, lag=30)],
)
def test_a_sound_calendar_is_never_held_back(calendar):
    plain = np.searchsorted(calendar["origin"], calendar["known_at"])
    for data in (calendar, calendar.drop_vars("target_date")):
        np.testing.assert_array_equal(Clock.of(data).usable_from, plain)


def test_days_ahead_in_a_weekly_hub_are_not_taken_for_weeks():
    origins, horizons = weekly([1])["origin"].values, np.arange(1, 15)
    clock = Clock(origins, horizons, origins[:, None] + horizons * DAY)
    assert clock.usable_from[3].tolist() == [4] * 7 + [5] * 7


@pytest.mark.parametrize(
    ("calendar", "overlap", "published"),
    [
        (weekly([1, 2, 3, 4]), 4, []),
        (weekly([1, 2, 3, 4], shift=-10), 4, [1]),
        (weekly([0, 1, 2, 3], lag=7, gap=True), 4, []),
        (weekly([0, 1, 2, 3]), 4, [0]),
        (weekly([1], lag=35), 6, []),
    ],
)
def test_overlap_and_published_horizons_with_and_without_known_at(calendar, overlap, published):
    for data in (calendar, calendar.drop_vars("known_at"), calendar.drop_vars("target_date")):
        assert (Clock.of(data).overlap, Clock.of(data).published_horizons) == (overlap, published)


@pytest.mark.parametrize(
    ("lag", "date"), [("1ME", "2024-03-31"), ("1M", "2024-03-29"), ("2B", "2024-03-04")]
)
def test_the_lag_of_version_1_results_in_calendar_units(lag, date):
    results = weekly([1], count=1).drop_vars("known_at").assign_attrs(account={"lag": lag})
    results["target_date"][:] = np.datetime64("2024-02-29", "ns")
    assert Clock.of(results).known_at[0, 0] == np.datetime64(date)


@pytest.mark.parametrize(
    ("window", "note"),
    [
        ("rolling:2", "rolling:2 can never hold a usable cell"),
        ("rolling:7", "with rolling:7 they stay equal. Use rolling:8"),
        ("rolling:8", ""),
    ],
)
def test_a_window_too_short_for_the_lag_is_noted(caplog, window, note):
    hub = quantile_hub()
    with caplog.at_level(logging.WARNING):
        ad.backtest(hub.assign(known_at=hub["known_at"] + 21 * DAY), windows=window)
    assert note in caplog.text and bool(note) == bool(caplog.text)
