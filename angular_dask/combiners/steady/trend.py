"""What the members' forecasts say about the wave that a series is on. No observation is used."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import median_of_members
from angular_dask.combiners.steady.members import contrast, ratio, roots
from angular_dask.kernels.curves import Floats

# The half-life, in origins, of the recent level from which a series' growth is measured.
_RECENT = 1.5
# Features are averaged as if this many more series had none, so a few series move them little.
_CALM_SERIES = 2


class TrendFeatures(NamedTuple):
    """One series' trend, set against the others'.

    Attributes:
        level: The nearest forecast against the series' usual one. It is NaN, and the rest are 0,
            where the data are not taken to come in waves.
        surprise: How far members have moved since the last origin, for one date, over all series.
        rise: The nearest forecast against the last origin's, over all series.
        doubt: How much less sure the members are than usual in this series.
        stray: How much more this series is forecast to grow than the mean series.
        scatter: The variance of `stray` over the series.
    """

    level: Floats
    surprise: Floats
    rise: Floats
    doubt: Floats
    stray: Floats
    scatter: Floats

    @classmethod
    def of(cls, state: Mapping[str, Floats]) -> "TrendFeatures":
        return cls._make(state[name] for name in cls._fields)

    @classmethod
    def pooled(cls, state: State, total: State, series: State) -> "TrendFeatures":
        """From what `series_trend` gives, and its sum and number over all series."""
        growth = ratio(total["growth"], series["growth"])
        squares = np.maximum(total["growth_squared"] - growth * total["growth"], 0)
        figures = (
            total["surprise"] / (series["surprise"] + _CALM_SERIES),
            total["rise"] / (series["rise"] + _CALM_SERIES),
            state["doubt"],
            state["growth"] - growth,
            squares / np.maximum(series["growth"] - 1, 1),
        )
        level = state["level"]
        return cls(level, *(np.where(np.isnan(level), 0, figure) for figure in figures))


def series_trend(features: State, memory: State) -> tuple[State, State]:
    """Figures (series, origin) of each series alone, NaN with nothing to go by; and the memory.

    Waves need several horizons, and a series whose median forecast has never reached below 0.
    `growth` sets the forecasts, over all horizons, against the series' recent level.
    """
    # Horizons by their distance from 0, 1 before -1: weeks long past hold no news.
    order = np.abs(features["horizon"][0, 0] - 0.25).argsort()
    features = {name: array[:, :, order] for name, array in features.items()}
    middle, so_far = features["middle"], _Recurrences(memory)
    waves = (so_far.sum("signed", features["signed"].sum(axis=2)) == 0) & (len(order) > 1)
    first = (~np.isnan(middle)).argmax(axis=2)[..., None]
    nearest = np.where(waves, np.take_along_axis(middle, first, axis=2)[..., 0], np.nan)
    recent = so_far.mean("recent", roots(nearest), 0.5 ** (1 / _RECENT))
    growth = 2 * contrast(_over_horizons(roots(middle)), recent)
    earlier = (so_far.previous(name, features[name]) for name in ("target", "medians"))
    figures = {
        "level": contrast(nearest, so_far.mean("nearest", nearest)),
        "surprise": _surprise(features, *earlier),
        "rise": contrast(nearest, so_far.previous("nearest", nearest)),
        "doubt": _over_horizons(features["doubt"] - so_far.mean("doubt", features["doubt"])),
        "growth": growth,
        "growth_squared": growth**2,
    }
    return {name: np.where(waves, it, np.nan) for name, it in figures.items()}, so_far.memory


class _Recurrences:
    """Runs along the origins of arrays (series, origin, …), going on from an earlier memory."""

    def __init__(self, earlier: State) -> None:
        self._earlier, self.memory = earlier, State()

    def sum(self, name: str, values: Floats, fade: float = 1.0) -> Floats:
        sums = np.where(np.isnan(values), 0.0, values)
        sums[:, 0] += fade * np.nan_to_num(self._earlier.get(name, 0.0))
        if fade == 1:
            sums = sums.cumsum(axis=1)
        for now in range(1, sums.shape[1] if fade < 1 else 0):
            sums[:, now] += fade * sums[:, now - 1]
        self.memory[name] = sums[:, -1]
        return sums

    def mean(self, name: str, values: Floats, fade: float = 1.0) -> Floats:
        counts = self.sum(f"{name}_count", ~np.isnan(values) * 1.0, fade)
        return ratio(self.sum(f"{name}_sum", values, fade), counts)

    def previous(self, name: str, values: Floats) -> Floats:
        last = self._earlier.get(f"last_{name}", np.full_like(values[:, 0], np.nan))
        self.memory[f"last_{name}"] = values[:, -1]
        return np.concatenate([last[:, None], values[:, :-1]], axis=1)


def _surprise(features: State, last_targets: Floats, last_medians: Floats) -> Floats:
    """How far members moved for the nearest date that any of them forecast at the last origin too.

    Each is set against itself, or a gap between nowcasters and forecasters would pass for news.
    """
    result = np.full(last_targets.shape[:2], np.nan)
    for horizon in range(last_targets.shape[2]):
        same_date = last_targets == features["target"][..., [horizon]]
        series, origin = np.nonzero(np.isnan(result) & same_date.any(axis=2))
        now, then = (series, origin, horizon), (series, origin, same_date[series, origin].argmax(1))
        moves = roots(features["medians"][now]) - roots(last_medians[then])
        move = median_of_members(moves, ~np.isnan(moves))[:, 0]
        result[series, origin] = np.tanh(ratio(move, features["spread"][now]))
    return result


def _over_horizons(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=2) / (~np.isnan(values)).sum(axis=2))
