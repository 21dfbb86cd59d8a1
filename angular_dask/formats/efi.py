"""The Ecological Forecasting Initiative's standard: ensembles, or a family's parameters."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.formats import long_table
from angular_dask.formats.format import RowFormat
from angular_dask.formats.hub import Hub
from angular_dask.formats.long_table import TableLayout
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews, leading_headers
from angular_dask.formats.repeats import agree
from angular_dask.formats.source import Source
from angular_dask.formats.wide_tables import rebuilt
from angular_dask.tables.table import Labels, Table

_ENSEMBLES = ("ensemble", "sample")
_PARAMETERS = ("normal", "lognormal")
# Sorted samples stand at 0, 1/200, ... 1, so every level that is a multiple of 0.005 is exact.
_LEVELS = np.linspace(0, 1, 201).clip(0.001, 0.999)
_DEPTH = "depth_m"


@dataclass(frozen=True)
class EfiLayout(TableLayout):
    """Every forecast becomes samples, so that ensembles and distributions can be combined."""

    duration: str | None = None

    needs_whole_files: ClassVar[bool] = True

    @property
    def wanted(self) -> frozenset[str]:
        return super().wanted | {"family", "duration"}

    def series_part(self, table: Table, column: str) -> Labels:
        labels = table.labels(column, blank=column == _DEPTH)
        return labels.renamed(_depth) if column == _DEPTH else labels

    def horizons(self, table: Table) -> np.ndarray:
        if self.duration and "duration" in table:
            table.refuse(
                table.labels("duration", blank=True).where(lambda it: it != self.duration),
                "duration",
                f"is not the target's duration elsewhere, {self.duration}. Ingest each duration "
                "from files of its own.",
            )
        return super().horizons(table)

    def long_form(self, table: Table) -> Table:
        families = table.labels(table.require("family")).renamed(str.casefold)
        values = table.numbers(self.column(table, "value"))
        given = families.where(_PARAMETERS.__contains__)
        firsts, quantiles = self._quantiles(table.take(given), values[given])
        others = (~given).nonzero()[0]
        rows = np.append(others, given.nonzero()[0][firsts].repeat(len(_LEVELS)))
        texts, codes = table.labels(self.column(table, "quantile"), blank=True)
        numbers = len(texts) + np.tile(np.arange(len(_LEVELS)), len(firsts))
        is_read = families.where(lambda it: it in _ENSEMBLES or it in _PARAMETERS)
        columns = {
            self.column(table, "value"): pa.array(np.append(values[others], quantiles)),
            self.column(table, "quantile"): Labels(
                (*texts, *(f"level {level}" for level in _LEVELS)),
                np.append(codes[others], numbers),
            ),
            "output_type": Labels(("parameters", "sample"), is_read[rows].astype(np.int8)),
        }
        return rebuilt(table, rows, columns)

    def _quantiles(self, table: Table, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For rows of parameters: the first row of each forecast, and its quantiles."""
        if not len(table):
            return np.empty(0, dtype=np.int64), np.empty(0)
        from scipy.special import ndtri

        column = self.column(table, "quantile")
        roles = (self.series, self.origin, self.target_date, self.target, self.forecaster)
        keys = [
            name for names in (*roles, ("family", "duration")) for name in names if name in table
        ]
        cells = {name: table.labels(name, blank=True) for name in keys}
        cells["family"] = cells["family"].renamed(str.casefold)
        codes = np.array([labels.codes for labels in cells.values()])
        _, firsts, forecast = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        names = table.labels(column).renamed(str.casefold)
        table.refuse(
            names.where(lambda it: it not in ("mu", "sigma")),
            column,
            "is not mu or sigma. Correct it, or the family.",
        )
        is_sigma = names.where("sigma".__eq__)
        table.refuse(
            is_sigma & (values < 0), self.column(table, "value"), "is a negative sigma. Correct it."
        )
        pairs = np.full((len(firsts), 2), np.nan)
        place = forecast.ravel(), is_sigma.astype(np.intp)
        pairs[place] = values
        conflicts = ~agree(pairs[place], values) & ~np.isnan(values)
        table.refuse(
            conflicts, column, "is given twice for one forecast, with two values. Remove one."
        )
        quantiles = pairs[:, :1] + pairs[:, 1:] * ndtri(_LEVELS)
        is_log = table.labels("family").where(lambda it: it.casefold() == "lognormal")[firsts]
        with np.errstate(over="ignore"):
            quantiles[is_log] = np.exp(quantiles[is_log])
        table.mended["normal and lognormal forecasts read as 201 quantiles"] += len(firsts)
        return firsts, quantiles.ravel()


def _depth(text: str) -> str:
    return text.removesuffix(".0") or "NA"


_LAYOUT = EfiLayout(
    series=("site_id",),
    origin=("reference_datetime",),
    # A column `horizon` there is a time, in days or seconds, and not a count of steps.
    horizon=(),
    quantile=("parameter",),
    value=("prediction",),
    target=("variable",),
    target_date=("datetime",),
    forecaster=("model_id",),
    observed=("observation",),
)


def matches(source: Source) -> bool:
    heads = leading_headers(source, _LAYOUT.wanted)
    return any({"family", "parameter", "prediction"} <= head.columns.keys() for head in heads)


def describe(source: Source, options: Options) -> Hub:
    if options.output_type not in (None, "sample"):
        raise InputError(
            "Forecasts in the EFI standard are read as samples. Leave out --output-type."
        )
    files, layout = long_table.tables_of(source, options), _LAYOUT.mapped(options)
    # A partitioned archive names the variable in each path.
    of_target = [path for path in files if f"variable={options.target}/" in path]
    files = {path: files[path] for path in of_target or files}
    previews = Previews(source, files, options.encoding)
    if "series" not in options.columns and _DEPTH in previews.header({*layout.wanted, _DEPTH}):
        layout = replace(layout, series=(*layout.series, _DEPTH))
    for table in previews.of_target(layout, options.target):
        if "duration" in table:
            texts, codes = table.labels("duration", blank=True)
            layout = replace(layout, duration=texts[np.bincount(codes).argmax()])
        break
    hub = Hub("table", layout, files, options.target, "sample")
    return long_table.with_roles_inferred(
        hub, replace(options, columns={**options.columns, "series": layout.series}), previews
    )


FORMAT = RowFormat(matches, describe)
