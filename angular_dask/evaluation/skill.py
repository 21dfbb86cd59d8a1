"""Skill: one score against the benchmark's, in a way that lets every series count alike."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import xarray as xr

from angular_dask.evaluation.averaging import mean_over
from angular_dask.evaluation.results import score_name, whole_along

Values = TypeVar("Values", xr.DataArray, np.ndarray)

# The built-in scores are never negative, and are in the observations' units.
_DISTANCES = ("mqs", "crps")
# A score this far below the size of the data is rounding error, and counts as 0.
_NEGLIGIBLE = 1e-12
# A score this far above it has blown up, and pays even where the benchmark scored 0.
_BLOWN_UP = 1e3


@dataclass(frozen=True)
class SkillScale:
    """How a mean score is set against the benchmark's. No third party's score enters.

    Attributes:
        size: By series, how large the observations typically are; or, for a signed score, the
            benchmark's scores.
        signed: Whether the score may be negative, so that only differences mean anything.
    """

    size: xr.DataArray
    signed: bool = False

    @classmethod
    def of_data(cls, observed: xr.DataArray, in_its_units: bool = True) -> "SkillScale":
        """For ratios of scores that are never negative."""
        size = xr.apply_ufunc(
            _typical_sizes,
            whole_along(observed, observed.dims),
            input_core_dims=[["series", "origin", "horizon"]],
            output_core_dims=[["series"]],
            dask="parallelized",
            output_dtypes=[float],
        )
        return cls(size if in_its_units else size.clip(max=1))

    @classmethod
    def of_signed(cls, benchmark: xr.DataArray) -> "SkillScale":
        """For differences, from the benchmark's score in each cell."""
        size = mean_over(abs(benchmark), ["origin", "horizon"])
        return cls(size.where(size > 0), signed=True)

    def divisor(self, score: xr.DataArray, benchmark: xr.DataArray) -> xr.DataArray:
        """What each series' score, or its difference, is divided by; NaN where nothing serves."""
        if self.signed:
            return self.size.where(score.notnull() & benchmark.notnull())
        zero = _NEGLIGIBLE * self.size
        stand_in = self.size.where((score > _BLOWN_UP * self.size) & (benchmark <= zero))
        return xr.where((score > zero) & (benchmark > zero), benchmark, stand_in)

    def gap(self, score: xr.DataArray, benchmark: xr.DataArray) -> xr.DataArray:
        """What is averaged over series: the log of the ratio, or a signed score's difference."""
        divisor = self.divisor(score, benchmark)
        if self.signed:
            return (score - benchmark) / divisor
        return xr.ufuncs.log(score.where(divisor.notnull())) - xr.ufuncs.log(divisor)

    def skill(self, gap: Values) -> Values:
        """The percentage by which a score is below the benchmark's, from a mean of gaps."""
        with np.errstate(over="ignore"):
            return 0 - 100 * gap if self.signed else 100 * (1 - math.e**gap)


def is_distance(results: xr.Dataset) -> bool:
    """Whether the score is known to be in the observations' units."""
    return score_name(results) in _DISTANCES


def is_signed(results: xr.Dataset) -> bool:
    """Whether the score may be negative: as it declares, or else as the results show."""
    declared = results.attrs.get("configuration", {}).get("score_signed")
    if declared is not None or is_distance(results):
        return bool(declared)
    return any((results[name] < 0).any() for name in ("forecaster_score", "score"))


def _typical_sizes(observed: np.ndarray) -> np.ndarray:
    """Each series' median size, zeros aside. A series of zeros takes that of the others, or 1."""
    sizes = np.abs(observed).reshape(len(observed), -1)
    counts = (sizes > 0).sum(axis=1)
    ordered = np.sort(np.where(sizes > 0, sizes, np.inf), axis=1)
    middle = ordered[np.arange(len(ordered)), np.maximum(counts - 1, 0) // 2]
    return np.where(counts > 0, middle, np.median(middle[counts > 0]) if counts.any() else 1.0)
