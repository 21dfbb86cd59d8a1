"""The combined forecasts beside what happened, and how many members they had."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from angular_dask.evaluation.metrics import quantile_at
from angular_dask.evaluation.results import (
    Results,
    after_burn_in,
    in_blocks,
    in_window,
    kept,
    opened,
    pick,
    series_names,
)
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import best_first, series_code
from angular_dask.reporting.timeline import drawn_at
from angular_dask.store.stored import load

MOST_ORIGINS = 120


def fan_chart(
    results: Results,
    *,
    ax: Axes | None = None,
    series: str | None = None,
    combiner: str | None = None,
    window: str | None = None,
) -> Axes:
    """The median and the 50% and 95% intervals, with the observations, at the last 120 origins.

    With several horizons, fans start at origins far enough apart not to overlap. The axis follows
    the observations, so a wild forecast runs off the top.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        series: A code or a name. The default is the series with the largest total.
        combiner: The default is the best.
        window: The default is the first.

    Returns:
        The axes.

    Example:
        >>> ad.figures.fan_chart("angular-dask-demo/results.zarr", combiner="median")
    """
    dataset = in_window(results, window)
    kept(dataset, "forecast")
    series = series_code(dataset, series)
    combiner = pick(dataset, "combiner", combiner or best_first(dataset)[0])
    one = dataset[["forecast", "observed"]].isel(window=0).assign(date=drawn_at(dataset))
    one = one.sel(series=series, combiner=combiner)
    (one,) = load(one.transpose("origin", "horizon", "quantile"))
    spelling, name = Spelling.of(dataset), style.series_words(series_names(dataset)[series])
    ax = style.axes(ax, "Time" if spelling.counts else "Date", style.label(name, 30))
    issued = np.flatnonzero(one["forecast"].notnull().any(["horizon", "quantile"]).values)
    if not len(issued):
        return style.nothing_to_show(ax, "No forecasts")
    one = one.isel(origin=slice(issued[0], issued[-1] + 1)).tail(origin=MOST_ORIGINS)

    levels = one["quantile"].values
    outer = max(0.025, levels[0], 1 - levels[-1])
    bands = {tail: shade for tail, shade in ((outer, 0.2), (0.25, 0.45)) if outer <= tail < 0.5}
    dates, values = _fans(one["date"].values, one["forecast"].values)
    entries = []
    for tail, shade in bands.items():
        low, high = (
            quantile_at(values, levels, level) for level in (tail, min(1 - tail, levels[-1]))
        )
        band = ax.fill_between(dates, low, high, color=style.BLUE, alpha=shade, linewidth=0)
        entries.append((band, f"{1 - 2 * tail:.0%}"))
    median = quantile_at(values, levels, 0.5)
    (middle,) = ax.plot(dates, median, color=style.BLUE, linewidth=1.5)
    seen = one[["date", "observed"]].to_dataframe().groupby("date")["observed"].first().dropna()
    (dots,) = ax.plot(seen.index, seen, "o-", color=style.INK, markersize=2.6, linewidth=0.6)
    if seen.nunique() > 1:
        reach = seen.max() - seen.min()
        bottom, top = np.nanmin(values), np.nanmax(values)
        bottom, top = max(bottom, seen.min() - reach), min(top, seen.max() + reach)
        ax.set_ylim(min(bottom, seen.min()) - 0.03 * reach, max(top, seen.max()) + 0.03 * reach)
    style.value_axis(ax.yaxis)
    style.time_axis(ax, spelling, of_targets=True)
    truth = [(dots, "observed")] if len(seen) else []
    style.legend(ax, [*truth, (middle, "median"), *reversed(entries)])
    return ax


def members_per_origin(results: Results, *, ax: Axes | None = None) -> Axes:
    """How many forecasts were combined at each origin: the median series, and the range.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.

    Returns:
        The axes.

    Example:
        >>> ad.figures.members_per_origin("angular-dask-demo/results.zarr")
    """
    dataset = opened(results)
    counts = in_blocks(dataset["member"]).sum("forecaster").transpose("series", "origin").values
    origins = dataset["origin"].values
    ax = style.axes(ax, "Origin", "Members")
    marker = "o" if len(origins) == 1 else ""
    (middle,) = ax.step(origins, np.median(counts, axis=0), marker, where="mid", color=style.BLUE)
    fewest, most = counts.min(axis=0), counts.max(axis=0)
    entries: list[tuple[Artist, str]] = [
        (middle, "median series" if len(counts) > 1 else "members")
    ]
    if (fewest < most).any():
        band = ax.fill_between(origins, fewest, most, step="mid", color=style.BLUE, alpha=0.2, lw=0)
        entries.append((band, "fewest to most"))
    late = after_burn_in(dataset)
    counted = late.any([dim for dim in late.dims if dim != "origin"]).values
    if not counted[0]:
        end = origins[counted.argmax() if counted.any() else -1]
        entries.append((ax.axvspan(origins[0], end, color=style.FAINT, zorder=0), "burn-in"))
    ax.set_ylim(0, max(1, most.max()) * 1.08)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.margins(x=0)
    style.time_axis(ax, Spelling.of(dataset))
    style.legend(ax, entries)
    return ax


def _fans(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The forecasts to draw as one line each, with a gap between one origin's fan and the next."""
    # Rounds may take turns with the horizons, and a gap would break the fan.
    is_absent = np.isnan(values).all(axis=2)
    horizons = max(1, int((~is_absent).sum(axis=1).max()))
    order = is_absent.argsort(axis=1, kind="stable")[:, :horizons]
    dates, values = (
        np.take_along_axis(dates, order, 1),
        np.take_along_axis(values, order[..., None], 1),
    )
    if horizons == 1:
        return dates[:, 0], values[:, 0]
    shown = slice((len(dates) - 1) % horizons, None, horizons)
    dates = np.pad(dates[shown], ((0, 0), (0, 1)), mode="edge")
    values = np.pad(values[shown], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    return dates.ravel(), values.reshape(dates.size, -1)
