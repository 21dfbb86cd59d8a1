"""An issued forecast as the rows of a hubverse file, a legacy file or a long table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.formats.times.notation import DATE
from angular_dask.outputs import PATHS
from angular_dask.submission.files import typed_column
from angular_dask.submission.rules import ID, TYPE, VALUE, Rules, number_text
from angular_dask.submission.sample_rows import samples_for, with_sample_ids
from angular_dask.submission.source import SourceDescription, is_daily, round_date, spelt
from angular_dask.submission.spelling import as_the_hub_spells

if TYPE_CHECKING:
    import xarray as xr

    from angular_dask.submission.issued import IssuedForecast

_DATATYPES = {"integer": "integer", "double": "double", "date": "Date"}


def task_cells(issued: IssuedForecast) -> pd.DataFrame:
    """What each cell has in the hub's task columns, as text."""
    source, cells = issued.source, issued.cells
    roles, spelling = source.get("roles", {}), issued.spelling
    by_role = (
        (source.get("round_column"), issued.round_id),
        (roles.get("origin"), spelling.origin(issued.origin)),
        (roles.get("horizon"), cells["horizon"].map(spelling.horizon)),
        (roles.get("target"), source.get("target") or ""),
        (
            roles.get("target_date"),
            cells["target_date"].map(spelling.target) if "target_date" in cells else None,
        ),
    )
    columns = {
        **{name: text or "" for name, text in source.get("constants", {}).items()},
        **issued.derived,
        **{name: texts for name, texts in by_role if name and texts is not None},
        **_series_columns(issued),
    }
    return pd.DataFrame(columns, cells.index, dtype=object)


def horizon_column(source: SourceDescription) -> str | None:
    """The column along which a path runs."""
    roles = source.get("roles", {})
    return roles.get("horizon") or roles.get("target_date")


def _series_columns(issued: IssuedForecast) -> dict[str, list[str]]:
    parts = issued.source.get("series_values") or {}
    return {
        name: [parts.get(series, [str(series)])[at] for series in issued.cells["series"]]
        for at, name in enumerate(issued.source.get("roles", {}).get("series", ["location"]))
    }


def output_rows(
    cells: pd.DataFrame, output_type: str, ids: Sequence[str], values: np.ndarray
) -> pd.DataFrame:
    """A row for each cell and id, from `values` over both."""
    rows = cells.loc[cells.index.repeat(len(ids))].reset_index(drop=True)
    rows = rows.assign(**{TYPE: output_type, ID: list(ids) * len(cells), VALUE: values.ravel()})
    return rows.dropna(subset=VALUE, ignore_index=True)


def own_output(issued: IssuedForecast) -> tuple[str, list[str]]:
    """The output type and ids of the forecast as it stands."""
    labels = map(str, issued.forecast[issued.forecast.dims[-1]].values)
    output = issued.output
    return output.name, list(labels if output.ids_are_labels else map(number_text, labels))


def round_table(rows: pd.DataFrame, rules: Rules) -> pa.Table:
    return _typed_table(as_the_hub_spells(rows, rules), rules.datatypes, rules.config.spellings)


def _typed_table(
    rows: pd.DataFrame, datatypes: Mapping[str, str], spellings: Mapping[str, str]
) -> pa.Table:
    require_columns(rows, list(datatypes))
    return pa.table(
        {spellings.get(name, name): typed_column(rows[name], it) for name, it in datatypes.items()}
    )


def require_columns(rows: pd.DataFrame, columns: Sequence[str]) -> None:
    if missing := [name for name in columns if name not in rows]:
        raise InputError(
            f"The results do not say what belongs in the hub's column {missing[0]!r}. Ingest the "
            "hub again with that column among those of --column series=A,B."
        )


def hubverse_table(issued: IssuedForecast, rules: Rules | None) -> pa.Table:
    """The forecast as it stands, whatever the round asks for."""
    source = issued.source
    whole = source.get("value_type") == "integer" and not issued.output.values_are_probabilities
    values = issued.values.round() if whole else issued.values
    rows = output_rows(task_cells(issued), *own_output(issued), values)
    if rules:
        return round_table(_with_samples(rows, issued, rules), rules)
    roles, types = source["roles"], {ID: "double", **source.get("types", {})}
    types.setdefault(VALUE, "integer" if whole else "double")
    spelling = issued.spelling
    for role, notation in (("origin", spelling.origins), ("target_date", spelling.targets)):
        is_day = notation.kind == DATE and not _has_hours(rows, roles.get(role))
        types[str(roles.get(role))] = "date" if is_day else "text"
    is_plain = spelling.horizon_template == "{}" and spelling.horizon_scale == 1
    types[roles.get("horizon") or ""] = "integer" if is_plain else "text"
    datatypes = {it: _DATATYPES.get(types.get(it, ""), "character") for it in source["columns"]}
    return _typed_table(rows, datatypes, {})


def _has_hours(rows: pd.DataFrame, column: object) -> bool:
    return column in rows and bool(rows[column].str.contains("T").any())


def _with_samples(rows: pd.DataFrame, issued: IssuedForecast, rules: Rules) -> pd.DataFrame:
    """With the paths too, if there are any and the round takes them for this target."""
    offered = (
        task.output_types.get(PATHS.name) for task in rules.tasks_of(issued.source.get("target"))
    )
    if issued.paths is None or (output := next(filter(None, offered), None)) is None:
        return rows
    ids, values = samples_for(issued.paths, output)
    values = values.round() if output.value_type == "integer" else values
    samples = rules.respelt(output_rows(task_cells(issued), output.name, ids, values))
    return pd.concat(
        [rows, with_sample_ids(samples, rules, horizon_column(issued.source))], ignore_index=True
    )


def legacy_table(issued: IssuedForecast) -> pa.Table:
    source, horizons = issued.source, issued.cells["horizon"]
    days, unit = (1, "") if is_daily(source) else (7, "wk ahead ")
    cells = pd.DataFrame(
        {
            "forecast_date": spelt(round_date(issued.origin, source)),
            "target": [f"{horizon} {unit}{source['target']}" for horizon in horizons],
            "target_end_date": (issued.origin + pd.to_timedelta(days * horizons, "D")).map(spelt),
            **_series_columns(issued),
        }
    )
    # A legacy hub states its rules nowhere in its data. The European one takes only integers.
    whole = issued.submitted is not None and not bool((issued.submitted % 1 > 0).any())
    rows = output_rows(
        cells, *own_output(issued), issued.values.round() if whole else issued.values
    )
    points = rows[rows[ID] == "0.5"].assign(**{TYPE: "point", ID: ""})
    rows = pd.concat([points, rows]).sort_index(kind="stable")
    datatypes = dict.fromkeys([*cells, TYPE], "character")
    datatypes |= {"forecast_date": "Date", "target_end_date": "Date", ID: "double"}
    datatypes[VALUE] = "integer" if whole else "double"
    return _typed_table(rows, datatypes, {TYPE: "type", ID: "quantile"})


def long_table(issued: IssuedForecast) -> pa.Table:
    """Any paths follow the quantiles, in rows that have a `sample` and no `quantile`."""
    marginals = _long_rows(issued, issued.forecast)
    if issued.paths is None:
        return marginals
    paths = issued.results["path"].sel(
        combiner=issued.combiner, window=issued.window, origin=issued.origin
    )
    samples = _long_rows(issued, paths.transpose("series", "horizon", ...))
    return pa.concat_tables([marginals, samples], promote_options="default")


def _long_rows(issued: IssuedForecast, values: xr.DataArray) -> pa.Table:
    rows = values.to_dataframe(VALUE).dropna(subset=VALUE).reset_index()
    ends, spelling = rows.get("target_date"), issued.spelling
    dated = ends is not None and ends.notna().all()
    last = str(values.dims[-1])
    return pa.table(
        {
            "series": pa.array(list(rows["series"]), pa.string()),
            "origin": _times(spelling.typed_origins(rows["origin"].to_numpy())),
            "horizon": pa.array(spelling.typed_horizons(rows["horizon"].to_numpy(np.int32))),
            **({"target_date": _times(spelling.typed_targets(ends.to_numpy()))} if dated else {}),
            "forecaster": pa.repeat(issued.combiner, len(rows)),
            last: pa.array(list(rows[last])),
            VALUE: pa.array(rows[VALUE]),
        }
    )


def _times(values: np.ndarray) -> pa.Array:
    if values.dtype.kind != "M":
        array = pa.array(values)
        return (
            array.cast(pa.timestamp("s", array.type.tz))
            if pa.types.is_timestamp(array.type)
            else array
        )
    days = values.astype("datetime64[D]")
    return pa.array(days if (days == values).all() else values.astype("datetime64[s]"))
