"""One cell's members, and what each direction of combining makes of them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from angular_dask.errors import InputError
from angular_dask.evaluation.groups import Day
from angular_dask.evaluation.results import (
    Results,
    after_burn_in,
    in_window,
    kept,
    names_of,
    series_names,
)
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.figures import style
from angular_dask.reporting.figures.selection import series_code
from angular_dask.store.schema import has_no_horizon
from angular_dask.store.stored import load

# Far enough from both ends to be seen to differ from them.
_EXAMPLE_ANGLE = 70.0


def cell_cdfs(
    results: Results,
    *,
    ax: Axes | None = None,
    series: str | None = None,
    origin: Day = None,
    horizon: float | None = None,
    angle: float | None = None,
    window: str | None = None,
) -> Axes:
    """The members' CDFs in one cell, and their horizontal, vertical and angular averages.

    Members are drawn from their quantiles in the results.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        ax: Where to draw. The default is a new figure.
        series: A code or a name. The default is the series with the largest total.
        origin: The default is one at which the members clearly disagreed.
        horizon: The default is the last that most of the members forecast.
        angle: The default is what `angular` chose there, or 70° if it chose 0°, 90° or nothing.
        window: The default is the first.

    Returns:
        The axes.

    Example:
        >>> ad.figures.cell_cdfs("angular-dask-demo/results.zarr", angle=45)
    """
    from angular_dask.combiners.distribution import Distribution

    dataset = in_window(results, window)
    cell = select_cell(dataset, series, origin, horizon)
    where = style.label(style.series_words(series_names(dataset)[str(cell["series"].values)]), 20)
    spelling = Spelling.of(dataset)
    place = f"{where}, origin {spelling.origin(cell['origin'].values[()])}"
    if not has_no_horizon(dataset):
        place += f", horizon {spelling.horizon(int(cell['horizon']))}"
    ax = style.axes(ax, place, "Cumulative probability")
    quantiles = cell["quantiles"].dropna("forecaster").values
    if not len(quantiles):
        return style.nothing_to_show(ax, "No members in this cell")
    if angle is None:
        angle = float(cell["angle"]) if 0 < cell["angle"] < 90 else _EXAMPLE_ANGLE

    levels, bound = cell["quantile"].values, dataset.attrs.get("lower_bound")
    members = [Distribution.from_quantiles(row, levels, lower_bound=bound) for row in quantiles]
    for member in members:
        (thin,) = ax.plot(member.values, member.probabilities, color="#a9b2bd", linewidth=0.8)
    entries = []
    directions = {f"angular, {angle:g}°": angle, "vertical": 90, "horizontal": 0}
    for i, (name, degrees) in enumerate(directions.items()):
        pooled = Distribution.combine(members, angle=degrees)
        entries.append((ax.plot(pooled.values, pooled.probabilities, **style.line(i))[0], name))
    entries.append((thin, f"{len(members)} member{'s' * (len(members) > 1)}"))

    # The view follows most members, so that one wild forecast cannot flatten the rest.
    view = [
        np.quantile(quantiles[:, 0], 0.2, method="higher"),
        np.quantile(quantiles[:, -1], 0.7, method="lower"),
    ]
    if cell["observed"].notnull():
        view.append(float(cell["observed"]))
        entries.append((ax.axvline(view[-1], color=style.INK, linewidth=1.1), "observed"))
    margin = 0.1 * (np.ptp(view) or 1)
    ax.set(xlim=(min(view) - margin, max(view) + margin), ylim=(0, 1.01))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.value_axis(ax.xaxis)
    style.legend(ax, entries)
    return ax


def select_cell(
    results: xr.Dataset, series: str | None, origin: Day, horizon: float | None
) -> xr.Dataset:
    """A cell's members' `quantiles`, its observation and its chosen `angle`, in memory."""
    spelling = Spelling.of(results)
    horizons = spelling.horizon_numbers(results["horizon"].values).tolist()
    if horizon is not None and horizon not in horizons:
        raise InputError(f"There is no horizon {horizon!r}. Choose from {horizons}.")
    cells = xr.Dataset(
        {"observed": results["observed"], "counts": after_burn_in(results), "angle": np.nan}
    )
    if "angular" in names_of(results, "combiner") and "chosen_angle" in results:
        cells["angle"] = results["chosen_angle"].isel(window=0).sel(combiner="angular")
    place = {"series": series_code(results, series)}
    quantiles = kept(results, "forecaster_forecast").sel(place)
    if horizon is None:
        (sent,) = load(results["forecaster_score"].sel(place).count(["origin", "forecaster"]))
        horizon = horizons[np.flatnonzero((2 * sent >= sent.max()).values)[-1]]
    cells = cells.sel(place).assign(quantiles=quantiles.where(results["member"].sel(place)))
    cells = cells.isel(horizon=horizons.index(horizon))
    (cells,) = load(cells.transpose("origin", "forecaster", "quantile"))
    if origin is None:
        return cells.isel(origin=_telling_origin(cells))
    try:
        return cells.sel(origin=np.datetime64(spelling.read_origin(origin), "s"))
    except (KeyError, InputError) as error:
        first, last = map(spelling.origin, cells["origin"].values[[0, -1]])
        raise InputError(
            f"There is no origin {origin}. They run from {first} to {last}."
        ) from error


def _telling_origin(cells: xr.Dataset) -> int:
    """Among the origins best fit to show, one in the upper quarter by members' disagreement."""
    quantiles = cells["quantiles"]
    members = quantiles.isel(quantile=0).count("forecaster")
    wishes = [
        members > 0,
        members > 1,
        cells["observed"].notnull(),
        cells["counts"],
        (cells["angle"] >= 45) & (cells["angle"] < 88),
    ]
    fit = xr.ones_like(members, dtype=bool)
    for wish in wishes:
        fit = fit & wish if (fit & wish).any() else fit
    places = np.flatnonzero(fit.values)
    if not members.any():
        return int(places[-1])
    values = quantiles.values[places]
    middles, widths = values[..., values.shape[-1] // 2], values[..., -1] - values[..., 0]
    apart = np.subtract(*np.nanquantile(middles, [0.9, 0.1], axis=1))
    disagreement = apart / np.maximum(np.nanmedian(widths, axis=1), 1e-12)
    return int(places[np.argsort(disagreement, kind="stable")[3 * len(places) // 4]])
