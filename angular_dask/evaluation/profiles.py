"""Scores cell by cell and level by level, as lazy xarray."""

from collections.abc import Iterable

import xarray as xr

from angular_dask.evaluation.averaging import as_skill, group_mean, has_zero, log_ratio, mean_over
from angular_dask.evaluation.comparison import BurnIn, Comparison, Forecasters, Results
from angular_dask.evaluation.groups import Groups, series_groups
from angular_dask.evaluation.metrics import cell_metrics, quantile_score

_WITHIN_SERIES = ["origin", "horizon"]


def cell_scores(
    results: Results,
    *,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    log: bool = False,
) -> xr.Dataset:
    """Every cell's score and metrics, by window, combiner, series, origin and horizon.

    The variables are `score`; `spread`, `underprediction` and `overprediction`, which add up to
    the WIS; `coverage_50` and `coverage_95`; `bias`, from -1 (too low) to 1 (too high); and
    `median_error`. They are NaN in the cells that `summarize`, whose options these are, leaves out.
    """
    comparison = Comparison.of(results, burn_in=burn_in, forecasters=forecasters, log=log)
    metrics = cell_metrics(comparison.forecast, comparison.observed)
    return xr.Dataset({"score": comparison.score, **metrics.data_vars})


def scores_by_level(
    results: Results,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    log: bool = False,
) -> xr.Dataset:
    """Accuracy and calibration at each level, by window, combiner, group and quantile.

    `score` is twice the pinball loss, so that its mean over the levels is the WIS. `skill` is
    against the benchmark at the same level. `reliability` is the share of observations at or below
    the quantile: the level itself, for a calibrated forecast. The options are those of `summarize`.
    """
    comparison = Comparison.of(
        results, benchmark=benchmark, burn_in=burn_in, forecasters=forecasters, log=log
    )
    members = series_groups(comparison.results, groups, alone)
    loss = quantile_score(comparison.forecast, comparison.observed)
    score = mean_over(loss, _WITHIN_SERIES)
    if comparison.has_partial_rows:
        theirs = loss.sel(combiner=comparison.benchmark, drop=True).where(loss.notnull())
        against = mean_over(theirs, _WITHIN_SERIES)
    else:
        against = score.sel(combiner=comparison.benchmark, drop=True)
    zero = has_zero(score.sel(combiner=comparison.rivals), ["window", "combiner"])
    below = (comparison.observed <= comparison.forecast).where(loss.notnull())
    profile = {
        "score": group_mean(score, members),
        "skill": as_skill(group_mean(log_ratio(score, against, zero), members)),
        "reliability": group_mean(mean_over(below, _WITHIN_SERIES), members),
    }
    return xr.Dataset(profile).transpose("window", "combiner", "group", "quantile")
