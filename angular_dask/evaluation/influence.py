"""The few cells that make up much of a mean score, and who caused them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.errors import InputError
from angular_dask.evaluation.averaging import ratio
from angular_dask.evaluation.comparison import BurnIn, Comparison, Results, names_of
from angular_dask.evaluation.metrics import quantile_at

_CELL = ["series", "origin", "horizon"]
# In a small study every cell has a large share; to stand out it must be many times an even one.
_TIMES_EVEN_SHARE = 10
# A member is named only if it scored this many times worse than the others typically did.
_TIMES_OTHER_MEMBERS = 10

_COLUMNS = [
    *_CELL,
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
    """The cells that each make up at least `share` of some combiner's mean score, largest first.

    `window` and `combiner` name the one most affected, with its `score` in the cell and the cell's
    `share` of its mean. `forecaster` is the member that scored worst there, if it was ten times
    worse than the other members' median, `others_score`. If it is missing, no one member stood out:
    look at `observed` instead.
    """
    if not 0 < share <= 1:
        raise InputError(f"The share must lie between 0 and 1, not {share!r}.")
    comparison = Comparison.of(results, burn_in=burn_in)
    part = ratio(comparison.score.fillna(0), comparison.counted.sum(["origin", "horizon"])).fillna(
        0
    )
    found = xr.Dataset({"mean": part.sum(_CELL), "n": comparison.counted.sum()}).compute()
    shares = ratio(part, found["mean"]).fillna(0)
    largest = shares.max(["window", "combiner"]).transpose(*_CELL).values
    least = max(share, _TIMES_EVEN_SHARE / max(1, int(found["n"])))
    places = zip(_CELL, np.nonzero(largest >= least), strict=True)
    picked = {dim: xr.DataArray(positions, dims="cell") for dim, positions in places}
    if not picked["series"].size:
        return pd.DataFrame(columns=_COLUMNS)
    needed = ["score", "observed", "member", "forecaster_score", "forecaster_forecast"]
    cells = comparison.results[needed].assign(share=shares).isel(picked).compute()
    rows = [_describe(cells.isel(cell=i)) for i in range(cells.sizes["cell"])]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    return table.sort_values("share", ascending=False, kind="stable", ignore_index=True)


def _describe(cell: xr.Dataset) -> dict[str, Any]:
    worst = cell[["share", "score"]].isel(cell["share"].argmax(...))
    row = {
        "series": str(cell["series"].values),
        "origin": pd.Timestamp(cell["origin"].values),
        "horizon": int(cell["horizon"]),
        "window": str(worst["window"].values),
        "combiner": str(worst["combiner"].values),
        "share": float(worst["share"]),
        "score": float(worst["score"]),
        "observed": float(cell["observed"]),
    }
    members = cell.isel(forecaster=(cell["member"] & cell["forecaster_score"].notnull()).values)
    scores = members["forecaster_score"].values
    if len(scores) < 2:
        return row
    culprit = int(scores.argmax())
    row["others_score"] = others = float(np.median(np.delete(scores, culprit)))
    if scores[culprit] >= _TIMES_OTHER_MEMBERS * others:
        quantiles = members["forecaster_forecast"].isel(forecaster=culprit).values
        row["forecaster"] = names_of(members, "forecaster")[culprit]
        row["forecaster_median"] = float(quantile_at(quantiles, cell["quantile"].values, 0.5))
        row["forecaster_score"] = float(scores[culprit])
    return row
