"""Which angles would have done well, and which were chosen."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from angular_dask.evaluation import angles
from angular_dask.evaluation.groups import Groups, largest_first
from angular_dask.evaluation.results import Results, in_window, names_of, pick, series_names
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import Names, checked, series_code
from angular_dask.store.stored import load

_TICKS = range(0, 91, 15)
_EDGES = np.arange(0, 91, 5)
_WEIGHTINGS = {"equal": "equal weights", "inverse": "weighted by past score"}


def skill_by_angle(
    results: Results,
    *,
    ax: Axes | None = None,
    window: str | None = None,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    weighting: str | None = None,
) -> Axes:
    """The skill of each angle held fixed, with a dot at the best.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        window: The default is the first.
        benchmark: As for `summarize`.
        groups: As for `summarize`. With them, a line for each of the first six groups takes the
            place of a line for each weighting.
        alone: With groups="rank", series that get a group of their own.
        weighting: Draw only this one. With `groups`, the default is the first.

    Returns:
        The axes.

    Example:
        >>> ad.figures.skill_by_angle("angular-dask-demo/results.zarr", groups="rank")
    """
    dataset = in_window(results, window)
    curves = angles.skill_by_angle(dataset, benchmark=benchmark, groups=groups, alone=alone)
    (skill,) = load(curves["skill"].isel(window=0))
    if weighting is not None:
        skill = skill.sel(weighting=[pick(skill, "weighting", weighting)])
    return draw_skill_by_angle(skill, series_names(dataset), by_group=groups is not None, ax=ax)


def draw_skill_by_angle(
    skill: xr.DataArray, shown: Mapping[str, str], *, by_group: bool, ax: Axes | None
) -> Axes:
    """`shown` names the groups that are one series."""
    skill = skill.dropna("weighting", how="all")
    ax = style.axes(ax, "Fixed angle (0° horizontal, 90° vertical)", "Skill (%)")
    if not skill.size:
        return style.nothing_to_show(ax, "No scored cells")
    if not by_group:
        names = [_WEIGHTINGS.get(name, name) for name in names_of(skill, "weighting")]
        curves = skill.isel(group=0).values
    else:
        skill = skill.isel(weighting=0).dropna("group", how="all").head(group=len(style.COLOURS))
        names, curves = [shown.get(name, name) for name in names_of(skill, "group")], skill.values
    entries = []
    for i, (name, curve) in enumerate(zip(names, curves, strict=True)):
        (drawn,) = ax.plot(skill["angle"], curve, **style.line(i))
        best = np.nanargmax(curve)
        peak = int(skill["angle"][best])
        ax.plot(peak, curve[best], "o", color=drawn.get_color(), clip_on=False, zorder=3)
        entries.append((drawn, f"{name}: best at {peak}°"))
    ax.set_xlim(0, 90)
    ax.set_xticks(_TICKS, [f"{tick}°" for tick in _TICKS])
    style.skill_axis(ax, "y", curves)
    style.legend(ax, entries)
    return ax


def angle_histogram(
    results: Results, *, ax: Axes | None = None, combiners: Names = None, window: str | None = None
) -> Axes:
    """How often each angle was chosen.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiners: The default is the first two that tune the angle.
        window: The default is the first.

    Returns:
        The axes.

    Example:
        >>> ad.figures.angle_histogram("angular-dask-demo/results.zarr", combiners="angular")
    """
    chosen = angles.chosen_angles(in_window(results, window)).isel(window=0).compute()
    names = tuning(chosen)[:2] if combiners is None else checked(chosen, "combiner", combiners)
    picks = {name: chosen.sel(combiner=name).values for name in names}
    picks = {
        name: some[~np.isnan(some)] for name, some in picks.items() if not np.isnan(some).all()
    }
    ax = style.axes(ax, "Chosen angle (0° horizontal, 90° vertical)", "Share of choices (%)")
    if not picks:
        return style.nothing_to_show(ax, "No combiner chose an angle")
    width = 4.4 / len(picks)
    entries = []
    for i, (name, some) in enumerate(picks.items()):
        shares = 100 * np.histogram(some, _EDGES)[0] / len(some)
        places, colour = _EDGES[:-1] + 0.3 + i * width, style.line(i)["color"]
        bars = ax.bar(
            places, shares, width, align="edge", lw=0, fc=colour, ec="white", hatch="////" * (i % 2)
        )
        entries.append((bars[0], name))
    ax.set_xlim(0, 90)
    ax.set_xticks(_TICKS, [f"{tick}°" for tick in _TICKS])
    style.value_axis(ax.yaxis)
    style.legend(ax, entries)
    return ax


def angle_paths(
    results: Results,
    *,
    ax: Axes | None = None,
    combiner: str | None = None,
    series: Names = None,
    window: str | None = None,
) -> Axes:
    """The chosen angle at each origin.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        combiner: The default is the first that tunes the angle.
        series: Codes or names. The default is the four with the largest totals.
        window: The default is the first.

    Returns:
        The axes.

    Example:
        >>> ad.figures.angle_paths("angular-dask-demo/results.zarr", combiner="angular")
    """
    dataset = in_window(results, window)
    shown = series_names(dataset)
    if series is None:
        series = [list(shown)[i] for i in largest_first(dataset)[:4]]
    names = [series_code(dataset, one) for one in ([series] if isinstance(series, str) else series)]
    chosen = angles.chosen_angles(dataset).isel(window=0).sel(series=names).compute()
    combiner = pick(chosen, "combiner", combiner or next(iter(tuning(chosen)), None))
    paths = chosen.sel(combiner=combiner).transpose("series", "origin")
    ax = style.axes(ax, "Origin", f"Angle ({style.label(combiner, 24)})")
    if paths.isnull().all():
        return style.nothing_to_show(ax, "No combiner chose an angle")
    entries = [
        (ax.step(paths["origin"], path, where="post", **style.line(i))[0], shown[name])
        for i, (name, path) in enumerate(zip(names, paths.values, strict=True))
    ]
    ax.set_ylim(-3, 93)
    ax.set_yticks(_TICKS, [f"{tick}°" for tick in _TICKS])
    style.time_axis(ax, Spelling.of(dataset))
    style.legend(ax, entries)
    return ax


def tuning(chosen: xr.DataArray) -> list[str]:
    """The combiners whose angle varies: the paper's two first, then the most varied."""
    used = {}
    for name in names_of(chosen, "combiner"):
        values = chosen.sel(combiner=name).values
        used[name] = len(np.unique(values[~np.isnan(values)]))
    first = [name for name in ("angular", "weighted-angular") if used.get(name)]
    others = sorted((name for name in used if used[name] > 1), key=lambda name: -used[name])
    return list(dict.fromkeys([*first, *others]))
