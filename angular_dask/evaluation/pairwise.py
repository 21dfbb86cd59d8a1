"""Relative WIS, which ranks forecasters who did not all forecast the same cells."""

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import mean_over
from angular_dask.evaluation.comparison import (
    BurnIn,
    Comparison,
    Results,
    names_of,
    opened,
    pick,
)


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
    `relative_wis` is the geometric mean of a forecaster's ratios, its own included. `score` is
    its plain mean on its own `n` cells, and is no basis for a ranking.

    Args:
        results: A results Dataset or store. Results scored by CRPS give a relative CRPS.
        baseline: The forecaster, or combiner, whose relative WIS is scaled to 1.
        combiners: Enter the combiners too. They are entered if the baseline is one.
        window: Whose combiners to enter. The default is the first.
        burn_in: In place of the backtest's.
        log: Score on log(x + 1).
    """
    dataset = opened(results)
    dataset = dataset.sel(window=[pick(dataset, "window", window)])
    comparison = Comparison.of(dataset, burn_in=burn_in, forecasters=True, log=log)
    score = comparison.score.isel(window=0, drop=True)
    if baseline is not None:
        pick(score.rename(combiner="baseline"), "baseline", baseline)
    if not combiners and baseline not in comparison.combiners:
        score = score.sel(combiner=comparison.forecasters)

    present = score.notnull().astype(float).rename(combiner="other")
    cell = ["series", "origin", "horizon"]
    totals = xr.Dataset(
        {
            "shared": xr.dot(score.fillna(0), present, dim=cell, optimize=True),
            "score": mean_over(mean_over(score, cell[1:]), cell[:1]),
            "n": score.count(cell),
        }
    ).compute()
    table = pd.DataFrame(
        {
            "forecaster": names_of(totals, "combiner"),
            "relative_wis": _tournament(totals["shared"].transpose("combiner", "other").values),
            "score": totals["score"].values,
            "n": totals["n"].values,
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


def _tournament(shared: np.ndarray) -> np.ndarray:
    """From each row's total on the cells that each column forecast too."""
    met = (shared > 0) & (shared.T > 0)
    logs = np.log(np.divide(shared, shared.T, out=np.ones_like(shared), where=met))
    meetings = met.sum(axis=1)
    has_rival = meetings > (len(shared) > 1)
    return np.where(has_rival, np.exp(logs.sum(axis=1) / np.maximum(meetings, 1)), np.nan)
