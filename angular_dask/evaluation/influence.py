"""The few cells that make up much of a mean score, and who caused them."""

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import VAST, ratio
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.diagnostics import diagnostics_of
from angular_dask.evaluation.results import CELL, BurnIn, Results, names_of
from angular_dask.store.stored import load

# In a small study every cell has a large share; to stand out it must be many times an even one.
_TIMES_EVEN_SHARE = 10
# A member is named only if it scored this many times worse than the others typically did.
_TIMES_OTHER_MEMBERS = 10

_COLUMNS = [
    *CELL,
    "window",
    "combiner",
    "share",
    "score",
    "observed",
    "forecaster",
    "forecaster_median",
    "forecaster_score",
    "others_score",
]


def influential_cells(
    results: Results, *, share: float = 0.05, burn_in: BurnIn = None
) -> pd.DataFrame:
    """The cells that each make up much of some combiner's mean score, and who caused them.

    Args:
        results: A results Dataset, or the path or URL of a results store.
        share: The least share of a mean. Negative scores count by their size.
        burn_in: In place of the backtest's.

    Returns:
        A row for each cell, largest first. `window` and `combiner` name the one most affected,
        with its `score` in the cell and the cell's `share` of its mean. `forecaster` is the member
        that scored worst there, if it was ten times worse than the other members' median,
        `others_score`. If it is missing, no one member stood out: look at `observed` instead.

    Example:
        >>> ad.evaluation.influential_cells("angular-dask-demo/results.zarr", share=0.01)
    """
    if not 0 < share <= 1:
        raise InputError(f"The share must lie between 0 and 1, not {share!r}.")
    comparison = Comparison.of(results, burn_in=burn_in)
    return with_culprits(comparison.results, large_cells(comparison, share))


def large_cells(comparison: Comparison, share: float) -> pd.DataFrame:
    """The cells with that share of a mean, and the combiner most affected in each."""
    score = comparison.score.sel(combiner=comparison.combiners)
    part = ratio(abs(score).clip(max=VAST), comparison.counted.sum(["origin", "horizon"]))
    mean, n = load(part.sum(CELL), comparison.counted.sum())
    shares = ratio(part, mean).fillna(0)
    (largest,) = load(shares.max(["window", "combiner"], skipna=False).transpose(*CELL))
    places = np.nonzero(largest.values >= max(share, _TIMES_EVEN_SHARE / max(1, int(n))))
    if not places[0].size:
        return pd.DataFrame(columns=_COLUMNS[:8])
    picked = {dim: xr.DataArray(at, dims="cell") for dim, at in zip(CELL, places, strict=True)}
    found = xr.Dataset({"share": shares, "score": score, "observed": comparison.observed})
    (cells,) = load(found.isel(picked))
    table = cells.isel(cells["share"].argmax(["window", "combiner"])).to_dataframe()
    return table[_COLUMNS[:8]].sort_values(
        "share", ascending=False, kind="stable", ignore_index=True
    )


def with_culprits(results: xr.Dataset, cells: pd.DataFrame) -> pd.DataFrame:
    """The `large_cells`, each with the member that was far worse than the others, if one was."""
    if cells.empty:
        return pd.DataFrame(columns=_COLUMNS)
    miss = diagnostics_of(results, "forecaster_").sel(diagnostic="miss", drop=True)
    theirs = results[["forecaster_score", "member"]].reset_coords(drop=True).assign(miss=miss)
    picked = {
        dim: xr.DataArray(results.indexes[dim].get_indexer(cells[dim]), dims="cell") for dim in CELL
    }
    (found,) = load(theirs.isel(picked).transpose("cell", "forecaster"))
    scores = found["forecaster_score"].where(found["member"]).values
    names = names_of(results, "forecaster")
    rows = [
        _culprit(*row, names)
        for row in zip(scores, found["miss"].values + cells[["observed"]].values, strict=True)
    ]
    return cells.join(pd.DataFrame(rows, cells.index, _COLUMNS[8:]))


def _culprit(scores: np.ndarray, medians: np.ndarray, names: list[str]) -> dict[str, str | float]:
    if np.count_nonzero(~np.isnan(scores)) < 2:
        return {}
    worst = int(np.nanargmax(scores))
    others = float(np.nanmedian(np.delete(scores, worst)))
    if scores[worst] < _TIMES_OTHER_MEMBERS * abs(others):
        return {"others_score": others}
    return dict(
        zip(_COLUMNS[8:], (names[worst], medians[worst], scores[worst], others), strict=True)
    )
