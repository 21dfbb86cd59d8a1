"""A notice for forecasts that go below zero though none of their members does."""

import logging

import numpy as np
import xarray as xr

from angular_dask.store.stored import load

logger = logging.getLogger(__name__)

# They arise where values are near zero, so large results are searched only there.
_SERIES_SEARCHED = 64


def note_negative_forecasts(results: xr.Dataset, forecasts: xr.DataArray | None = None) -> None:
    """`forecasts` are the forecasters' own, if the results do not keep them."""
    theirs = results.get("forecaster_forecast") if forecasts is None else forecasts
    if results.attrs.get("lower_bound") is not None or theirs is None or "forecast" not in results:
        return
    if not {"series", "quantile"} <= set(results["forecast"].dims):
        return
    chosen, scope = _nearest_zero(results)
    if not len(chosen):
        return
    lowest = results["forecast"].isel(series=chosen, quantile=0)
    (counts,) = load((lowest < 0).sum([dim for dim in lowest.dims if dim != "combiner"]))
    if not counts.any():
        return
    below = theirs.isel(series=chosen) < 0
    if "member" in results:
        below = below & results["member"].isel(series=chosen)
    if load(below.any())[0]:
        return
    worst = counts.isel(combiner=int(counts.values.argmax())) if counts.ndim else counts
    others = int((counts > 0).sum()) - 1
    logger.warning(
        "%s goes below zero in %s cells%s%s, though no member does. If the values cannot be "
        "negative, give --lower-bound 0 (lower_bound=0 in Python) when reading the forecasts.",
        worst["combiner"].item() if "combiner" in worst.coords else "The forecast",
        f"{int(worst):,}",
        scope,
        f" (other combiners that do: {others})" if others else "",
    )


def _nearest_zero(results: xr.Dataset) -> tuple[np.ndarray, str]:
    """The series to search, and words for them if they are not all."""
    count = results.sizes["series"]
    if count <= _SERIES_SEARCHED or "observed" not in results:
        return np.arange(count), ""
    (least,) = load(results["observed"].fillna(np.inf).min(["origin", "horizon"]))
    if (least < 0).any():
        return np.arange(0), ""
    chosen = np.sort(least.values.argsort()[:_SERIES_SEARCHED])
    return chosen, f" of the {_SERIES_SEARCHED} series nearest zero"
