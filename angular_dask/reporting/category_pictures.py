"""The report's figures for probabilities of categories."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from angular_dask.evaluation.results import in_blocks, names_of
from angular_dask.formats.times.spelling import Spelling
from angular_dask.kernels.category_arithmetic import FLOOR
from angular_dask.outputs import CATEGORIES, output_of
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import featured
from angular_dask.reporting.findings import Findings
from angular_dask.reporting.pictures import Picture, picture
from angular_dask.reporting.reading import sampled_series
from angular_dask.store.schema import has_no_horizon
from angular_dask.store.stored import load

SCORE_WORDS = {
    "rps": ("RPS", "the ranked probability score"),
    "log": (
        "log score",
        f"minus the log of the probability given to what happened, at most {-np.log(FLOOR):g}",
    ),
}

_MOST_SERIES, _MOST_ORIGINS, _MOST_TICKS = 3, 120, 8
_BINS = 10
# A frequency from fewer probabilities than this is mostly noise.
_FEWEST_IN_A_BIN = 10
_SHADES = LinearSegmentedColormap.from_list("probability", ["white", style.BLUE])


def category_pictures(findings: Findings) -> list[Picture]:
    """None unless the results hold probabilities of categories."""
    results = findings.results
    if output_of(results) is not CATEGORIES or "forecast" not in results:
        return []
    shown = results[["forecast", "observed"]].sel(window=findings.window)
    best = shown.sel(combiner=findings.combiners["combiner"].iloc[0]).isel(horizon=0)
    caption, spelling = "Darker is more probable.", Spelling.of(results)
    if not has_no_horizon(results):
        caption += f" At horizon {spelling.horizon(int(best['horizon']))}."
    codes = list(findings.names)
    spaced = codes[:: max(1, len(codes) // _MOST_SERIES)][:_MOST_SERIES]
    pictures = [
        picture(
            style.series_words(findings.names[code]),
            caption,
            partial(
                _draw_probabilities,
                spelling,
                load(best.sel(series=code).tail(origin=_MOST_ORIGINS))[0],
            ),
        )
        for code in spaced
    ]
    return pictures + (_reliability(findings, shown) if findings.is_scored else [])


def _draw_probabilities(spelling: Spelling, one: xr.Dataset, *, ax: Axes) -> Axes:
    one = one.transpose(CATEGORIES.dim, "origin")
    ax = style.axes(ax, "Origin", "Category")
    if (absent := one["forecast"].isnull()).all():
        return style.nothing_to_show(ax, "No forecasts")
    origins = list(map(spelling.origin, one["origin"].values))
    shades = _SHADES.with_extremes(bad=style.FAINT)
    ax.imshow(
        one["forecast"], shades, vmin=0, vmax=1, origin="lower", aspect="auto", interpolation="none"
    )
    (dots,) = ax.plot(one["observed"].values, "o", color=style.INK, markersize=3.4)
    for axis, labels, most in (
        (ax.xaxis, origins, 3),
        (ax.yaxis, output_of(one).labels(one), _MOST_TICKS),
    ):
        axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(partial(_tick, labels)))
    ax.grid(False)
    entries = [(dots, "observed")] if one["observed"].notnull().any() else []
    shown = [(Patch(color=shades(share)), f"{share:.0%}") for share in (0.2, 0.5, 1.0)]
    lacking = [(Patch(color=style.FAINT), "none")] if absent.any() else []
    style.legend(ax, [*entries, *shown, *lacking])
    return ax


def _tick(labels: list[str], place: float, _: int | None) -> str:
    return style.label(labels[int(place)], 18) if place in range(len(labels)) else ""


def _reliability(findings: Findings, shown: xr.Dataset) -> list[Picture]:
    combiners = findings.combiners
    in_window = combiners[combiners["window"].isin([findings.window, "any"])]
    some = shown.sel(combiner=featured(in_window["combiner"].tolist()))
    some["observed"] = some["observed"].where(findings.comparison.counted)
    some = some.isel(series=sampled_series(findings.results))
    positions = xr.DataArray(np.arange(some.sizes[CATEGORIES.dim]), dims=CATEGORIES.dim)
    given = in_blocks(some["forecast"]).where(some["observed"].notnull())
    happened, bins = some["observed"] == positions, (given * _BINS).clip(max=_BINS - 1) // 1
    inside = bins == xr.DataArray(np.arange(_BINS), dims="bin")
    over = [dim for dim in given.dims if dim != "combiner"]
    sums = {"n": inside, "given": given.where(inside), "happened": happened & inside}
    (totals,) = load(xr.Dataset({name: values.sum(over) for name, values in sums.items()}))
    caption = (
        "How often a category happened, by the probability that it was given. A calibrated "
        "forecast follows the grey diagonal; a flatter line is too sure of itself."
    )
    means = totals / totals["n"].where(totals["n"] >= _FEWEST_IN_A_BIN)
    return [picture("Reliability", caption, partial(_draw_reliability, means))]


def _draw_reliability(means: xr.Dataset, *, ax: Axes) -> Axes:
    ax = style.axes(ax, "Probability given", "Share that happened")
    ax.plot([0, 1], [0, 1], color=style.MUTED, linewidth=0.9)
    entries = []
    for at, name in enumerate(names_of(means, "combiner")):
        of_combiner = means.isel(combiner=at).dropna("bin")
        (line,) = ax.plot(
            of_combiner["given"],
            of_combiner["happened"],
            marker="o",
            markersize=3,
            **style.line(at),
        )
        entries.append((line, name))
    style.legend(ax, entries)
    return ax
