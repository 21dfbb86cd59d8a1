"""Combined forecasts that lie wildly far from their members, as when one team sends 1e12."""

import logging
import warnings

import numpy as np
import xarray as xr

from angular_dask.formats.account import some
from angular_dask.submission.issued import IssuedForecast

logger = logging.getLogger(__name__)

# A linear pool's tails follow its widest member, so honest forecasts can be many spreads away.
_MOST_SPREADS = 20
_ROBUST = ("hedged", "steady", "median")
_DIMS = ("series", "horizon", "forecaster", "quantile")


def describe_outliers(issued: IssuedForecast) -> str | None:
    """Which series are wildly off, whose fault that is, and the cure. None if all is well."""
    members = _members(issued) if issued.output.has_quantiles else None
    if members is None:
        return None
    forecast = issued.forecast.values[:, :, None]
    median, allowed = _median_and_allowance(members.values, _least_spread(issued))
    excess = np.nan_to_num(np.abs(forecast - median) / allowed)
    is_far = excess > 1
    if not is_far.any():
        return None
    worst = np.unravel_index(excess.argmax(), excess.shape)
    series = issued.forecast["series"].values
    of = f" for {target!r}" if (target := issued.source.get("target")) else ""
    is_to_blame = (is_far & (np.abs(members.values - median) > allowed)).any(axis=(0, 1, 3))
    return (
        f"The forecast of {issued.combiner}{of} is wildly far from the members' median in the "
        f"series {some(series[is_far.any(axis=(1, 2, 3))])}: {forecast[worst]:.4g} against "
        f"{median[worst]:.4g} in {series[worst[0]]}. "
        + _cure(issued, members["forecaster"].values[is_to_blame].tolist())
    )


def _members(issued: IssuedForecast) -> xr.DataArray | None:
    """Where their forecasts were not kept, a robust combiner's stands in for them."""
    results, members = issued.results, issued.submitted
    if members is not None:
        if "member" in results:
            members = members.where(results["member"].sel(origin=issued.origin).compute())
        return members.transpose(*_DIMS)
    if robust := _robust_combiners(issued):
        labels = {"combiner": robust[-1:], "window": issued.window, "origin": issued.origin}
        stand_in = results["forecast"].sel(labels).rename(combiner="forecaster")
        return stand_in.transpose(*_DIMS).compute()
    logger.info("The results lack `forecaster_forecast`, so wild values are not looked for.")
    return None


def _robust_combiners(issued: IssuedForecast) -> list[str]:
    return [name for name in _ROBUST if name in issued.results.indexes["combiner"]]


def _least_spread(issued: IssuedForecast) -> np.ndarray:
    """Members that agree on zero have no spread. Allow one count, or less for a small rate."""
    if "observed" not in issued.results:
        return np.ones(1)
    observed = issued.results["observed"].transpose("series", ...).values
    largest = np.nan_to_num(np.abs(observed)).max(axis=(1, 2))
    return np.where(largest > 0, np.minimum(largest, 1), 1)


def _median_and_allowance(members: np.ndarray, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each level, the members' median and how far from it a forecast may lie."""
    median = _median(members)
    width = _median(members[..., -1:] - members[..., :1])
    disagreement = _median(np.abs(members - median))
    spread = np.maximum(np.maximum(width, disagreement), least[:, None, None, None])
    # However sure the members are, less than a doubling is not wild.
    return median, np.maximum(_MOST_SPREADS * spread, np.abs(median))


def _median(members: np.ndarray) -> np.ndarray:
    # NumPy warns of each cell that has no member.
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.asarray(np.nanmedian(members, axis=2, keepdims=True))


def _cure(issued: IssuedForecast, teams: list[str]) -> str:
    flags = [f"--combiner {name}" for name in _robust_combiners(issued) if name != issued.combiner]
    choice = f"Give {' or '.join(flags)}" if flags else "Backtest and export the combiner `median`"
    cause = f"The cause is {some(teams)}." if teams else "These results cannot name the team."
    return f"{cause} {choice}, or mend the team's file and evaluate again."
