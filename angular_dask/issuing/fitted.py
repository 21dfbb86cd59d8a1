"""The combiners that go through the engine, with or without a past to learn from."""

import logging
from collections.abc import Sized
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.combiners.combiner import Combiner
from angular_dask.errors import InputError
from angular_dask.fitting.ensemble import fit
from angular_dask.formats import series_names
from angular_dask.formats.account import some
from angular_dask.issuing.engine_names import parsed
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.history import HubHistory
from angular_dask.issuing.member_forecasts import MemberForecasts
from angular_dask.issuing.methods import Combined, points_of
from angular_dask.issuing.samples import is_stand_in
from angular_dask.kernels import curves
from angular_dask.outputs import CATEGORIES, CDF, output_named
from angular_dask.outputs.knots import CdfPoints
from angular_dask.progress import logging_from
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.rules import number_text

# A CDF given at points is combined at these levels, and read back from them.
_CDF_LEVELS = np.arange(1, 200) / 200


# The store and the fit are means, and what matters of them goes on the record.
@logging_from(logging.ERROR)
def by_engine(
    part: MemberForecasts, name: str, hub_round: HubRound, rules: EnsembleRules, history: HubHistory
) -> Combined:
    combiner = parsed(name, part.output_type)
    assert combiner is not None
    if not combiner.learns:
        series, horizons = places_of(part, hub_round)
        new = _as_round(part, series, horizons, _bare_round(part, hub_round, series, horizons))
        return _combined(part, name, [_predict(None, new, combiner, rules)], series, horizons)
    if is_stand_in(part):
        raise InputError(
            f"The members of {part.target!r} give only samples, from whose past {name} cannot "
            "learn here. Name a combiner that does not learn, such as median or path-pool."
        )
    forecasts = history.forecasts(part, _CDF_LEVELS if part.output_type == CDF.name else None)
    series, horizons = places_in(forecasts, part, hub_round)
    new = _as_round(part, series, horizons, forecasts.isel(origin=[-1]))
    # As in `evaluate`, what was already published has no say in the weights of real forecasts.
    published = forecasts.attrs["account"].get("published_horizons", [])
    is_early = forecasts["horizon"].isin(published) | (forecasts["horizon"] < 0)
    predictions = [
        _predict(
            forecasts.isel(origin=slice(-1), horizon=group),
            new.isel(horizon=group),
            combiner,
            rules,
        )
        for group in (~is_early.values, is_early.values)
        if np.isin(forecasts["horizon"][group], horizons).any()
    ]
    return _combined(part, name, predictions, series, horizons)


def _predict(
    past: xr.Dataset | None, new: xr.Dataset, combiner: Combiner, rules: EnsembleRules
) -> xr.Dataset:
    history = past if past is not None and past.sizes["origin"] else new
    window, score = rules.window or "expanding", rules.score or "mqs"
    return fit(history, combiner, window=window, score=score).predict(new)


def places_of(part: MemberForecasts, hub_round: HubRound) -> tuple[list[str], np.ndarray]:
    """Each cell's series and horizon. Where those do not tell cells apart, each is a series."""
    series = _joined(part.cells, hub_round.series_columns)
    horizons = _horizons(part, hub_round)
    if horizons is None:
        horizons = np.zeros(len(series), dtype=np.int64)
    if len(set(zip(series, horizons, strict=True))) < len(series):
        series = _joined(part.cells, tuple(part.cells.columns))
    return series, horizons


def _joined(cells: pd.DataFrame, columns: tuple[str, ...]) -> list[str]:
    parts = cells.reindex(columns=list(columns), fill_value="").to_numpy()
    return ["/".join(cell or "all" for cell in row) or "all" for row in parts]


def _horizons(part: MemberForecasts, hub_round: HubRound) -> np.ndarray | None:
    if hub_round.horizon_column not in part.cells:
        return None
    numbers = pd.to_numeric(part.cells[hub_round.horizon_column], errors="coerce")
    return numbers.to_numpy(dtype=np.int64) if (numbers % 1 == 0).all() else None


def places_in(
    forecasts: xr.Dataset, part: MemberForecasts, hub_round: HubRound
) -> tuple[list[str], np.ndarray]:
    """Each cell's series and horizon in the store, whose last origin is this round's."""
    source, known = forecasts.attrs["source"], forecasts["series"].values.tolist()
    columns = tuple(source["roles"]["series"])
    series = _joined(part.cells, columns) if len(known) > 1 or columns else known * len(part.cells)
    loose = series_names.spellings(known)
    series = [it if it in known else loose.get(series_names.loosely(it), [it])[0] for it in series]
    horizons, dated = _horizons(part, hub_round), source["roles"].get("target_date")
    if source.get("no_horizon"):
        horizons = np.zeros(len(series), dtype=np.int64)
    elif horizons is None and dated in part.cells:
        ends = forecasts["target_date"].isel(origin=-1).to_series()
        by_date = pd.Series(ends.index, ends.dt.strftime("%Y-%m-%d"))
        horizons = part.cells[dated].map(by_date).to_numpy()
    lost = [it for it in series if it not in known]
    if lost or horizons is None or not np.isin(horizons, forecasts["horizon"]).all():
        raise InputError(
            f"The round's forecasts of {part.target!r}{f' for {some(set(lost))}' if lost else ''} "
            "cannot be lined up with the hub's past. See what `ingest` leaves out of them, or give "
            "that target a combiner that does not learn."
        )
    return series, horizons.astype(np.int64)


def _bare_round(
    part: MemberForecasts, hub_round: HubRound, series: list[str], horizons: np.ndarray
) -> xr.Dataset:
    """The labels of a store with this round alone."""
    coords: dict[str, Sized] = {
        "series": sorted(set(series)),
        "origin": [np.datetime64(hub_round.day or "2000-01-01", "ns")],
        "horizon": np.unique(horizons),
        # A model with a given weight may have sent nothing this round.
        "forecaster": hub_round.models,
    }
    shape = [len(labels) for labels in coords.values()]
    bare = xr.Dataset({"observed": (list(coords)[:3], np.full(shape[:3], np.nan))}, coords)
    bare["known_at"] = ("origin", "horizon"), np.full(shape[1:3], np.datetime64("NaT", "ns"))
    if part.output_type == CATEGORIES.name:
        return bare.assign_coords(category=part.ids)
    if part.output_type == CDF.name:
        return bare.assign_attrs(lower_bound=None, levels=_CDF_LEVELS.tolist())
    levels = points_of(part)
    is_shared = (~np.isnan(part.values).all(axis=1)).all(axis=0) & (levels > 0) & (levels < 1)
    low, high = _bounds(part)
    return bare.assign_coords(quantile=levels[is_shared]).assign_attrs(
        lower_bound=low, upper_bound=high
    )


def _bounds(part: MemberForecasts) -> tuple[float | None, float | None]:
    return (part.output.minimum, part.output.maximum) if part.output else (0.0, None)


def _as_round(
    part: MemberForecasts, series: list[str], horizons: np.ndarray, labels: xr.Dataset
) -> xr.Dataset:
    """A store's one origin, with the members' forecasts in place of any that it had."""
    new = labels.drop_vars(["forecast", "probability", "member"], errors="ignore")
    if strangers := sorted(set(part.members) - set(new["forecaster"].values)):
        names = [*new["forecaster"].values, *strangers]
        new = new.reindex(forecaster=names, fill_value={"reference": False})
    last = output_named(part.output_type).dim
    if part.output_type == CDF.name:
        new, arrays = new.drop_vars(last, errors="ignore"), _knots(part)
    else:
        places = pd.Index(part.ids).get_indexer(_labels(new[last], part))
        arrays = {"forecast": np.where(places >= 0, part.values[:, :, places], np.nan)}
    dims = ("series", "origin", "horizon", "forecaster")
    rows, columns = (
        new.indexes["series"].get_indexer(series),
        new.indexes["horizon"].get_indexer(horizons),
    )
    members = new.indexes["forecaster"].get_indexer(part.members)
    for name, values in arrays.items():
        whole = np.full([*(new.sizes[dim] for dim in dims), values.shape[-1]], np.nan)
        whole[rows[:, None], 0, columns[:, None], members] = values
        new[name] = (*dims, last), whole
    return new.assign(member=new["forecast"].notnull().any(["horizon", last]))


def _labels(coordinate: xr.DataArray, part: MemberForecasts) -> list[str]:
    """A store's levels or categories, as the round spells them."""
    ids = {number_text(it).casefold(): it for it in part.ids}
    return [ids.get(number_text(str(it)).casefold(), str(it)) for it in coordinate.values]


def _knots(part: MemberForecasts) -> dict[str, np.ndarray]:
    points, shape = points_of(part), (*part.present.shape, len(part.ids) + 2)
    values, probabilities = np.full(shape, np.nan), np.full(shape, np.nan)
    given = ~np.isnan(part.values)
    for chosen in np.unique(given[part.present], axis=0):
        same, width = (given == chosen).all(axis=2), chosen.sum() + 2
        if width > 3:
            found = CdfPoints().as_knots(points[chosen], part.values[same][:, chosen], (None, None))
            values[same, :width], probabilities[same, :width] = found
    return {"forecast": values, "probability": probabilities}


def _combined(
    part: MemberForecasts,
    name: str,
    predictions: list[xr.Dataset],
    series: list[str],
    horizons: np.ndarray,
) -> Combined:
    whole = xr.concat(
        [it[["forecast", "weight"]].reset_coords(drop=True) for it in predictions], "horizon"
    )
    cells = {
        "series": xr.DataArray(series, dims="cell"),
        "horizon": xr.DataArray(horizons, dims="cell"),
    }
    whole = whole.isel(origin=0).sel(cells).transpose("cell", ...)
    weights = np.nan_to_num(whole["weight"].sel(forecaster=part.members).values)
    forecast = whole["forecast"]
    if part.output_type == CATEGORIES.name:
        table = pd.DataFrame(forecast.values, columns=_labels(forecast["category"], part))
        return Combined(part, name, table.reindex(columns=part.ids).to_numpy(), weights)
    bounds = (None, None) if part.output_type == CDF.name else _bounds(part)
    values = _read_off(part, forecast.values, forecast["quantile"].values, bounds)
    return Combined(part, name, values, weights)


def from_quantiles(part: MemberForecasts, quantiles: Combined, keys: list[str]) -> Combined:
    """A mean, a median or a CDF that agrees with the combined quantiles, where there are any."""
    theirs = quantiles.forecasts
    places = pd.MultiIndex.from_frame(theirs.cells[keys]).get_indexer(
        pd.MultiIndex.from_frame(part.cells[keys])
    )
    part, places = part.take(places >= 0), places[places >= 0]
    shared = ~np.isnan(quantiles.values[places]).any(axis=0)
    values, levels = quantiles.values[places][:, shared], points_of(theirs)[shared]
    found = _read_off(part, values, levels, _bounds(theirs))
    weights = None if quantiles.weights is None else quantiles.weights[places]
    behind = replace(part, members=theirs.members, values=theirs.values[places])
    return Combined(behind, quantiles.combiner, found, weights)


def _read_off(
    part: MemberForecasts,
    values: np.ndarray,
    levels: np.ndarray,
    bounds: tuple[float | None, float | None],
) -> np.ndarray:
    """The part's ids, from the CDF through each cell's quantiles."""
    inner = (levels > 0) & (levels < 1)
    whole = curves.from_quantiles(values[:, None, inner], levels[inner], *bounds)
    if part.output_type == "mean":
        return np.asarray(curves.moments(whole)[0])
    probabilities = np.broadcast_to(whole.probabilities, whole.values.shape)[:, 0]
    pairs = zip(whole.values[:, 0], probabilities, strict=True)
    wanted = np.array([0.5]) if part.output_type == "median" else points_of(part)
    if part.output_type == CDF.name:
        found = np.array([np.interp(wanted, x, p) for x, p in pairs])
    else:
        found = np.array([np.interp(wanted, p, x) for x, p in pairs])
    return np.where(np.isnan(part.values).all(axis=1), np.nan, found.reshape(-1, len(wanted)))
