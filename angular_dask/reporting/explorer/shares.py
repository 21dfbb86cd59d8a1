"""Each member's share of each combiner's forecast, and their totals over the series."""

import numpy as np
import xarray as xr

from angular_dask.evaluation.results import CELL, names_of
from angular_dask.reporting.explorer.packing import packed

_TOTALS = ("window", "combiner", "origin", "forecaster")


def shares_of(results: xr.Dataset) -> xr.DataArray | None:
    """By window, combiner, cell and forecaster. None if the results do not keep the weights."""
    if "weight" not in results:
        return None
    definitions = results.attrs.get("configuration", {}).get("definitions", {})
    shares = []
    for name in names_of(results, "combiner"):
        weight = results["weight"].sel(weighting=definitions[name]["weighting"], drop=True)
        if "chosen_power" in results:
            power = results["chosen_power"].sel(combiner=name, drop=True).fillna(1)
            weight = ((weight / weight.max("forecaster")) ** power).where(weight > 0, 0)
        total = weight.sum("forecaster")
        shares.append(weight / total.where(total > 0))
    joined = xr.concat(shares, results["combiner"]).fillna(0)
    return joined.transpose("window", "combiner", *CELL, "forecaster")


class ShareTotals:
    """Sums over series and horizons, from which the page takes means over any period."""

    def __init__(self, results: xr.Dataset) -> None:
        self._share = np.zeros([results.sizes[dim] for dim in _TOTALS])
        self._present = np.zeros(self._share.shape[2:], dtype=bool)

    def add(self, some: xr.Dataset, shares: xr.DataArray) -> None:
        self._share += shares.sum(["series", "horizon"]).transpose(*_TOTALS).values
        self._present |= some["member"].any("series").transpose(*_TOTALS[2:]).values

    def packed(self) -> str:
        return packed({"share": (_TOTALS, self._share), "member": (_TOTALS[2:], self._present)})
