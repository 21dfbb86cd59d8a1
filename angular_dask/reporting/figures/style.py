"""How every figure looks: colours that all can tell apart, plain axes, and names as text."""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from angular_dask.evaluation.formatting import visible
from angular_dask.formats.times.notation import DATE
from angular_dask.formats.times.spelling import Spelling
from angular_dask.formats.times.zones import zone_called
from angular_dask.tables.dates import DAY

SIZE = (5.2, 3.7)
INK, MUTED, FAINT = "#1c2430", "#5b6675", "#e3e7ec"

# From Okabe and Ito's palette. Dashes and markers repeat what the colours say.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
)
_DASHES: tuple[LineStyleType, ...] = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.2, 1, 1.2)),
    (0, (8, 2)),
)
MOST_LINES = 5

_LEGEND_LETTERS = 54
_RATIO_TICKS = (-1e6, -1e5, -1e4, -3000, -1000, -400, -200, -100, -50, 0, 25, 50, 75, 90, 99)
WORST_SKILL = -1e300


class Look(TypedDict, total=False):
    color: str
    linestyle: LineStyleType
    linewidth: float
    zorder: float


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes, or those of a new figure, labelled and in the common style."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(color=MUTED, labelcolor=INK, length=3)
    ax.grid(axis="y", color=FAINT, linewidth=0.8)
    return ax


def line(position: int) -> Look:
    """The look of the line in that position."""
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": _DASHES[position % len(_DASHES)],
        "linewidth": 1.7 if position else 2.4,
        "zorder": 2.5 if position else 2.4,
    }


def label(name: str, most: int = 44) -> str:
    """A user's name as Matplotlib must be given it: no mathematics, and not too long."""
    text = visible(str(name))
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
    # A legend drops an entry that starts with an underscore.
    return ("\N{ZERO WIDTH SPACE}" if text.startswith("_") else "") + text.replace("$", r"\$")


def series_words(name: str) -> str:
    """A series' name; a bare code such as 06 is said to be one."""
    return f"Series {name}" if name.isdigit() else name


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend above the axes, where it hides no data."""
    labels = [label(name) for _, name in entries]
    ax.legend(
        [handle for handle, _ in entries],
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1.02),
        ncols=_most_columns(labels),
        frameon=False,
        fontsize=9.5,
        borderpad=0,
        borderaxespad=0,
        columnspacing=1.2,
        handlelength=2.4,
        handletextpad=0.5,
        labelspacing=0.25,
    )


def _most_columns(labels: list[str]) -> int:
    widths = np.array([len(text) + 6 for text in labels])
    for columns in range(len(labels), 1, -1):
        if sum(column.max() for column in np.array_split(widths, columns)) <= _LEGEND_LETTERS:
            return columns
    return 1


def nothing_to_show(ax: Axes, reason: str) -> Axes:
    """Empty axes that say why."""
    ax.text(0.5, 0.5, reason, ha="center", va="center", color=MUTED, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def time_axis(ax: Axes, spelling: Spelling, of_targets: bool = False) -> None:
    """Label the axis of origins, or of target dates, as the source writes them."""
    notation = spelling.targets if of_targets else spelling.origins
    if notation.kind == DATE:
        _date_axis(ax, spelling.zone)
        return
    first, last = (DAY * limit for limit in ax.get_xlim())
    if notation.is_period:
        every = np.unique(notation.holding(np.linspace(first, last, 2000).astype(np.int64)))
    else:
        every = np.asarray(MaxNLocator(5, integer=True).tick_values(first, last)).round()
    every = every[(every >= first) & (every <= last)]
    ticks = every[:: len(every) // 5 + 1] if notation.is_period else every
    ax.set_xticks(ticks / DAY, [notation.text(int(tick)) for tick in ticks])


def _date_axis(ax: Axes, zone: str | None) -> None:
    clocks = zone_called(zone or "UTC")
    locator = AutoDateLocator(clocks, minticks=3, maxticks=7)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, clocks, show_offset=False))
    first, last = (f"{day:%Y}" for day in locator.viewlim_to_dt())
    ax.set_xlabel(", ".join(filter(None, [ax.get_xlabel(), first * (first == last), zone])))


def value_axis(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _minus(f"{value:z,.10g}")))


def skill_axis(ax: Axes, which: Literal["x", "y"], values: np.ndarray) -> None:
    """Mark no skill. Large losses get a ratio scale, on which halving and doubling look alike."""
    axis = ax.yaxis if which == "y" else ax.xaxis
    (ax.axhline if which == "y" else ax.axvline)(0, color=INK, linewidth=0.9, zorder=2)
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: _minus(f"{value:+,g}" if value else "0"))
    )
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    if low > -100:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        return
    ends = to_ratio_scale(np.array([low, high]))
    span = ends[1] - ends[0]
    ticks = [0.0]
    vast = -(10 ** np.ceil(np.linspace(0, np.log10(-max(low, WORST_SKILL)), 5)))
    for tick in sorted([*_RATIO_TICKS, *vast[vast < _RATIO_TICKS[0]]], key=abs):
        if np.abs(to_ratio_scale(np.array(ticks)) - to_ratio_scale(tick)).min() > span / 8:
            ticks.append(tick)
    formatter = axis.get_major_formatter()
    scale = ax.set_yscale if which == "y" else ax.set_xscale
    scale("function", functions=(to_ratio_scale, _from_ratio_scale))
    ax.set(**{f"{which}lim": _from_ratio_scale(ends + np.array([-0.05, 0.05]) * span)})
    axis.set_major_locator(FixedLocator(sorted(ticks)))
    axis.set_major_formatter(formatter)


def to_ratio_scale(skill: ArrayLike) -> np.ndarray:
    """Skill as the logarithm of the benchmark's score over one's own."""
    return -np.log(np.maximum(1 - np.maximum(skill, WORST_SKILL) / 100, 1e-12))


def _from_ratio_scale(position: ArrayLike) -> np.ndarray:
    return 100 * (1 - np.exp(-np.clip(position, -700, 100)))


def _minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")
