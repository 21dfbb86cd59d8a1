"""Scores cell by cell and level by level, as lazy xarray."""

from collections.abc import Iterable

import xarray as xr

from angular_dask.evaluation.averaging import group_mean, mean_over
from angular_dask.evaluation.comparison import Comparison, Forecasters
from angular_dask.evaluation.groups import Groups, series_groups
from angular_dask.evaluation.metrics import METRICS, cell_metrics, quantile_score
from angular_dask.evaluation.results import BurnIn, Results
from angular_dask.evaluation.skill import SkillScale

_WITHIN_SERIES = ["origin", "horizon"]


def cell_scores(
    results: Results,
    *,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    log: bool = False,
) -> xr.Dataset:
    """Every cell's score and metrics, to group as you like.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        burn_in: In place of the backtest's.
        forecasters: True, or names, to add individual forecasters along `combiner`.
        log: Score on log(x + 1).

    Returns:
        By window, combiner, series, origin and horizon: `score`; `spread`, `underprediction` and
        `overprediction`, which add up to the WIS; `coverage_50` and `coverage_95`; `bias`, from -1
        (too low) to 1 (too high); and `median_error`. They are NaN in cells that do not count.

    Example:
        >>> cells = ad.evaluation.cell_scores("angular-dask-demo/results.zarr")
        >>> cells["coverage_95"].mean(["series", "origin"]).compute()
    """
    comparison = Comparison.of(results, burn_in=burn_in, forecasters=forecasters, log=log)
    metrics = cell_metrics(comparison.diagnostics, comparison.results["quantile"].values)
    return xr.Dataset(
        {"score": comparison.score, **metrics[list(METRICS)].where(comparison.counted).data_vars}
    )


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
    """Accuracy and calibration at each quantile level.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        benchmark: A combiner or a forecaster. The default is `vertical`, else the first combiner.
        groups: As for `summarize`.
        alone: With groups="rank", series that get a group of their own.
        burn_in: In place of the backtest's.
        forecasters: True, or names, to add individual forecasters along `combiner`.
        log: Score on log(x + 1).

    Returns:
        By window, combiner, group and quantile: `score`, twice the pinball loss, whose mean over
        the levels is the WIS; `skill`, against the benchmark at the same level; and `reliability`,
        the share of observations at or below the quantile, which should be the level itself.

    Example:
        >>> levels = ad.evaluation.scores_by_level("angular-dask-demo/results.zarr")
        >>> levels["reliability"].sel(combiner="angular", group="all").compute()
    """
    comparison = Comparison.of(
        results, benchmark=benchmark, burn_in=burn_in, forecasters=forecasters, log=log
    )
    members = series_groups(comparison.results, groups, alone)
    loss = quantile_score(comparison.forecast, comparison.observed)
    score = mean_over(loss, _WITHIN_SERIES)
    against = mean_over(comparison.benchmark_beside(loss), _WITHIN_SERIES)
    skill_scale = SkillScale.of_data(comparison.observed)
    below = (comparison.observed <= comparison.forecast).where(loss.notnull())
    profile = {
        "score": group_mean(score, members),
        "skill": skill_scale.skill(group_mean(skill_scale.gap(score, against), members)),
        "reliability": group_mean(mean_over(below, _WITHIN_SERIES), members),
    }
    return xr.Dataset(profile).transpose("window", "combiner", "group", "quantile")
