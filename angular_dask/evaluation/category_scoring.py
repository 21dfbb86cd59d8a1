"""The scores of probabilities of categories, for the tables that give more than one."""

import numpy as np
import xarray as xr

from angular_dask.evaluation.averaging import total
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.results import (
    chunked_like,
    in_blocks,
    refuse_without_quantiles,
    score_name,
)
from angular_dask.outputs import CATEGORIES

# Each score's name in a backtest, and its column.
COLUMNS = {"rps": "rps", "log": "log_score"}


def score_columns(results: xr.Dataset) -> list[str]:
    """The scores that apply, the backtest's own first."""
    return [COLUMNS[name] for name in _names(results)]


def board_parts(
    results: xr.Dataset, combiners: list[str], log: bool, over: list[str]
) -> tuple[xr.DataArray, xr.DataArray, xr.Dataset]:
    """For the forecasters and these combiners: score and importance by cell, and every total.

    Of results that do not keep the probabilities, all but the backtest's own score is NaN.
    """
    if log:
        refuse_without_quantiles(results)
    scores = _scores(results, "forecaster_")
    if combiners:
        ours = _scores(results.sel(combiner=combiners).isel(window=0, drop=True), "")
        scores = xr.concat([scores, ours.rename(combiner="forecaster")], "forecaster")
    first = scores[score_columns(results)[0]]
    importance = importance_of(results).reindex(forecaster=first["forecaster"])
    return first, importance, _totals(scores, over).assign(n=first.count(over))


def metric_sums(comparison: Comparison, over: list[str]) -> xr.Dataset:
    """Each score's total on the cells that count, for each of a comparison's rows."""
    results = comparison.results
    scores = _scores(results, "")
    if comparison.forecasters:
        theirs = _scores(results.sel(forecaster=comparison.forecasters), "forecaster_")
        scores = xr.concat(
            [scores, theirs.rename(forecaster="combiner")], "combiner", data_vars="all"
        )
    return _totals(scores.where(comparison.counted), over)


def importance_of(results: xr.Dataset) -> xr.DataArray:
    """In each cell, by how much the score of the members' linear pool rises without each."""
    if "forecaster_forecast" not in results:
        return in_blocks(results["forecaster_score"]) * np.nan
    from angular_dask.combiners.category_pools import CATEGORY_SCORES
    from angular_dask.kernels.category_arithmetic import without_each

    score = CATEGORY_SCORES[score_name(results)].of

    def rise(probabilities: np.ndarray, member: np.ndarray, observed: np.ndarray) -> np.ndarray:
        whole, without = without_each(probabilities, member)
        return score(without, observed[..., None]) - score(whole, observed[..., None])

    forecast = in_blocks(results["forecaster_forecast"])
    return xr.apply_ufunc(
        rise,
        forecast,
        *(chunked_like(results[name], forecast) for name in ("member", "observed")),
        input_core_dims=[["forecaster", CATEGORIES.dim], ["forecaster"], []],
        output_core_dims=[["forecaster"]],
        dask="parallelized",
        output_dtypes=[float],
    )


def _totals(scores: xr.Dataset, over: list[str]) -> xr.Dataset:
    """A score that cannot be had, where the first can, must not add up to 0."""
    first = next(iter(scores.data_vars.values()))
    return scores.map(
        lambda score: total(score, over).where(score.count(over) == first.count(over))
    )


def _names(results: xr.Dataset) -> list[str]:
    return list(dict.fromkeys([score_name(results), *CATEGORIES.scores(results)]))


def _scores(results: xr.Dataset, prefix: str) -> xr.Dataset:
    chosen, *others = _names(results)
    stored = in_blocks(results[f"{prefix}score"])
    scores = {COLUMNS[name]: _rescored(results, prefix, name) for name in others}
    return xr.Dataset({COLUMNS[chosen]: stored, **scores})


def _rescored(results: xr.Dataset, prefix: str, name: str) -> xr.DataArray:
    if f"{prefix}forecast" not in results:
        return in_blocks(results[f"{prefix}score"]) * np.nan
    from angular_dask.combiners.category_pools import CATEGORY_SCORES

    forecast = in_blocks(results[f"{prefix}forecast"])
    return xr.apply_ufunc(
        CATEGORY_SCORES[name].of,
        forecast,
        chunked_like(results["observed"], forecast),
        input_core_dims=[[CATEGORIES.dim], []],
        dask="parallelized",
        output_dtypes=[float],
    )
