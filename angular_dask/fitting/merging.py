"""A history with later rounds, and new or revised observations, laid over it."""

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.clock import Clock
from angular_dask.errors import InputError
from angular_dask.store.schema import FORECAST_DIMS, VINTAGE_DIMS

_CELL = FORECAST_DIMS[:3]
_VINTAGES = ("vintage", "vintage_as_of")
_COORDS = ("target_date", "deadline", "series_name", "reference")
_NOT_A_TIME = np.datetime64("NaT", "ns")


def merged(history: xr.Dataset, newer: xr.Dataset) -> xr.Dataset:
    """What the newer forecasts have replaces what the history has. What they lack is kept."""
    old, new = (_flat(dataset) for dataset in (history, newer))
    if "target_date" not in old:
        new = new.drop_vars("target_date", errors="ignore")
    elif "target_date" not in new:
        new["target_date"] = new["origin"] + (old["target_date"] - old["origin"])[..., -1, :]
    labels = {dim: _union(old, new, dim) for dim in FORECAST_DIMS[:4]}
    if "probability" in old:
        labels["quantile"] = pd.RangeIndex(max(old.sizes["quantile"], new.sizes["quantile"]))
    vintages = _vintages(history, newer) if "vintage" in history or "vintage" in newer else {}
    old, new = (_on(dataset, labels) for dataset in (old, new))
    last = str(old["forecast"].dims[-1])
    given, observed = new["forecast"].notnull().any(last), new["observed"].notnull()
    taken = {"forecast": given, "probability": given, "member": given.any("horizon")}
    if "series" in old["known_at"].dims + new["known_at"].dims:
        taken["known_at"] = observed | (old["observed"].isnull() & new["known_at"].notnull())
    whole = old.copy()
    for name in (old.keys() | new.keys()) - {"reference"}:
        if name in old and name in new:
            whole[name] = xr.where(taken.get(str(name), new[name].notnull()), new[name], old[name])
        elif name in new:
            whole[name] = new[name]
    if flags := [it["reference"] for it in (old, new) if "reference" in it]:
        whole["reference"] = flags[0] | flags[-1]
    if "series_name" in whole:
        whole["series_name"] = whole["series_name"].fillna(whole["series"])
    whole = whole.set_coords([name for name in _COORDS if name in whole]).assign(vintages)
    return whole.transpose(*_CELL, ...).assign_attrs(history.attrs)


def is_observations(newer: object) -> bool:
    """Whether this is a table or a dataset of observations, with no forecasts in it."""
    if isinstance(newer, xr.Dataset):
        return "forecast" not in newer.variables and "observed" in newer.variables
    if not isinstance(newer, pd.DataFrame):
        return False
    known = {*_CELL, "target_date", "date", "observed", "value", "known_at", "as_of"}
    return set(newer.columns) <= known and bool({"observed", "value"} & set(newer.columns))


def observations_on(history: xr.Dataset, given: pd.DataFrame | xr.Dataset) -> xr.Dataset:
    """Forecasts with no members, which hold these observations in the history's cells."""
    table = given.to_dataframe().reset_index() if isinstance(given, xr.Dataset) else given
    table = table.rename(columns={"date": "target_date", "value": "observed", "as_of": "known_at"})
    by = ["origin", "horizon"] if {"origin", "horizon"} <= set(table.columns) else ["target_date"]
    by += ["series"] if "series" in table or history.sizes["series"] > 1 else []
    if missing := [name for name in by if name not in table or name not in history.variables]:
        raise InputError(
            f"The observations or the ensemble's forecasts have no {missing[0]}. Give observations "
            "by series and target_date, or by series, origin and horizon."
        )
    cells = history[["observed", "known_at"]].to_dataframe(list(_CELL)).reset_index()
    table = table.dropna(subset="observed").astype({name: cells[name].dtype for name in by})
    table = table.assign(known_at=pd.to_datetime(table.get("known_at", _NOT_A_TIME)))
    table = table.sort_values("known_at", kind="stable").drop_duplicates(by, keep="last")
    found = cells[by].merge(table[[*by, "observed", "known_at"]], how="left", on=by)
    if found["observed"].isna().all():
        raise InputError(
            f"None of the {len(table):,} observations is for a cell that was forecast. Check that "
            f"their {' and '.join(by)} are spelt as the forecasts' are."
        )
    shape = history["observed"].shape
    known_at = found["known_at"].fillna(cells["known_at"]).to_numpy("M8[ns]")
    empty = history.drop_vars([*_VINTAGES, "truth_date"], errors="ignore").isel(forecaster=[0])
    return empty.assign(
        forecast=xr.full_like(empty["forecast"], np.nan),
        observed=(_CELL, found["observed"].to_numpy(float).reshape(shape)),
        known_at=(_CELL, known_at.reshape(shape)),
    )


def _flat(forecasts: xr.Dataset) -> xr.Dataset:
    """Only what a backtest reads, less the vintages, with labels as variables."""
    names = ["forecast", "probability", "member", "observed", "known_at", *_COORDS]
    flat = forecasts.reset_coords()
    flat = flat[[name for name in names if name in flat]]
    flat = flat.assign_coords({dim: _text(flat[dim]) for dim in ("series", "forecaster")})
    if "probability" in flat:
        flat = flat.assign_coords(quantile=np.arange(flat.sizes["quantile"]))
    return flat


def _text(labels: xr.DataArray) -> np.ndarray:
    return labels.values.astype(str).astype(object)


def _union(old: xr.Dataset, new: xr.Dataset, dim: str) -> pd.Index:
    whole = old.indexes[dim].union(new.indexes[dim], sort=False)
    return whole.sort_values() if dim in ("origin", "horizon") else whole


def _on(flat: xr.Dataset, labels: dict[str, pd.Index]) -> xr.Dataset:
    return flat.reindex(labels, fill_value={"member": False, "reference": False})


def _vintages(history: xr.Dataset, newer: xr.Dataset) -> dict[str, xr.DataArray]:
    """Every value that each date has had. Of two from one moment, the newer holds."""
    if "target_date" not in history.variables:
        raise InputError("Vintages need `target_date`, and the ensemble was fitted without it.")
    old, new = _revisions(history), _revisions(newer)
    key = ["series", "truth_date"]
    is_known = [
        pd.MultiIndex.from_frame(a[key]).isin(pd.MultiIndex.from_frame(b[key]))
        for a, b in ((old, new), (new, old))
    ]
    if "vintage" not in history:
        old = old[~is_known[0]]
    elif "vintage" not in newer:
        # With no date of its own, a revision is taken to have come after the last deadline.
        first = old.groupby(key)["vintage_as_of"].min().reindex(pd.MultiIndex.from_frame(new[key]))
        after = Clock.of(history).last_deadline + np.timedelta64(1, "s")
        is_undated = is_known[1] & ~(new["vintage_as_of"].to_numpy() > first.to_numpy())
        new.loc[is_undated, "vintage_as_of"] = new["vintage_as_of"].clip(lower=after)
    rows = pd.concat([old, new]).drop_duplicates([*key, "vintage_as_of"], keep="last")
    rows = rows.sort_values("vintage_as_of", kind="stable")
    rows["revision"] = rows.groupby(key).cumcount()
    found = rows.set_index(list(VINTAGE_DIMS)).to_xarray().drop_vars("revision")
    series = _union(_flat(history), _flat(newer), "series")
    return {name: found[name].reindex(series=series) for name in _VINTAGES} if len(rows) else {}


def _revisions(forecasts: xr.Dataset) -> pd.DataFrame:
    """A row for each value that a date has had. Without vintages, one for each date."""
    names = {"target_date": "truth_date", "observed": "vintage", "known_at": "vintage_as_of"}
    if "vintage" in forecasts:
        rows = forecasts[list(_VINTAGES)].to_dataframe().reset_index()
    elif "target_date" in forecasts.variables:
        rows = forecasts.reset_coords()[list(names)].to_dataframe().reset_index()
        rows = rows.rename(columns=names)
    else:
        rows = pd.DataFrame(columns=["series", *names.values()])
    dates = dict.fromkeys(("truth_date", "vintage_as_of"), "M8[ns]")
    rows = rows[["series", *names.values()]].dropna().astype({"vintage": float, **dates})
    return rows.assign(series=rows["series"].astype(str).astype(object)).reset_index(drop=True)
