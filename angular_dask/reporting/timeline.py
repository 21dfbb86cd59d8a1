"""Where a forecast lies on a chart's axis of time."""

import numpy as np
import xarray as xr


def drawn_at(results: xr.Dataset) -> xr.DataArray:
    """By origin and horizon: the target date, or a stand-in where that would not do."""
    origins = results["origin"]
    if "target_date" in results.variables:
        dates = results["target_date"].reset_coords(drop=True)
        # Surveys ask about one date in several rounds; those are drawn at their origins.
        first = dates.isel(horizon=0).values
        is_spread = results.sizes["horizon"] > 1 or len(np.unique(first)) == len(first)
        if first.ndim == 1 and is_spread and dates.notnull().all():
            return dates
        if results.sizes["horizon"] == 1:
            return origins.broadcast_like(results["horizon"])
    step = np.median(np.diff(origins.values)) if len(origins) > 1 else np.timedelta64(7, "D")
    return origins + results["horizon"] * step
