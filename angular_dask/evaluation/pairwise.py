"""Relative WIS, which ranks forecasters who did not all forecast the same cells."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import VAST, mean_over, ratio
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.results import BurnIn, Results, in_window, names_of, pick, whole_along
from angular_dask.evaluation.skill import is_signed
from angular_dask.store.stored import load


def relative_wis(
    results: Results,
    *,
    baseline: str | None = None,
    combiners: bool = False,
    window: str | None = None,
    burn_in: BurnIn = None,
    log: bool = False,
) -> pd.DataFrame:
    """Forecasters ranked by pairwise comparison (Cramer et al. 2022); lower is better.

    For each pair, one's total score is divided by the other's over the cells that both forecast.
    `relative_wis` is the geometric mean of a forecaster's ratios, its own included. It takes the
    cells that `summarize` does; `leaderboard` takes every cell, as the hubs do.

    Args:
        results: A results Dataset or store. Its own score is used, so CRPS gives a relative CRPS;
            a score that can be negative has no ratios, and WIS is used in its place.
        baseline: The forecaster, or combiner, whose relative WIS is scaled to 1.
        combiners: Enter the combiners too. They are entered if the baseline is one.
        window: Whose combiners to enter. The default is the first.
        burn_in: In place of the backtest's.
        log: Score on log(x + 1).

    Returns:
        The columns `forecaster`, `relative_wis`, `score` and `n`, best first. `score` is the mean
        on the forecaster's own `n` cells, and is no basis for a ranking.

    Example:
        >>> ad.evaluation.relative_wis("angular-dask-demo/results.zarr", baseline="hub-ensemble")
    """
    dataset = in_window(results, window)
    comparison = Comparison.of(dataset, burn_in=burn_in, forecasters=True, log=log)
    score = comparison.wis if is_signed(dataset) else comparison.score
    score = score.isel(window=0, drop=True)
    if baseline is not None:
        pick(score.rename(combiner="baseline"), "baseline", baseline)
    if not combiners and baseline not in comparison.combiners:
        score = score.sel(combiner=comparison.forecasters)

    within = ["origin", "horizon"]
    shared, totals_of_each, n = load(
        shared_totals(score, "combiner", within).sum("series"),
        score.clip(max=VAST).sum(within),
        score.count(within),
    )
    table = pd.DataFrame(
        {
            "forecaster": names_of(score, "combiner"),
            "relative_wis": tournament(shared.values),
            "score": mean_over(ratio(totals_of_each, n), ["series"]).values,
            "n": n.sum("series").values,
        }
    )
    if baseline is not None and table["n"].any():
        scale = table.loc[table["forecaster"] == baseline, "relative_wis"].item()
        if np.isnan(scale):
            raise InputError(
                f"The baseline {baseline!r} shares no scored cell with anyone. Choose another."
            )
        table["relative_wis"] /= scale
    return table[table["n"] > 0].sort_values("relative_wis", kind="stable", ignore_index=True)


def shared_totals(score: xr.DataArray, among: str, over: Sequence[str]) -> xr.DataArray:
    """(..., among, other): each one's total score on the cells that the other forecast too."""
    return xr.apply_ufunc(
        partial(_shared, summed=len(over)),
        whole_along(score, [among, *over]),
        input_core_dims=[[among, *over]],
        output_core_dims=[[among, "other"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"other": score.sizes[among]}},
    )


def _shared(score: np.ndarray, summed: int) -> np.ndarray:
    rows = score.reshape(*score.shape[: score.ndim - summed], -1)
    present = ~np.isnan(rows)
    return np.where(present, np.minimum(rows, VAST), 0) @ np.swapaxes(present, -1, -2).astype(float)


def tournament(shared: np.ndarray) -> np.ndarray:
    """Relative scores, from `shared_totals`. NaN for one who shares no cell with a rival."""
    met = (shared > 0) & (np.swapaxes(shared, -1, -2) > 0)
    logs = np.log(shared, out=np.zeros_like(shared), where=met)
    meetings = met.sum(axis=-1)
    mean = (logs - np.swapaxes(logs, -1, -2)).sum(axis=-1) / np.maximum(meetings, 1)
    return np.where(meetings > (shared.shape[-1] > 1), np.exp(mean), np.nan)
