"""The table of scores and skill."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from angular_dask.errors import InputError, unknown_name
from angular_dask.evaluation.averaging import (
    as_skill,
    group_mean,
    group_sum,
    has_zero,
    log_ratio,
    ratio,
)
from angular_dask.evaluation.comparison import (
    BurnIn,
    Comparison,
    Forecasters,
    Results,
    names_of,
)
from angular_dask.evaluation.groups import (
    ALL,
    CALENDAR,
    Groups,
    Periods,
    origin_periods,
    series_groups,
)
from angular_dask.evaluation.metrics import METRICS, cell_metrics
from angular_dask.store.opening import open_results

logger = logging.getLogger(__name__)

_TIMES = ("origin", *CALENDAR)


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
    log: bool = False,
    storage_options: dict[str, Any] | None = None,
) -> pd.DataFrame:
    """Each combiner's score and skill, as columns window, combiner, group, score, skill and n.

    `score` is the mean over series of each series' mean. `skill` is 100 × (1 − the geometric mean
    over series of score ÷ the benchmark's score). `n` counts the cells: those past the burn-in
    that every combiner and the benchmark scored. A series in which one of them scores exactly 0
    is left out of everyone's skill, with a notice.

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
        metrics: Add the parts of the WIS, coverage, bias and the median's absolute error.
        log: Score the quantiles and observations as log(x + 1), taking negative values as 0.
        storage_options: For fsspec, when `results` is a URL.
    """
    if not isinstance(results, xr.Dataset):
        results = open_results(results, storage_options=storage_options)
    comparison = Comparison.of(
        results, benchmark=benchmark, burn_in=burn_in, forecasters=forecasters, log=log
    )
    splits = [by] if isinstance(by, str) else list(by)
    in_period = _periods(comparison.results, splits, periods)
    members = series_groups(comparison.results, groups, alone, each="series" in splits)
    table = tabulate(
        comparison, members, by_horizon="horizon" in splits, in_period=in_period, metrics=metrics
    )
    _give_notice(comparison, table["n"].sel(group=ALL), table.attrs["zero_series"])

    keys = [dim for dim in ("horizon", "period") if dim in table.dims]
    frame = table.to_dataframe(["window", "group", *keys, "combiner"]).reset_index()
    if "period" in keys and frame["n"].any():
        frame = frame[frame.groupby("period")["n"].transform("any")].reset_index(drop=True)
    return frame[["window", "combiner", "group", *keys, *table.data_vars]]


def tabulate(
    comparison: Comparison,
    members: Mapping[str, list[int]],
    *,
    by_horizon: bool = False,
    in_period: xr.DataArray | None = None,
    metrics: bool = False,
) -> xr.Dataset:
    """The summary as xarray. The attribute `zero_series` lists those left out of skill."""
    totals = _totals(comparison, by_horizon, in_period, metrics)
    means = totals.drop_vars("n").map(lambda total: ratio(total, totals["n"]))
    zero = has_zero(means["score"].sel(combiner=comparison.rivals), ["window", "combiner"])
    against = means.get("benchmark", means["score"].sel(combiner=comparison.benchmark, drop=True))
    ratios = log_ratio(means["score"], against, zero)
    anywhere = zero.any([dim for dim in zero.dims if dim != "series"]).values
    return xr.Dataset(
        {
            "score": group_mean(means["score"], members),
            "skill": as_skill(group_mean(ratios, members)),
            "n": group_sum(totals["n"], members).astype("int64"),
            **{name: group_mean(means[name], members) for name in METRICS if metrics},
        },
        attrs={"zero_series": names_of(zero.isel(series=anywhere), "series")},
    )


def _periods(results: xr.Dataset, by: list[str], named: Periods | None) -> xr.DataArray | None:
    # The table is always split by window and group, so asking for those is no mistake.
    known = ("series", "horizon", *_TIMES, "window", "group")
    if strangers := [word for word in by if word not in known]:
        raise unknown_name("split", strangers[0], known)
    asked: list[Periods | str] = [word for word in _TIMES if word in by]
    if named:
        asked.append(named)
    if len(asked) > 1:
        raise InputError(f"Split by only one of {', '.join(_TIMES)} and named periods.")
    return origin_periods(pd.DatetimeIndex(results["origin"].values), asked[0]) if asked else None


def _totals(
    comparison: Comparison, by_horizon: bool, in_period: xr.DataArray | None, metrics: bool
) -> xr.Dataset:
    """Each series' sums, computed in one pass over the chunks."""

    def total(values: xr.DataArray, skipna: bool = True) -> xr.DataArray:
        if in_period is None:
            return values.sum(["origin"] if by_horizon else ["origin", "horizon"], skipna=skipna)
        values = values.sum([] if by_horizon else ["horizon"], skipna=skipna)
        return xr.dot(values.fillna(0) if skipna else values, in_period, dim="origin")

    score = comparison.score
    scored = score.notnull()
    totals = {"score": total(score), "n": total(scored)}
    if comparison.has_partial_rows:
        theirs = score.sel(combiner=comparison.benchmark, drop=True)
        totals["benchmark"] = total(theirs.where(scored))
    if metrics:
        # A metric that the levels cannot give, such as 95% coverage from deciles, stays NaN.
        for name, values in cell_metrics(comparison.forecast, comparison.observed).items():
            totals[str(name)] = total(values.where(scored, 0), skipna=False)
    return xr.Dataset(totals).compute()


def _give_notice(comparison: Comparison, cells: xr.DataArray, left_out: list[str]) -> None:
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
            "Forecasters with a smaller n skipped cells, so their scores cannot be ranked against "
            "the others'. Their skill sets them against %s on the cells that they did forecast.",
            comparison.benchmark,
        )
    if left_out:
        logger.warning(
            "Left out of skill where a score is 0, which gives no ratio: %d series (%s%s).",
            len(left_out),
            ", ".join(left_out[:5]),
            ", …" if len(left_out) > 5 else "",
        )
    if comparison.log and (negative := int((comparison.results["observed"] < 0).sum())):
        logger.warning("On the log scale, %d negative observations are taken as 0.", negative)
