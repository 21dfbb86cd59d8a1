"""What the report takes from the diagnostics, which it passes over only once."""

from typing import NamedTuple

import pandas as pd
import xarray as xr

from angular_dask.evaluation import category_scoring
from angular_dask.evaluation.averaging import mean_over, ratio
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.diagnostics import diagnostics_of, importance_of
from angular_dask.evaluation.metrics import METRICS, metric_totals
from angular_dask.evaluation.results import CELL
from angular_dask.outputs import output_of
from angular_dask.reporting.findings import Findings
from angular_dask.store.stored import load

_COVERAGE = ["coverage_50", "coverage_95"]
_WITHIN_SERIES = ["origin", "horizon"]


class Calibration(NamedTuple):
    """Means over series. Both tables are empty for results that have no quantiles."""

    entries: pd.DataFrame  # every metric, on the ranking's cells
    everyone: pd.DataFrame  # coverage and importance, whether the benchmark forecast a cell or not


def calibration(findings: Findings) -> Calibration:
    results, comparison = findings.results, findings.comparison
    if "diagnostics" not in results:
        table = pd.DataFrame(columns=[*_COVERAGE, "importance"])
        if not output_of(results).has_quantiles:
            rises = category_scoring.importance_of(results).where(
                Comparison.of(findings.entries).counted
            )
            table["importance"] = load(mean_over(rises, [*CELL]))[0].to_series()
        return Calibration(pd.DataFrame(columns=METRICS), table)
    levels, counted = results["quantile"].values, Comparison.of(findings.entries).counted
    ours = diagnostics_of(findings.entries).rename(combiner="forecaster")
    importance, ranked, *everyone = load(
        mean_over(importance_of(results).where(counted), [*CELL]).to_dataset(name="importance"),
        metric_totals(comparison.diagnostics, comparison.counted, levels, _WITHIN_SERIES, METRICS),
        *(
            metric_totals(diagnostics, counted, levels, _WITHIN_SERIES, _COVERAGE)
            for diagnostics in (ours, diagnostics_of(results, "forecaster_"))
        ),
    )
    table = pd.concat(map(_means, everyone)).join(importance.to_dataframe())
    return Calibration(_means(ranked), table)


def _means(totals: xr.Dataset) -> pd.DataFrame:
    totals = totals.isel(window=0, drop=True, missing_dims="ignore")
    means = totals.drop_vars("n").map(lambda sums: mean_over(ratio(sums, totals["n"]), ["series"]))
    return means.to_dataframe()
