"""Each member's share of each combiner's forecast, and their totals over the series."""

from contextlib import suppress

import numpy as np
import xarray as xr

from angular_dask.engine.shares import shares
from angular_dask.errors import InputError
from angular_dask.evaluation.formatting import visible
from angular_dask.evaluation.results import CELL, names_of
from angular_dask.reporting.explorer.packing import packed

_TOTALS = ("window", "combiner", "origin", "forecaster")


def shares_of(results: xr.Dataset) -> xr.DataArray | None:
    """By window, combiner, cell and forecaster; NaN for a combiner whose shares are not held."""
    if "weight" not in results and "share" not in results:
        return None
    dims = ("window", *CELL, "forecaster")
    found = np.full([results.sizes[dim] for dim in ("combiner", *dims)], np.nan)
    for at, name in enumerate(names_of(results, "combiner")):
        with suppress(InputError):
            found[at] = shares(results, name).transpose(*dims).values
    return xr.DataArray(found, dims=("combiner", *dims))


def why_no_shares(results: xr.Dataset, combiner: str) -> str:
    """Empty if the results hold that combiner's shares."""
    if "weight" not in results and "share" not in results:
        return "These results do not hold the weights. A backtest without --keep stores them."
    try:
        shares(results, combiner)
    except InputError as error:
        return visible(str(error))
    return ""


class ShareTotals:
    """Sums over series and horizons, from which the page takes means over any period."""

    def __init__(self, results: xr.Dataset) -> None:
        self._share = np.zeros([results.sizes[dim] for dim in _TOTALS])
        self._present = np.zeros(self._share.shape[2:], dtype=bool)

    def add(self, some: xr.Dataset, share: xr.DataArray) -> None:
        self._share += share.sum(["series", "horizon"]).transpose(*_TOTALS).values
        self._present |= some["member"].any("series").transpose(*_TOTALS[2:]).values

    def packed(self) -> str:
        return packed({"share": (_TOTALS, self._share), "member": (_TOTALS[2:], self._present)})
