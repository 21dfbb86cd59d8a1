"""The table of scores and skill."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd
import xarray as xr

from angular_dask.engine.negatives import note_negative_forecasts
from angular_dask.evaluation.averaging import group_mean, group_sum, period_totals, ratio, total
from angular_dask.evaluation.comparison import Comparison, Forecasters
from angular_dask.evaluation.coverage import PREFIX, covered, interval_widths
from angular_dask.evaluation.groups import ALL, Groups, Periods, periods_asked, series_groups
from angular_dask.evaluation.paths import by_joint_score
from angular_dask.evaluation.results import CELL, BurnIn, Results, names_of
from angular_dask.evaluation.scoring import EVERY_METRIC, scoring_of
from angular_dask.evaluation.skill import SkillScale
from angular_dask.formats.losses import loss_lines
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import PATHS
from angular_dask.store.location import StorageOptions
from angular_dask.store.opening import open_results
from angular_dask.store.stored import load

logger = logging.getLogger(__name__)

# The table is always split by window and group, so asking for those is no mistake.
_SPLITS = ("series", "horizon", "window", "group")


def summarize(
    results: Results,
    *,
    benchmark: str | None = None,
    groups: Groups = None,
    alone: Iterable[str] = (),
    by: str | Iterable[str] = (),
    periods: Periods | None = None,
    burn_in: BurnIn = None,
    forecasters: Forecasters = False,
    metrics: bool = False,
    coverage: float | Iterable[float] = (),
    log: bool = False,
    storage_options: StorageOptions | None = None,
) -> pd.DataFrame:
    """Each combiner's score, and its skill against a benchmark.

    `score` is the mean over series of each series' mean. `skill` is 100 × (1 − the geometric mean
    over series of score ÷ the benchmark's score). `n` counts the cells: those past the burn-in
    that the combiner and the benchmark scored. A series in which either of the two scores 0 is
    left out of that combiner's skill, with a notice.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        benchmark: A combiner or a forecaster. The default is `vertical`, else the first combiner.
        groups: A mapping from series to group; "series" for a group each; or "rank" for thirds
            by observed total. The group `all` is always there.
        alone: With groups="rank", series that get a group of their own.
        by: Any of "series" and "horizon", and one of "origin", "month", "quarter" and "year",
            which fills the column `period`.
        periods: Named ranges of origins, as {name: (first, last)} with both ends included.
        burn_in: In place of the backtest's.
        forecasters: True, or names, to add individual forecasters' rows. Each is scored, and set
            against the benchmark, on the cells that it forecast.
        metrics: Add the parts of the WIS, coverage, bias and the median's absolute error. For
            categories, add `log_score` and, if they are ordered, `rps`.
        coverage: Central intervals, as 0.8 or 80, that each get a column such as `coverage_80`.
            Ends that lie between the results' levels are interpolated.
        log: Score the quantiles and observations as log(x + 1), taking negative values as 0.
        storage_options: For fsspec, when `results` is a URL.

    Returns:
        The columns window, combiner, group, any splits, score, skill, n and any metrics.
        Results with paths add `energy` and `variogram`, each with its skill, unless the table is
        by horizon or on the log scale.

    Example:
        >>> ad.summarize("angular-dask-demo/results.zarr", benchmark="hub-ensemble", by="horizon")
    """
    if not isinstance(results, xr.Dataset):
        results = open_results(results, storage_options=storage_options)
    comparison = Comparison.of(
        results, benchmark=benchmark, burn_in=burn_in, forecasters=forecasters, log=log
    )
    splits = [by] if isinstance(by, str) else list(by)
    in_period = periods_asked(comparison.results, splits, periods, _SPLITS)
    members = series_groups(comparison.results, groups, alone, each="series" in splits)
    by_series = series_means(
        comparison,
        by_horizon="horizon" in splits,
        in_period=in_period,
        metrics=metrics,
        widths=interval_widths(coverage),
    )
    table = tabulate(by_series, members)
    if "forecast" in results and results["forecast"].chunks is None:
        # For a store, `save` has said so.
        note_negative_forecasts(comparison.results)
    _give_notice(comparison, table["n"].sel(group=ALL), zero_series(by_series))
    for name in () if log or "horizon" in splits else PATHS.scores(comparison.results):
        joint = _joint_table(comparison, name, in_period, members)
        table = table.assign({name: joint["score"], f"{name}_skill": joint["skill"]})

    keys = [dim for dim in ("horizon", "period") if dim in table.dims]
    frame = table.to_dataframe(["window", "group", *keys, "combiner"]).reset_index()
    if "horizon" in keys:
        frame["horizon"] = Spelling.of(results).horizon_numbers(frame["horizon"].to_numpy())
    if "period" in keys and frame["n"].any():
        frame = frame[frame.groupby("period")["n"].transform("any")].reset_index(drop=True)
    return frame[["window", "combiner", "group", *keys, *table.data_vars]]


def _joint_table(
    comparison: Comparison,
    name: str,
    in_period: xr.DataArray | None,
    members: Mapping[str, list[int]],
) -> xr.Dataset:
    """A benchmark without paths, such as a hub's ensemble, leaves scores but no skill."""
    of_paths = replace(comparison, results=by_joint_score(comparison.results, name))
    table = tabulate(series_means(of_paths, in_period=in_period), members)
    if table["n"].any():
        return table
    (scored,) = load(of_paths.results["score"].count(["window", *CELL]))
    fullest = replace(of_paths, benchmark=of_paths.combiners[int(scored.values.argmax())])
    table = tabulate(series_means(fullest, in_period=in_period), members)
    return table.assign(skill=table["skill"] * float("nan"))


def series_means(
    comparison: Comparison,
    *,
    by_horizon: bool = False,
    in_period: xr.DataArray | None = None,
    metrics: bool = False,
    widths: Iterable[float] = (),
) -> xr.Dataset:
    """Each series' `score`, `gap` to the benchmark, `n` and metrics, in one pass over chunks."""
    over = ["origin"] * (in_period is None) + ["horizon"] * (not by_horizon)
    score = comparison.score
    against = comparison.benchmark_beside(score)
    sums = xr.Dataset(
        {"score": total(score, over), "against": total(against, over), "n": score.count(over)}
    )
    if metrics:
        sums = sums.assign(scoring_of(comparison.results).metric_sums(comparison, over).data_vars)
    sums = sums.assign(covered(comparison, widths, over).data_vars)
    (totals,) = load(period_totals(sums, in_period).assign(size=comparison.skill_scale.size))
    n, size, totals = totals["n"], totals["size"], totals.drop_vars(["n", "size"])
    means = totals.map(lambda values: ratio(values, n))
    skill_scale = SkillScale(size, comparison.skill_scale.signed)
    means = means.assign(gap=skill_scale.gap(means["score"], means["against"]), n=n)
    return means.drop_vars("against").assign_attrs(skill_scale=skill_scale)


def tabulate(by_series: xr.Dataset, members: Mapping[str, list[int]]) -> xr.Dataset:
    """The summary as xarray, from `series_means`."""
    intervals = [str(name) for name in by_series if str(name).startswith(PREFIX)]
    metrics = (*EVERY_METRIC, *intervals)
    return xr.Dataset(
        {
            "score": group_mean(by_series["score"], members),
            "skill": by_series.attrs["skill_scale"].skill(group_mean(by_series["gap"], members)),
            "n": group_sum(by_series["n"], members).astype("int64"),
            **{name: group_mean(by_series[name], members) for name in metrics if name in by_series},
        }
    )


def series_skill(by_series: xr.Dataset) -> xr.DataArray:
    """The skill in each series, from `series_means`."""
    return by_series.attrs["skill_scale"].skill(by_series["gap"])


def zero_series(by_series: xr.Dataset) -> list[str]:
    """The series that a score of 0 leaves out of someone's skill."""
    lost = by_series["gap"].isnull() & (by_series["n"] > 0)
    anywhere = lost.any([dim for dim in lost.dims if dim != "series"]).values
    return names_of(lost.isel(series=anywhere), "series")


def _give_notice(comparison: Comparison, cells: xr.DataArray, left_out: list[str]) -> None:
    if lost := loss_lines(comparison.results.attrs.get("account")):
        logger.warning("%s", "\n  ".join(lost), extra={"in_verdict": True})
    full = cells.sel(combiner=comparison.benchmark, drop=True)
    if not full.any() and comparison.results["observed"].isnull().all():
        logger.warning(
            "The results hold no observation, so there are no scores. If there is a file of "
            "observations, ingest again with --truth."
        )
    elif not full.any():
        shared = comparison.benchmark in comparison.forecasters
        logger.warning(
            "No cell after the burn-in has an observation and a forecast%s, so there are no "
            "scores. The results have %d origins; a shorter --burn-in may help.",
            f" from {comparison.benchmark}" if shared else "",
            comparison.results.sizes["origin"],
        )
    if (cells < full).any():
        logger.warning(
            "Those with a smaller n skipped cells, so their scores cannot be ranked against "
            "the others'. Their skill sets them against %s on the cells that they did forecast.",
            comparison.benchmark,
        )
    if left_out:
        logger.warning(
            "Left out of a row's skill where its score or the benchmark's is 0, which gives no "
            "ratio: %d series (%s%s).",
            len(left_out),
            ", ".join(left_out[:5]),
            ", …" if len(left_out) > 5 else "",
        )
    if comparison.log and (negative := int((comparison.results["observed"] < 0).sum())):
        logger.warning("On the log scale, %d negative observations are taken as 0.", negative)
