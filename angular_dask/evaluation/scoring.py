"""What the tables sum for each output type, beyond the backtest's own score."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr

from angular_dask.evaluation import category_scoring
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.diagnostics import diagnostics_of, importance_of
from angular_dask.evaluation.metrics import METRICS, metric_totals
from angular_dask.outputs import CATEGORIES, QUANTILES, output_of

EVERY_METRIC = (*METRICS, *category_scoring.COLUMNS.values())


class Scoring(NamedTuple):
    """The leaderboard's columns, of which the first ranks; its sums; and the summary's metrics."""

    columns: Callable[[xr.Dataset], list[str]]
    board_parts: Callable[
        [xr.Dataset, list[str], bool, list[str]], tuple[xr.DataArray, xr.DataArray, xr.Dataset]
    ]
    metric_sums: Callable[[Comparison, list[str]], xr.Dataset]


def scoring_of(results: xr.Dataset) -> Scoring:
    return _SCORING[output_of(results)]


def _quantile_parts(
    results: xr.Dataset, combiners: list[str], log: bool, over: list[str]
) -> tuple[xr.DataArray, xr.DataArray, xr.Dataset]:
    """For the forecasters and then the combiners: WIS and importance by cell, and every total."""
    sides = [diagnostics_of(results, "forecaster_", log)]
    if combiners:
        ours = diagnostics_of(results, "", log).isel(window=0, drop=True)
        if len(combiners) < ours.sizes["combiner"]:
            ours = ours.sel(combiner=combiners)
        sides.append(ours.rename(combiner="forecaster"))
    # Each side is summed on its own, since joining their chunks would copy them all.
    levels = results["quantile"].values
    sums = xr.concat([metric_totals(side, None, levels, over) for side in sides], "forecaster")
    wis = xr.concat([side.sel(diagnostic="wis", drop=True) for side in sides], "forecaster")
    return wis, importance_of(results, log), sums


def _quantile_sums(comparison: Comparison, over: list[str]) -> xr.Dataset:
    levels = comparison.results["quantile"].values
    found = metric_totals(comparison.diagnostics, comparison.counted, levels, over, METRICS)
    return found[list(METRICS)]


_SCORING = {
    QUANTILES: Scoring(lambda _: ["wis", *METRICS], _quantile_parts, _quantile_sums),
    CATEGORIES: Scoring(
        category_scoring.score_columns, category_scoring.board_parts, category_scoring.metric_sums
    ),
}
