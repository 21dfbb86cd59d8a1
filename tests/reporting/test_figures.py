"""The figures as functions: they draw on the axes given, and draw the right numbers."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import angular_dask as ad


@pytest.fixture
def ax():
    return Figure().add_subplot()


def drawn(ax):
    """Each line that the legend names."""
    legend = ax.get_legend()
    looks = {(line.get_color(), line.get_linewidth()): line for line in ax.lines}
    return {
        text.get_text(): looks.get((handle.get_color(), handle.get_linewidth()))
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True)
        if hasattr(handle, "get_color")
    }


@pytest.mark.parametrize("name", ad.figures.__all__)
def test_each_figure_draws_on_the_given_axes_and_labels_them(backtested, ax, name):
    assert getattr(ad.figures, name)(backtested.chunk(origin=16), ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_the_ends_of_the_angle_curve_are_horizontal_and_vertical(backtested, ax):
    ad.figures.skill_by_angle(backtested, ax=ax, benchmark="median", weighting="equal")
    (curve,) = (line for line in ax.lines if len(line.get_ydata()) == 91)
    skill = ad.summarize(backtested, benchmark="median").groupby("combiner")["skill"].first()
    np.testing.assert_allclose(curve.get_ydata()[[0, -1]], skill[["horizontal", "vertical"]])


def test_bars_and_the_end_of_skill_to_date_are_the_summarys_skill(backtested, ax):
    summary = ad.summarize(backtested, groups="series").query("combiner == 'angular'")
    skill = summary.query("window == 'rolling:4'").set_index("group")["skill"]
    ad.figures.skill_by_series(backtested, ax=ax, combiner="angular", window="rolling:4")
    bars = zip(ax.get_yticklabels(), ax.patches, strict=True)
    assert {name.get_text(): bar.get_width() for name, bar in bars} == pytest.approx(
        skill.drop("all").to_dict()
    )
    ax.clear()
    ad.figures.skill_to_date(backtested, ax=ax, combiners="angular", window="rolling:4")
    assert drawn(ax)["angular"].get_ydata()[-1] == pytest.approx(skill["all"])


def test_the_cdfs_pass_through_the_backtests_own_quantiles(backtested, ax):
    cell = backtested.isel(window=0, series=1, origin=20, horizon=0)
    angle = float(cell["chosen_angle"].sel(combiner="angular"))
    place = {dim: cell[dim].values[()] for dim in ("series", "origin", "horizon")}
    ad.figures.cell_cdfs(backtested, ax=ax, angle=angle, **place)
    for name in ("vertical", "horizontal", f"angular, {angle:g}°"):
        x, p = drawn(ax)[name].get_data()
        expected = cell["forecast"].sel(combiner=name.split(",")[0])
        np.testing.assert_allclose(np.interp(cell["quantile"], p, x), expected, rtol=1e-6)


def test_the_last_fan_is_the_latest_forecast_at_its_target_dates(backtested, ax):
    ad.figures.fan_chart(backtested, ax=ax, series="R0002", combiner="median")
    latest = backtested.sel(series="R0002", combiner="median", quantile=0.5).isel(
        window=0, origin=-1
    )
    dates, values = drawn(ax)["median"].get_data()
    np.testing.assert_array_equal(dates[-3:-1], latest["target_date"])
    np.testing.assert_array_equal(values[-3:-1], latest["forecast"])


def test_a_selection_of_one_series_horizon_and_window_can_be_drawn(backtested, ax):
    one = backtested.sel(series="R0002", horizon=2, window="rolling:4")
    ad.figures.fan_chart(one, ax=ax)
    assert drawn(ax)["median"].get_xdata()[-1] == one["target_date"][-1]


def test_quarterly_rounds_that_share_a_target_are_drawn_at_their_origins(backtested, ax):
    origins = pd.date_range("2010-01-01", periods=30, freq="QS")
    ends = (origins + pd.offsets.YearEnd()).values[:, None]
    survey = backtested.isel(horizon=[0]).assign_coords(
        origin=origins, target_date=(("origin", "horizon"), ends)
    )
    ad.figures.fan_chart(survey, ax=ax)
    dates = drawn(ax)["median"].get_xdata()
    np.testing.assert_array_equal(dates, origins[-len(dates) :])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("fan_chart", {"series": "R001"}, "Unknown series"),
        ("reliability", {"window": "rolling:5"}, "Did you mean rolling:4"),
        ("skill_by_level", {"combiners": ["anglar"]}, "Did you mean angular"),
        ("cell_cdfs", {"origin": "1999-01-01"}, "They run from 2022-01-01"),
        ("cell_cdfs", {"horizon": 9}, r"Choose from \[1, 2\]"),
    ],
)
def test_unknown_names_are_refused(backtested, ax, name, options, message):
    with pytest.raises(ad.InputError, match=message):
        getattr(ad.figures, name)(backtested, ax=ax, **options)
