"""At which levels, in which series and when a combiner gains or loses."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from angular_dask.evaluation.blocks import running_skill
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import ALL
from angular_dask.evaluation.profiles import scores_by_level
from angular_dask.evaluation.results import Results, in_window, pick, series_names
from angular_dask.evaluation.summary import series_means, series_skill
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import Names, best_first, narrowed
from angular_dask.store.stored import load

MOST_BARS = 60


class LevelProfile(NamedTuple):
    """`skill` and `reliability` by combiner and quantile, and who is drawn against whom."""

    values: xr.Dataset
    names: list[str]
    against: str


def skill_by_level(
    results: Results,
    *,
    ax: Axes | None = None,
    combiners: Names = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """Skill at each quantile level.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiners: The default is the best two and the plain ones.
        window: The default is the first.
        benchmark: As for `summarize`.

    Returns:
        The axes.

    Example:
        >>> ad.figures.skill_by_level("angular-dask-demo/results.zarr", combiners="angular")
    """
    return draw_skill_by_level(level_profile(results, combiners, window, benchmark), ax=ax)


def draw_skill_by_level(profile: LevelProfile, *, ax: Axes | None) -> Axes:
    skill = profile.values["skill"]
    ax = style.axes(ax, "Quantile level", "Skill (%)")
    if skill.isnull().all():
        return style.nothing_to_show(ax, "No scored cells")
    style.skill_axis(ax, "y", skill.values)
    _draw_levels(ax, skill, profile.names, profile.against)
    return ax


def reliability(
    results: Results,
    *,
    ax: Axes | None = None,
    combiners: Names = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """How often the observation was at or below each quantile; the diagonal is calibrated.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiners: The default is the best two and the plain ones.
        window: The default is the first.
        benchmark: As for `summarize`.

    Returns:
        The axes.

    Example:
        >>> ad.figures.reliability("angular-dask-demo/results.zarr", combiners="median")
    """
    return draw_reliability(level_profile(results, combiners, window, benchmark), ax=ax)


def draw_reliability(profile: LevelProfile, *, ax: Axes | None) -> Axes:
    shares = profile.values["reliability"]
    ax = style.axes(ax, "Quantile level", "Observations at or below")
    if shares.isnull().all():
        return style.nothing_to_show(ax, "No scored cells")
    ax.plot([0, 1], [0, 1], color=style.FAINT, linewidth=5, zorder=1)
    _draw_levels(ax, shares, profile.names, profile.against)
    ax.set_ylim(0, 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


def skill_by_series(
    results: Results,
    *,
    ax: Axes | None = None,
    combiner: str | None = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """One combiner's skill in each series, best first.

    Up to 60 series get a labelled bar each; more are drawn as one sorted profile.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiner: The default is the best but the benchmark.
        window: The default is the first.
        benchmark: As for `summarize`.

    Returns:
        The axes.

    Example:
        >>> ad.figures.skill_by_series("angular-dask-demo/results.zarr", combiner="angular")
    """
    dataset = in_window(results, window)
    against = Comparison.of(dataset, benchmark=benchmark).benchmark
    if combiner is None:
        ranked = best_first(dataset, against)
        combiner = next((name for name in ranked if name != against), against)
    dataset, _, _ = narrowed(dataset, pick(dataset, "combiner", combiner), against)
    skill = series_skill(series_means(Comparison.of(dataset, benchmark=against)))
    by_code = skill.sel(combiner=combiner).isel(window=0).to_series()
    return draw_skill_by_series(by_code.rename(index=series_names(dataset)), combiner, ax=ax)


def draw_skill_by_series(skill: pd.Series, combiner: str, *, ax: Axes | None) -> Axes:
    skill = skill.dropna().clip(style.WORST_SKILL).sort_values(ascending=False, kind="stable")
    ax = style.axes(ax, f"Skill (%) of {style.label(combiner, 30)}", "Series")
    if skill.empty:
        return style.nothing_to_show(ax, "No scored cells")
    values, places = skill.to_numpy(), np.arange(len(skill))
    if len(skill) <= MOST_BARS:
        ax.barh(
            places, values, height=0.7, color=np.where(values >= 0, style.BLUE, style.VERMILION)
        )
        ax.set_yticks(places, [style.label(name, 22) for name in skill.index], fontsize="small")
        ax.tick_params(axis="y", length=0)
    else:
        shown = np.unique(np.linspace(0, len(skill) - 1, 500).round().astype(int))
        for side, colour in ((np.maximum, style.BLUE), (np.minimum, style.VERMILION)):
            ax.fill_betweenx(shown, side(values[shown], 0), color=colour, linewidth=0)
        ax.set_ylabel(f"{len(skill):,} series, best first")
    ax.set_ylim(len(skill) - 0.3, -0.7)
    ax.grid(visible=False, axis="y")
    ax.grid(axis="x", color=style.FAINT)
    style.skill_axis(ax, "x", values)
    return ax


def skill_to_date(
    results: Results,
    *,
    ax: Axes | None = None,
    combiners: Names = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """Skill over the origins up to each date: a steady lead, or one won in a few weeks?

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiners: The default is the best two and the plain ones.
        window: The default is the first.
        benchmark: As for `summarize`.

    Returns:
        The axes.

    Example:
        >>> ad.figures.skill_to_date("angular-dask-demo/results.zarr", benchmark="median")
    """
    dataset, names, against = narrowed(in_window(results, window), combiners, benchmark)
    skill = running_skill(Comparison.of(dataset, benchmark=against)).isel(window=0)
    skill = skill.dropna("origin", how="all")
    # The first few means swing so widely that they would flatten the rest.
    skill = skill.isel(origin=slice(skill.sizes["origin"] // 10, None))
    ax = style.axes(ax, "Last origin counted", "Skill to date (%)")
    if not skill.size:
        return style.nothing_to_show(ax, "No scored cells")
    style.skill_axis(ax, "y", skill.values)
    _draw_lines(ax, skill, "origin", names, against)
    style.time_axis(ax, Spelling.of(dataset))
    return ax


def level_profile(
    results: Results, combiners: Names, window: str | None, benchmark: str | None
) -> LevelProfile:
    dataset, names, against = narrowed(in_window(results, window), combiners, benchmark)
    profile = scores_by_level(dataset, benchmark=against)[["skill", "reliability"]]
    return LevelProfile(load(profile.sel(group=ALL).isel(window=0))[0], names, against)


def _draw_levels(ax: Axes, profile: xr.DataArray, names: list[str], against: str) -> None:
    _draw_lines(ax, profile, "quantile", names, against)
    ax.set(xlim=(0, 1), xticks=[0, 0.25, 0.5, 0.75, 1])
    ax.xaxis.set_major_formatter(PercentFormatter(1))


def _draw_lines(ax: Axes, lines: xr.DataArray, along: str, names: list[str], against: str) -> None:
    looks = {name: style.line(i) for i, name in enumerate(n for n in names if n != against)}
    looks[against] = {"color": style.INK, "linewidth": 1.1}
    marker = "o" if lines.sizes[along] < 6 else None
    entries = [
        (ax.plot(lines[along], lines.sel(combiner=name), marker=marker, **look)[0], name)
        for name, look in looks.items()
    ]
    style.legend(ax, entries)
