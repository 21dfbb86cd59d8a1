"""What was known at each deadline, on any calendar."""

import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import angular_dask as ad
from angular_dask.clock import Clock
from angular_dask.store.schema import FORECAST_DIMS
from tests.plain.hubs import LEVELS, quantile_hub

DAY = np.timedelta64(1, "D")
COMBINERS = [
    "auto",
    "steady",
    "weighted-angular:angle=0:90:30",
    "angular:angle=0:90:30,pooling=0.5",
]


def random_calendar(rng):
    """Origins with gaps, horizons, their target dates, and a `known_at` that may be nonsense."""
    step = rng.choice(["D", "B", "7D", "14D", "MS", "ME", "QS"])
    periods = pd.date_range("2019-01-01", periods=60, freq=step).as_unit("ns").values
    places = 5 + np.flatnonzero(rng.random(20) > 0.15)
    horizons = rng.integers(-2, 2) + np.flatnonzero(rng.random(5) > 0.3)
    horizons = horizons if len(horizons) else np.array([0])
    origins, one = periods[places], periods[1] - periods[0]
    targets = periods[places[:, None] + horizons + rng.integers(-2, 2)]
    shape = 2, *targets.shape
    known_at = [
        targets + rng.integers(0, 3) * one,
        targets - rng.integers(1, 9) * one,
        np.broadcast_to(origins[:, None], targets.shape),
        np.broadcast_to(origins[:, None] + DAY // 2, targets.shape),
        np.where(rng.random(shape) < 0.1, np.datetime64("NaT", "ns"), targets)
        + rng.integers(-6, 4, shape) * one,
    ][rng.integers(5)]
    return origins, horizons, targets, known_at


def random_hub(rng):
    origins, horizons, targets, known_at = random_calendar(rng)
    dates, place = np.unique(targets, return_inverse=True)
    observed = rng.gamma(9, 10, (2, len(dates)))[:, place.reshape(targets.shape)]
    centres = rng.gamma(9, 10, (*observed.shape, 4, 1))
    hub = xr.Dataset(
        {
            "forecast": (FORECAST_DIMS, centres * (0.5 + LEVELS)),
            "observed": (FORECAST_DIMS[:3], observed),
            "known_at": (FORECAST_DIMS[3 - known_at.ndim : 3], known_at),
        },
        {
            "series": ["a", "b"],
            "origin": origins,
            "horizon": horizons,
            "forecaster": list("pqrs"),
            "quantile": LEVELS,
            "target_date": (FORECAST_DIMS[1:3], targets),
        },
    )
    moved = rng.integers(-3, 4) * DAY
    return hub.assign_coords(deadline=("origin", origins + moved)) if rng.random() < 0.5 else hub


def test_no_usable_cell_is_unpublished_or_for_a_date_still_being_forecast():
    for seed in range(400):
        hub = random_hub(np.random.default_rng(seed))
        targets, known_at = hub["target_date"].values, hub["known_at"].values
        for data in (hub, hub.drop_vars("target_date")):
            first = Clock.of(data).usable_from
            for now, deadline in enumerate(hub.get("deadline", hub["origin"]).values):
                usable = np.broadcast_to(first <= now, hub["observed"].shape)
                allowed = (known_at <= deadline) & ~np.isin(targets, targets[now])
                assert not (usable & ~allowed).any() and not usable[:, now:].any(), (seed, now)


@pytest.mark.parametrize("seed", range(12))
def test_no_forecast_depends_on_its_own_observation_or_on_later_news(seed):
    rng = np.random.default_rng(seed)
    hub = random_hub(rng)
    now = hub.sizes["origin"] - int(rng.integers(1, 4))
    hidden = hub["target_date"].isin(hub["target_date"].values[now]) | ~(
        hub["known_at"] <= hub.get("deadline", hub["origin"]).values[now]
    )
    changed = hub.assign(observed=hub["observed"].where(~hidden, hub["observed"] * 5))
    before, after = (
        ad.backtest(data.drop_vars(["target_date"] * (seed % 2)), combiners=COMBINERS)["forecast"]
        .isel(origin=now)
        .values
        for data in (hub, changed)
    )
    np.testing.assert_array_equal(before, after)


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
