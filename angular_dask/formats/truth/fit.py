"""Whether observations are of the same size as the forecasts of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

# Forecasts a few steps ahead are seldom this far off throughout; other units and targets are.
_FACTOR = 4.0
_CLOSE = 1.5


class ScaleMatch(NamedTuple):
    """The forecasts' size as a multiple of the truth's, and typical values of both."""

    ratio: float
    forecast: float
    observed: float

    @property
    def is_fair(self) -> bool:
        return 1 / _FACTOR < self.ratio < _FACTOR

    @property
    def is_close(self) -> bool:
        return 1 / _CLOSE < self.ratio < _CLOSE

    def __str__(self) -> str:
        return (
            f"its values are about {self.observed:,.3g} where the forecasts are about "
            f"{self.forecast:,.3g}"
        )


def fit_of(values: np.ndarray, sizes: pd.DataFrame) -> ScaleMatch | None:
    """How the truth, by series and date, fits a sample of forecasts. None if they do not meet.

    Some teams forecast in the wrong units, so the one a third of the way from the best decides.
    """
    observed = np.abs(values[sizes["series"], sizes["date"]])
    pairs = sizes.assign(observed=observed)[~np.isnan(observed)]
    fits = [
        _fit(of_forecaster["size"].to_numpy(), of_forecaster["observed"].to_numpy())
        for _, of_forecaster in pairs.groupby("forecaster")
    ]
    fits.sort(key=lambda fit: _distance(fit.ratio))
    return fits[len(fits) // 3] if fits else None


def _fit(forecast: np.ndarray, observed: np.ndarray) -> ScaleMatch:
    """The totals' ratio is misled by a wild forecast, and the typical one by counts of zero."""
    # Among small counts, a forecast of 0 for a count of 1 is no sign of other units.
    slack = 0.0 if (forecast % 1).any() or (observed % 1).any() else 1.0
    ratios = np.sort(_ratio(forecast + slack, observed + slack))
    typical, total = ratios[len(ratios) // 2], _ratio(forecast.sum(), observed.sum())
    ratio = min(float(typical), float(total), key=_distance)
    return ScaleMatch(ratio, float(np.median(forecast)), float(np.median(observed)))


def _ratio(forecast: np.ndarray, observed: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.where(forecast == observed, 1.0, forecast / observed)


def _distance(ratio: float) -> float:
    return max(ratio, 1 / ratio) if ratio else np.inf
