"""Long tables: a row for each series, origin, horizon, forecaster and quantile level."""

from dataclasses import dataclass, replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats.detection import Source
from angular_dask.formats.hub import Hub, Layout, first_header
from angular_dask.formats.options import Options
from angular_dask.tables.dates import DAY
from angular_dask.tables.files import is_table_file
from angular_dask.tables.table import Table


@dataclass(frozen=True)
class TableLayout(Layout):
    """Times of day are kept only where they tell origins or target dates apart."""

    def dates(self, table: Table, times: bool = False) -> tuple[np.ndarray, np.ndarray]:
        origins, target_dates = super().dates(table, times=True)
        if _shares_a_day(origins) or _shares_a_day(target_dates):
            return origins, target_dates
        del origins, target_dates
        return super().dates(table)


def _shares_a_day(times: np.ndarray) -> bool:
    distinct = np.unique(times[np.append(True, times[1:] != times[:-1])])
    return len(np.unique(distinct // DAY)) < len(distinct)


_DEFAULT = TableLayout(
    series=("series", "location"),
    origin=("origin", "origin_date", "reference_date"),
    forecaster=("forecaster", "model", "model_id"),
    quantile=("quantile", "quantile_level", "output_type_id"),
    value=("value", "predicted"),
    target_date=("target_date", "target_end_date"),
    output_type=("output_type",),
    observed=("observed",),
)


def _tables(source: Source) -> list[str]:
    return [path for path in source.files if source.is_file or is_table_file(path)]


def matches(source: Source) -> bool:
    """Any file, and any folder of tables but the inside of a hub."""
    tables = _tables(source)
    in_a_hub = any(f"-{path.split('/')[-2]}." in path for path in tables if "/" in path)
    return bool(tables) and not in_a_hub


def describe(source: Source, options: Options) -> Hub:
    others = [str(place) for place in (options.truth, options.eligibility) if place]
    files = {
        path: source.files[path]
        for path in _tables(source)
        if source.is_file or not any(f"{source.folder / path}/".startswith(f"{o}/") for o in others)
    }
    if not files:
        raise InputError(f"{source.location} holds no table of forecasts. Check the path.")
    layout = _DEFAULT.mapped(options)
    head = first_header(source, files, layout.wanted, options.encoding)
    if "series" not in options.columns:
        layout = replace(layout, series=(head.find(*layout.series) or "series",))
    for role, (column, *_) in options.columns.items():
        head.require(column, cure=f"Correct --column {role}={column}.")
    if source.is_file:
        layout.check(head)
    columns = ["series", "origin", "horizon", "target_date", "forecaster", "quantile", "value"]
    roles = {"origin": "origin", "horizon": "horizon", "target": None, "target_date": "target_date"}
    return Hub(
        "table",
        layout,
        files,
        options.target,
        options.output_type or "quantile",
        description={
            "columns": [*layout.series, *columns[1:]],
            "roles": roles | {"series": list(layout.series)},
        },
    )
