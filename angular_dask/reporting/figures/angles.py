"""Which angles would have done well, and which were chosen."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from angular_dask.evaluation import angles
from angular_dask.evaluation.comparison import Results, names_of, pick
from angular_dask.evaluation.groups import Groups, largest_first
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import Names, checked, in_window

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

    There is a line for each weighting; or, with `groups`, for each of the first six groups under
    one `weighting`, by default the first.
    """
    dataset = in_window(results, window)
    skill = angles.skill_by_angle(dataset, benchmark=benchmark, groups=groups, alone=alone)["skill"]
    skill = skill.isel(window=0).compute()
    if weighting is not None:
        skill = skill.sel(weighting=[pick(skill, "weighting", weighting)])
    skill = skill.dropna("weighting", how="all")
    ax = style.axes(ax, "Fixed angle (0° horizontal, 90° vertical)", "Skill (%)")
    if not skill.size:
        return style.nothing_to_show(ax, "No scored cells")
    if groups is None:
        names = [_WEIGHTINGS.get(name, name) for name in names_of(skill, "weighting")]
        curves = skill.isel(group=0).values
    else:
        skill = skill.isel(weighting=0).dropna("group", how="all").head(group=len(style.COLOURS))
        names, curves = names_of(skill, "group"), skill.values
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
    """How often each angle was chosen; by default, by the first two combiners that tune it."""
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
        look = {"color": style.line(i)["color"], "hatch": "////" * (i % 2), "edgecolor": "white"}
        bars = ax.bar(_EDGES[:-1] + 0.3 + i * width, shares, width, align="edge", lw=0, **look)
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
    """The chosen angle at each origin; by default in the four series with the largest totals."""
    dataset = in_window(results, window)
    if series is None:
        series = [names_of(dataset, "series")[i] for i in largest_first(dataset)[:4]]
    names = checked(dataset, "series", series)
    chosen = angles.chosen_angles(dataset).isel(window=0).sel(series=names).compute()
    combiner = pick(chosen, "combiner", combiner or next(iter(tuning(chosen)), None))
    paths = chosen.sel(combiner=combiner).transpose("series", "origin")
    ax = style.axes(ax, "Origin", f"Angle ({style.label(combiner, 24)})")
    if paths.isnull().all():
        return style.nothing_to_show(ax, "No combiner chose an angle")
    entries = [
        (ax.step(paths["origin"], path, where="post", **style.line(i))[0], name)
        for i, (name, path) in enumerate(zip(names, paths.values, strict=True))
    ]
    ax.set_ylim(-3, 93)
    ax.set_yticks(_TICKS, [f"{tick}°" for tick in _TICKS])
    style.date_axis(ax)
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
