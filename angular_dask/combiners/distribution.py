"""One forecast distribution, for working by hand."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from angular_dask.combiners import checks
from angular_dask.combiners.options import read_angle, read_scale
from angular_dask.combiners.pool import Pool, cell_scales
from angular_dask.errors import InputError
from angular_dask.kernels import curves as curve
from angular_dask.kernels.curves import Curves, Floats
from angular_dask.kernels.scores import crps

# A SciPy distribution is drawn through the levels of these normal scores: tails to about 2e-8.
_NORMAL_SCORES = np.linspace(-5.5, 5.5, 4001)
_MOST_ATOMS = 1_000_000


class _HasCdf(Protocol):
    def cdf(self, x: Floats, /) -> Floats: ...


class Distribution:
    """A piecewise-linear CDF through knots whose probabilities run from 0 to 1.

    Equal values are a point mass, and equal probabilities a gap.

    Args:
        values: The knots' values, which never fall.
        probabilities: The CDF at each.

    Example:
        >>> from scipy.stats import norm
        >>> members = [ad.Distribution.from_scipy(norm(mean, 0.1)) for mean in (-0.15, 0.15)]
        >>> round(ad.Distribution.combine(members, angle=45, scale=1).std(), 3)
        0.131
    """

    def __init__(self, values: ArrayLike, probabilities: ArrayLike) -> None:
        x = checks.finite_list("Values", values).copy()
        p = checks.finite_list("Probabilities", probabilities).copy()
        if len(x) != len(p):
            raise InputError(f"There are {len(x)} values but {len(p)} probabilities.")
        self._curves = curve.from_knots(x[None, None], p[None, None])
        if curve.malformed(self._curves).any():
            raise InputError(
                "The values must never fall (sort crossed quantiles), and the probabilities "
                "must rise from 0 to 1."
            )

    @classmethod
    def from_quantiles(
        cls,
        values: ArrayLike,
        levels: ArrayLike,
        *,
        lower_bound: float | None = None,
        upper_bound: float | None = None,
    ) -> Self:
        """From quantiles. Each tail ends one step beyond the last, but not past its bound."""
        x, p = checks.finite_list("Quantiles", values), checks.quantile_levels(levels)
        if len(x) != len(p):
            raise InputError(f"There are {len(x)} quantiles but {len(p)} levels.")
        bounds = checks.lower_bound(lower_bound), checks.upper_bound(upper_bound)
        return cls._of(curve.from_quantiles(x[None, None], p, *bounds))

    @classmethod
    def from_bins(cls, edges: ArrayLike, probabilities: ArrayLike) -> Self:
        """From n + 1 finite edges and n probabilities, which are rescaled to sum to 1."""
        x, shares = checks.finite_list("Edges", edges), checks.finite_list("Bins", probabilities)
        if len(x) != len(shares) + 1 or (shares < 0).any() or not shares.any():
            raise InputError(
                "Give one more edge than probabilities, none negative and at least one above 0."
            )
        first, last = np.flatnonzero(shares)[[0, -1]]
        totals = np.concatenate([[0], np.cumsum(shares[first : last + 1])])
        return cls(x[first : last + 2], totals / totals[-1])

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> Self:
        """From n draws, sorted and joined at probabilities 0, 1 / (n - 1), … 1."""
        x = np.sort(checks.finite_list("Samples", samples))
        x = np.repeat(x, 2) if len(x) == 1 else x
        return cls(x, np.linspace(0, 1, len(x)))

    @classmethod
    def from_scipy(cls, distribution: _HasCdf) -> Self:
        """From a SciPy distribution with its parameters set, cut off where a tail holds 2e-8.

        A continuous one is drawn through 4,001 knots; a discrete one keeps its point masses.
        """
        from scipy.special import ndtr

        inverse = getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)
        if inverse is None:
            raise InputError(f"{distribution!r} is not a SciPy distribution such as norm(0, 1).")
        p = ndtr(_NORMAL_SCORES)
        try:
            x = checks.finite_list("The distribution's quantiles", inverse(p))
        except TypeError:
            raise InputError("Give the distribution its parameters, as in gamma(2).") from None
        if (x == np.round(x)).all() and x[-1] - x[0] < _MOST_ATOMS:
            x = np.arange(x[0], x[-1] + 1)
        if (np.diff(x) == 1).all() or not hasattr(distribution, "pdf"):
            atoms = np.unique(x)
            x, p = np.repeat(atoms, 2), np.repeat([0, *distribution.cdf(atoms)], 2)[1:-1]
        p[0], p[-1] = 0, 1
        return cls(x, p)

    @classmethod
    def combine(
        cls,
        members: Iterable[Distribution],
        *,
        angle: float = 45,
        weights: ArrayLike | None = None,
        scale: str | float = "span",
    ) -> Self:
        """The exact angular combination.

        Args:
            members: The distributions to combine.
            angle: Degrees, from 0 (averaging quantiles) to 90 (averaging probabilities).
            weights: One for each member, rescaled to sum to 1. Equal by default.
            scale: The length on the x-axis that counts as 1: `"span"` for the distance from the
                members' lowest knot to their highest, or a number.
        """
        members = list(members)
        if not members or not all(isinstance(member, Distribution) for member in members):
            raise InputError("Give one or more Distribution objects to combine.")
        shares = np.ones(len(members)) if weights is None else checks.numbers("Weights", weights)
        shares = checks.weights(shares)
        if shares.shape != (len(members),) or not shares.any():
            raise InputError(f"Give {len(members)} weights, at least one of them above 0.")
        curves = curve.side_by_side([member._curves for member in members])
        scales = cell_scales(read_scale(scale), curves, shares[None])
        return cls._of(Pool(curves, shares[None], scales).at(read_angle(angle)))

    @classmethod
    def _of(cls, curves: Curves) -> Self:
        count = curves.counts[0, 0]
        return cls(curves.values[0, 0, :count], curves.probabilities[0, 0, :count])

    @property
    def values(self) -> Floats:
        """The knots' values."""
        return self._curves.values[0, 0].copy()

    @property
    def probabilities(self) -> Floats:
        """The knots' probabilities."""
        return self._curves.probabilities[0, 0].copy()

    def cdf(self, x: ArrayLike) -> Floats:
        """The probability of a value at or below x."""
        x, start, height, slope = self._segments(x)
        with np.errstate(invalid="ignore"):
            rise = np.where(slope > 0, slope * np.maximum(x - start, 0), 0)
        return np.where(np.isnan(x), np.nan, height + rise)[()]

    def pdf(self, x: ArrayLike) -> Floats:
        """The density just above x. Point masses have none; see them in `cdf`."""
        x, _, _, slope = self._segments(x)
        return np.where(np.isnan(x), np.nan, slope)[()]

    def ppf(self, levels: ArrayLike) -> Floats:
        """The smallest value at which the CDF reaches each level."""
        wanted = checks.probabilities("Levels", levels)
        rising, places = np.unique(wanted, return_inverse=True)
        return curve.quantiles(self._curves, rising)[0, 0][places].reshape(wanted.shape)[()]

    def mean(self) -> float:
        return float(curve.moments(self._curves)[0][0, 0])

    def variance(self) -> float:
        return float(curve.moments(self._curves)[1][0, 0])

    def std(self) -> float:
        return math.sqrt(self.variance())

    def crps(self, observed: ArrayLike) -> Floats:
        """The exact continuous ranked probability score for each observation."""
        outcomes = checks.numbers("Observations", observed)
        scores = [crps(self._curves, outcome)[0, 0] for outcome in outcomes.reshape(-1, 1)]
        return np.reshape(scores, outcomes.shape)[()]

    def sample(
        self, size: int | tuple[int, ...], *, seed: int | np.random.Generator | None = None
    ) -> Floats:
        """Random draws; the same seed gives the same ones."""
        return self.ppf(np.random.default_rng(seed).random(size))

    def __repr__(self) -> str:
        knots = self._curves.counts[0, 0]
        return f"<Distribution of {knots} knots, mean {self.mean():.6g}, sd {self.std():.6g}>"

    def _segments(self, at: ArrayLike) -> tuple[Floats, Floats, Floats, Floats]:
        """The points, and the lower knot and the slope of the segment that each lies on."""
        points, x, p = checks.numbers("Values", at), self.values, self.probabilities
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.concatenate([[0], np.diff(p) / np.diff(x), [0]])
        # Combining can move a point mass by its last digits; a point just below it is on it.
        atoms = np.append(x[1:][(np.diff(x) == 0) & (np.diff(p) > 1e-9)], np.nan)
        above = atoms[np.searchsorted(atoms, points)]
        slack = 1e-14 * (x[-1] - x[0]) + 4 * np.spacing(np.abs(above))
        passed = np.searchsorted(x, np.where(above - points <= slack, above, points), side="right")
        lower = np.maximum(passed - 1, 0)
        return points, x[lower], p[lower], slopes[passed]
