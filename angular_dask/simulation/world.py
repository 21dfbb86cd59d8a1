"""The simulated world: epidemic waves, and teams that forecast them with typical faults.

Every random number is keyed by the seed and by what it describes. So any part can be made alone,
and more series, origins or teams never change what was already there.
"""

from dataclasses import dataclass
from enum import IntEnum
from numbers import Integral
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.store.schema import HUB_LEVELS

FIRST_ORIGIN = np.datetime64("2022-01-01", "ns")
WEEK = np.timedelta64(7, "D")
WEEKS_PER_DRAW = 16

_SIZE_LIMITS = {"series": 1_000_000, "origins": 10_000, "horizons": 52, "teams": 500}
_WEEKS_PER_WAVE = 26
_REPORTING_NOISE = 0.08
_SHARED_ERROR = 0.09
_NORMAL_QUANTILES = np.array([NormalDist().inv_cdf(level) for level in HUB_LEVELS])


class _Stream(IntEnum):
    SIZE = 0
    WAVE = 1
    REPORT = 2
    TEAM_IN_SERIES = 3
    ERROR = 4
    ABSENCE = 5


class _Habit(NamedTuple):
    """How a team errs, on the log scale, one week ahead."""

    name: str
    bias: float
    error: float
    confidence: float  # the spread it states, over the spread it should state
    weeks_missed: float
    series_skipped: float
    joins_at: int


# The first team is never absent, so every cell has a member.
_HABITS = (
    _Habit("calibrated", 0.0, 0.12, 1.0, 0.0, 0.0, 0),
    _Habit("overconfident", 0.0, 0.14, 0.35, 0.03, 0.0, 0),
    _Habit("high", 0.16, 0.13, 0.8, 0.03, 0.0, 0),
    _Habit("absent", 0.0, 0.15, 0.7, 0.3, 0.2, 0),
    _Habit("low", -0.14, 0.13, 0.6, 0.03, 0.0, 0),
    _Habit("vague", 0.03, 0.22, 1.5, 0.03, 0.0, 0),
    _Habit("late", 0.0, 0.09, 0.8, 0.03, 0.0, 8),
)


class Beliefs(NamedTuple):
    """Log-normal forecasts by (series, origin, horizon, team); `centre` is NaN where absent."""

    centre: np.ndarray
    spread: np.ndarray


def quantiles(centre: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Whole-number quantiles at the hubs' levels, along a new last axis."""
    values = spread[..., None] * _NORMAL_QUANTILES
    values += centre[..., None]
    return np.rint(np.exp(values, out=values), out=values)


@dataclass(frozen=True)
class World:
    """The sizes and seed of a simulation. Week 0 is the first origin; horizons start at 1."""

    seed: int
    series: int
    origins: int
    horizons: int
    teams: int

    def __post_init__(self) -> None:
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"The seed must be a whole number from 0 up, not {self.seed!r}.")
        for name, limit in _SIZE_LIMITS.items():
            size = getattr(self, name)
            if not isinstance(size, Integral) or not 1 <= size <= limit:
                raise InputError(
                    f"The number of {name} must be a whole number from 1 to {limit:,}, "
                    f"not {size!r}."
                )

    @property
    def rows(self) -> int:
        """How many rows the teams would submit if none were ever absent."""
        return self.series * self.origins * self.horizons * self.teams * len(HUB_LEVELS)

    @property
    def series_names(self) -> list[str]:
        return [f"R{index + 1:04d}" for index in range(self.series)]

    @property
    def team_names(self) -> list[str]:
        return [f"team{index + 1:02d}-{habit.name}" for index, habit in enumerate(self._habits)]

    @property
    def _habits(self) -> list[_Habit]:
        return [_HABITS[index % len(_HABITS)] for index in range(self.teams)]

    def counts(self, series: range, weeks: range) -> np.ndarray:
        """The reported counts by (series, week)."""
        draws, wanted = _draws_covering(weeks)
        counts = np.empty((len(series), len(draws), WEEKS_PER_DRAW))
        for row, index in enumerate(series):
            expected = self._expected(index, _weeks_of(draws)).reshape(len(draws), -1)
            for column, draw in enumerate(draws):
                random = self._random(_Stream.REPORT, index, draw)
                noise = random.lognormal(0, _REPORTING_NOISE, WEEKS_PER_DRAW)
                counts[row, column] = random.poisson(expected[column] * noise)
        return counts.reshape(len(series), -1)[:, wanted]

    def beliefs(self, series: range, origins: range) -> Beliefs:
        """What each team believes about each cell."""
        draws, wanted = _draws_covering(origins)
        weeks = np.array(origins)
        _, bias, error, confidence, missed, skipped, joins_at = map(
            np.array, zip(*self._habits, strict=True)
        )
        luck = [self._random(_Stream.ABSENCE, 0, draw).random(self._per_team()) for draw in draws]
        absent = (np.hstack(luck).T[wanted] < missed) | (weeks[:, None] < joins_at)
        steps = np.arange(1, self.horizons + 1)
        growth = np.sqrt(steps)[:, None]

        centre, spread = np.empty((2, len(series), len(origins), self.horizons, self.teams))
        for row, index in enumerate(series):
            tilt, skill, interest = (
                self._random(_Stream.TEAM_IN_SERIES, index).random((self.teams, 3)).T
            )
            own_error = error * (0.7 + 0.6 * skill)
            shocks = np.hstack(
                [
                    self._random(_Stream.ERROR, index, draw).normal(size=self._per_team(extra=1))
                    for draw in draws
                ]
            ).T[wanted]
            miss = bias + 0.1 * (tilt - 0.5) + _SHARED_ERROR * shocks[:, :1]
            miss += own_error * shocks[:, 1:]
            miss[absent | (interest < skipped)] = np.nan
            expected = self._expected(index, weeks[:, None] + steps)[..., None]
            centre[row] = np.log(expected) + miss[:, None, :] * growth
            variance = (own_error**2 + _SHARED_ERROR**2) * growth**2 + _REPORTING_NOISE**2
            spread[row] = confidence * np.sqrt(variance + 1 / expected)
        return Beliefs(centre, spread)

    def _per_team(self, extra: int = 0) -> tuple[int, int]:
        # Teams come first, so that one more team only appends to each stream.
        return self.teams + extra, WEEKS_PER_DRAW

    def _expected(self, series: int, weeks: np.ndarray) -> np.ndarray:
        """The epidemic curve: a floor, and a wave about every half year."""
        size = 10 ** self._random(_Stream.SIZE, series).uniform(1.8, 3.7)
        curve = np.full(weeks.shape, 0.05)
        seasons = weeks // _WEEKS_PER_WAVE
        for season in range(max(seasons.min() - 1, 0), seasons.max() + 2):
            random = self._random(_Stream.WAVE, series, season)
            peak = (season + random.uniform(0.25, 0.75)) * _WEEKS_PER_WAVE
            rise, height = random.uniform(2.5, 4.5), random.lognormal(0, 0.5)
            width = np.where(weeks < peak, rise, 1.4 * rise)
            wave = height * np.exp(-0.5 * ((weeks - peak) / width) ** 2)
            curve += np.where(abs(seasons - season) <= 1, wave, 0)
        return size * curve

    def _random(self, stream: _Stream, series: int, period: int = 0) -> np.random.Generator:
        return np.random.default_rng([int(stream), series, period, self.seed])


def _draws_covering(weeks: range) -> tuple[range, slice]:
    """The batches of random numbers that these weeks need, and the weeks' place in them."""
    draws = range(weeks.start // WEEKS_PER_DRAW, (weeks.stop - 1) // WEEKS_PER_DRAW + 1)
    skipped = weeks.start % WEEKS_PER_DRAW
    return draws, slice(skipped, skipped + len(weeks))


def _weeks_of(draws: range) -> np.ndarray:
    return np.arange(draws.start * WEEKS_PER_DRAW, draws.stop * WEEKS_PER_DRAW)
