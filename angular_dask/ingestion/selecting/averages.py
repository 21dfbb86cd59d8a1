"""Telling from its values that a forecaster is the mean or the median of the others."""

from collections.abc import Sequence

import numpy as np

from angular_dask.formats.references import kind_by_name, team_and_model

_VALUES_TO_JUDGE = 20
_CELLS_LOOKED_AT = 300
_FEWEST_OTHERS = 3
_LEAST_SHARE = 0.8
# Of the others' interquartile range, which one wild forecaster cannot stretch.
_TOLERANCE = 0.02


def find_averages(
    forecasters: Sequence[str], sample: np.ndarray, pools: Sequence[np.ndarray]
) -> dict[str, str]:
    """The forecasters that average several teams' models, each with `mean` or `median`.

    Args:
        forecasters: The names along the sample's fourth dimension.
        sample: Some quantiles by series, origin, horizon, forecaster and level.
        pools: Masks of the forecasters that a hub might have averaged.
    """
    cells = sample.reshape(-1, *sample.shape[-2:])
    cells = cells[np.isfinite(cells[..., 0]).sum(axis=1) > _FEWEST_OTHERS]
    cells = cells[:: len(cells) // _CELLS_LOOKED_AT + 1, :, [0, sample.shape[-1] // 2, -1]]
    values = cells.swapaxes(1, 2).reshape(-1, len(forecasters))
    teams = np.array([team_and_model(name)[0] for name in forecasters])
    found: dict[str, str] = {}
    for pool in np.unique(pools, axis=0):
        # An average of the others is also the average of all, so one sort rules out nearly all.
        everyone = _Averages(values[:, pool])
        for at, name in enumerate(forecasters):
            others = pool & (np.arange(len(pool)) != at)
            if len(set(teams[others])) < 2 or not everyone.matched(values[:, at]):
                continue
            average = _Averages(values[:, others]).matched(values[:, at])
            is_named = kind_by_name(team_and_model(name)[1]) == "ensemble"
            if average and (is_named or not _has_a_twin(values[:, at], values[:, others])):
                found.setdefault(name, average)
    return found


class _Averages:
    """The mean, median and spread of each row of some forecasters' values."""

    def __init__(self, values: np.ndarray) -> None:
        present = np.isfinite(values).sum(axis=1)
        self._rows = present >= _FEWEST_OTHERS
        ordered, last = np.sort(values[self._rows]), present[self._rows] - 1
        rows = np.arange(len(ordered))
        self._spread = ordered[rows, last - last // 4] - ordered[rows, last // 4]
        self._averages = {
            "median": (ordered[rows, last // 2] + ordered[rows, last - last // 2]) / 2,
            "mean": np.nansum(ordered, axis=1) / (last + 1),
        }

    def matched(self, own: np.ndarray) -> str | None:
        own = own[self._rows]
        given = np.isfinite(own)
        # A hub of counts rounds its ensemble, which hides the answer where the counts are small.
        rounding = float((own[given] % 1 == 0).all())
        usable = given & (self._spread > 10 * rounding)
        if usable.sum() < _VALUES_TO_JUDGE:
            return None
        for name, average in self._averages.items():
            close = np.abs(own - average) <= _TOLERANCE * self._spread + rounding
            if close[usable].mean() >= _LEAST_SHARE:
                return name
        return None


def _has_a_twin(own: np.ndarray, others: np.ndarray) -> bool:
    """Two near copies in the middle of the pack are each the median of the rest."""
    given = np.isfinite(own)
    same = np.isclose(others[given], own[given, None], rtol=1e-3, atol=0)
    return bool((same.mean(axis=0) >= _LEAST_SHARE).any())
