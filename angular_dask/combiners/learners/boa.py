"""Bernstein online aggregation (Wintenberger 2017), also by level (Berrisch and Ziel 2023)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import SequentialLearner, State
from angular_dask.combiners.pool import normalized
from angular_dask.kernels.curves import Floats

# A member that has always matched the combination has no regret from which to set its rate.
_LEAST_RANGE = 1e-6


@dataclass(frozen=True)
class BernsteinAggregation(SequentialLearner):
    """Each member has its own learning rate, and has no regret where it is absent.

    The state holds, over (member, level or 1): the sum of regrets less their second-order terms,
    the sum of their squares, the largest of them, and their number.
    """

    by_level: bool = False
    per_horizon: bool = False
    pooling: float = 0.0
    shared_options = ("pooling", "per_horizon")

    def start(self, members: Sequence[str], levels: Floats) -> State:
        shape = len(members), len(levels) if self.by_level else 1
        return {name: np.zeros(shape) for name in ("regret", "variance", "range", "steps")}

    def update(self, state: State, cells: Cells) -> State:
        present = cells.present[..., None]
        regret = _regrets(cells, _weights(state, present))
        regret = regret if self.by_level else regret.mean(axis=2, keepdims=True)
        after = {
            "variance": state["variance"] + regret**2,
            "range": np.maximum(state["range"], np.abs(regret)),
            "steps": state["steps"] + present,
        }
        return after | {"regret": state["regret"] + regret - _rates(after) * regret**2}

    def weights(self, cells: Cells, state: State) -> Floats:
        weights = _weights(state, cells.present[..., None])
        return weights if self.by_level else weights[..., 0]


def _regrets(cells: Cells, weights: Floats) -> Floats:
    """(cell, member, level): the combination's linearized pinball loss less each member's.

    The unit is the members' mean distance from their mean, which no observation affects. So a
    large week counts as a small one, and one wild forecast cannot freeze the rates for good.
    """
    present = cells.present[..., None]
    quantiles = np.where(present, cells.quantiles, 0)
    combined = (weights * quantiles).sum(axis=1, keepdims=True)
    size = present.sum(axis=1, keepdims=True)
    gaps = np.abs(quantiles - quantiles.sum(axis=1, keepdims=True) / size) * present
    unit = gaps.sum(axis=1, keepdims=True).mean(axis=2, keepdims=True) / size
    rounding = 1e-12 * np.abs(quantiles).max(axis=(1, 2), keepdims=True)
    slope = (combined > cells.observed[:, None, None] + rounding) - cells.levels
    return slope * (combined - quantiles) * present / np.where(unit > rounding, unit, np.inf)


def _rates(state: State) -> Floats:
    seen = np.maximum((state["steps"] > 0).sum(axis=1, keepdims=True), 2)
    by_variance = np.sqrt(np.log(seen) / np.maximum(state["variance"], _LEAST_RANGE**2))
    return np.minimum(by_variance, 1 / (2 * np.maximum(state["range"], _LEAST_RANGE)))


def _weights(state: State, present: np.ndarray) -> Floats:
    """They sum to 1 over those present. A newcomer gets the mean of the others'."""
    steps, rates = state["steps"], _rates(state)
    known = present & (steps > 0)
    # A short record gives a high rate, which must not pass for merit: the leading factor is the
    # rate that the member would have after the longest record.
    longest = steps.max(axis=1, keepdims=True)
    stretch = longest / np.where(steps > 0, steps, np.inf)
    logs = np.log(_rates(state | {"variance": state["variance"] * stretch}))
    logs = np.where(known, logs + rates * state["regret"], -np.inf)
    best = logs.max(axis=1, keepdims=True)
    weights = np.exp(logs - np.where(np.isfinite(best), best, 0))
    usual = weights.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return normalized(np.where(known, weights, np.where(usual > 0, usual, 1) * present))
