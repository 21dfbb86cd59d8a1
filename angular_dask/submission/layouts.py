"""One origin's quantiles as the rows of a hubverse file, a legacy file or a long table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import xarray as xr

from angular_dask.errors import InputError

Source = Mapping[str, Any]

# A legacy round is named by the Monday after its Saturday origin.
_TO_MONDAY = pd.Timedelta(days=2)
_ARROW_TYPES = {"integer": pa.int32(), "double": pa.float64(), "date": pa.date32()}


def round_date(origin: pd.Timestamp, source: Source) -> pd.Timestamp:
    """The date in the name of this origin's submissions."""
    return origin + _TO_MONDAY if source.get("format") == "legacy" else origin


def lay_out(forecast: xr.DataArray, source: Source, forecaster: str, whole: bool) -> pa.Table:
    """The rows for `forecast`, which is by series, horizon and quantile. `whole` rounds them."""
    cells = forecast.transpose("series", "horizon", "quantile")
    rows = cells.to_dataframe("value").dropna(subset="value").reset_index()
    if whole:
        rows["value"] = rows["value"].round().astype("int64")
    if source.get("format") == "hubverse":
        return _hubverse(rows, source)
    if source.get("format") == "legacy":
        return _legacy(rows, source)
    return _long_table(rows, source, forecaster)


def _hubverse(rows: pd.DataFrame, source: Source) -> pa.Table:
    roles, types = source["roles"], source.get("types", {})
    by_role = {
        "origin": _dates(rows["origin"]),
        "horizon": pa.array(rows["horizon"], pa.int32()),
        "target": pa.array([source.get("target")] * len(rows), pa.string()),
        "target_date": _dates(rows["target_date"]) if "target_date" in rows else None,
    }
    levels = pa.array(rows["quantile"])
    columns = {
        **{
            name: pa.array([value] * len(rows), pa.string() if value is None else None)
            for name, value in source.get("constants", {}).items()
        },
        **{roles[role]: column for role, column in by_role.items() if roles.get(role)},
        **_series_columns(rows, source),
        "output_type": pa.repeat("quantile", len(rows)),
        "output_type_id": _typed(levels, types.get("output_type_id", "double")),
        "value": _values(rows),
    }
    if missing := [name for name in source["columns"] if columns.get(name) is None]:
        raise InputError(
            f"The results do not say what belongs in the hub's column {missing[0]!r}. Ingest the "
            "hub again with that column among those of --column series=A,B."
        )
    return pa.table({name: columns[name] for name in source["columns"]})


def _legacy(rows: pd.DataFrame, source: Source) -> pa.Table:
    points = rows[rows["quantile"] == 0.5].assign(quantile=np.nan)
    rows = pd.concat([points, rows]).sort_index(kind="stable")
    return pa.table(
        {
            "forecast_date": _dates(rows["origin"] + _TO_MONDAY),
            "target": [f"{horizon} wk ahead {source['target']}" for horizon in rows["horizon"]],
            "target_end_date": _dates(rows["origin"] + pd.to_timedelta(7 * rows["horizon"], "D")),
            **_series_columns(rows, source),
            "type": np.where(rows["quantile"].isna(), "point", "quantile"),
            "quantile": pa.array(rows["quantile"]),
            "value": _values(rows),
        }
    )


def _long_table(rows: pd.DataFrame, source: Source, forecaster: str) -> pa.Table:
    dated = "target_date" in rows and rows["target_date"].notna().all()
    return pa.table(
        {
            "series": _text(rows["series"]),
            "origin": _dates(rows["origin"]),
            "horizon": pa.array(rows["horizon"], pa.int32()),
            **({"target_date": _dates(rows["target_date"])} if dated else {}),
            "forecaster": pa.repeat(forecaster, len(rows)),
            "quantile": pa.array(rows["quantile"]),
            "value": _values(rows),
        }
    )


def _series_columns(rows: pd.DataFrame, source: Source) -> dict[str, pa.Array]:
    names = source.get("roles", {}).get("series", ["location"])
    parts = source.get("series_values") or {}
    return {
        name: _typed(
            _text([parts.get(series, [series])[at] for series in rows["series"]]),
            source.get("types", {}).get(name, "text"),
        )
        for at, name in enumerate(names)
    }


def _text(values: Any) -> pa.Array:
    return pa.array(list(values), pa.string())


def _typed(values: pa.Array, kind: str) -> pa.Array:
    try:
        return values.cast(_ARROW_TYPES.get(kind, pa.string()))
    except pa.ArrowInvalid:
        # Teams can submit a series that the hub does not list, and that is not of its type.
        return values


def _values(rows: pd.DataFrame) -> pa.Array:
    values = pa.array(rows["value"])
    # The hubverse's integers have 32 bits.
    return _typed(values, "integer") if pa.types.is_integer(values.type) else values


def _dates(moments: pd.Series) -> pa.Array:
    stamps = pa.array(moments.astype("datetime64[s]"))
    return stamps.cast(pa.date32()) if moments.dt.normalize().equals(moments) else stamps
