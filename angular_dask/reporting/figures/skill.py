"""At which levels, in which series and when a combiner gains or loses."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from angular_dask.evaluation.averaging import as_skill, has_zero, log_ratio, mean_over
from angular_dask.evaluation.comparison import Comparison, Results, names_of, pick
from angular_dask.evaluation.groups import ALL
from angular_dask.evaluation.profiles import scores_by_level
from angular_dask.evaluation.summary import tabulate
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import Names, best_first, in_window, narrowed

MOST_BARS = 60


def skill_by_level(
    results: Results,
    *,
    ax: Axes | None = None,
    combiners: Names = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """Skill at each quantile level. By default for the best two combiners and the plain ones."""
    profile, names, against = _profile(results, combiners, window, benchmark, "skill")
    ax = style.axes(ax, "Quantile level", "Skill (%)")
    if profile.isnull().all():
        return style.nothing_to_show(ax, "No scored cells")
    style.skill_axis(ax, "y", profile.values)
    _draw_levels(ax, profile, names, against)
    return ax


def reliability(
    results: Results,
    *,
    ax: Axes | None = None,
    combiners: Names = None,
    window: str | None = None,
    benchmark: str | None = None,
) -> Axes:
    """How often the observation was at or below each quantile; the diagonal is calibrated."""
    profile, names, against = _profile(results, combiners, window, benchmark, "reliability")
    ax = style.axes(ax, "Quantile level", "Observations at or below")
    if profile.isnull().all():
        return style.nothing_to_show(ax, "No scored cells")
    ax.plot([0, 1], [0, 1], color=style.FAINT, linewidth=5, zorder=1)
    _draw_levels(ax, profile, names, against)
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
    """One combiner's skill in each series, best first; by default the best but the benchmark.

    Up to 60 series get a labelled bar each; more are drawn as one sorted profile.
    """
    dataset = in_window(results, window)
    against = Comparison.of(dataset, benchmark=benchmark).benchmark
    if combiner is None:
        ranked = best_first(dataset, against)
        combiner = next((name for name in ranked if name != against), against)
    dataset, _, _ = narrowed(dataset, pick(dataset, "combiner", combiner), against)
    series = names_of(dataset, "series")
    each = {name: [i] for i, name in enumerate(series)}
    table = tabulate(Comparison.of(dataset, benchmark=against), each)
    skill = table["skill"].sel(combiner=combiner).isel(window=0).to_series().dropna()
    skill = skill.sort_values(ascending=False, kind="stable")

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
    """Skill over the origins up to each date: a steady lead, or one won in a few weeks?"""
    dataset, names, against = narrowed(in_window(results, window), combiners, benchmark)
    comparison = Comparison.of(dataset, benchmark=against)
    totals = comparison.score.isel(window=0).sum("horizon").compute().cumsum("origin")
    ratios = log_ratio(totals, totals.sel(combiner=against), has_zero(totals, ["combiner"]))
    skill = as_skill(mean_over(ratios, ["series"])).dropna("origin", how="all")
    # The first few means swing so widely that they would flatten the rest.
    skill = skill.isel(origin=slice(skill.sizes["origin"] // 10, None))
    ax = style.axes(ax, "Last origin counted", "Skill to date (%)")
    if not skill.size:
        return style.nothing_to_show(ax, "No scored cells")
    style.skill_axis(ax, "y", skill.values)
    _draw_lines(ax, skill, "origin", names, against)
    style.date_axis(ax)
    return ax


def _profile(
    results: Results, combiners: Names, window: str | None, benchmark: str | None, variable: str
) -> tuple[xr.DataArray, list[str], str]:
    dataset, names, against = narrowed(in_window(results, window), combiners, benchmark)
    profile = scores_by_level(dataset, benchmark=against)[variable]
    return profile.sel(group=ALL).isel(window=0).compute(), names, against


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
