"""The weights of `steady`, and the reasons for them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from angular_dask.combiners.cells import Cells
from angular_dask.combiners.learners.base import AdditiveLearner, Past, State
from angular_dask.combiners.steady.members import MemberFeatures, ratio
from angular_dask.combiners.steady.trend import TrendFeatures, series_trend
from angular_dask.kernels.curves import Floats

# A cell counts in the record by a short memory and a faint long one.
_MEMORY_SHARES = {"recent": 1, "lasting": 1 / 8}
# Where no wave turns to upset the ranking, a record lasts, and counts this many times as much.
_WITHOUT_WAVES = 1.5
_CLEAR_SIDE = 0.15


@dataclass(frozen=True)
class SteadyWeights(AdditiveLearner):
    """The fields say how much each reason moves the logarithm of a member's weight.

    A member further from the middle than `reach` times the usual distance is `screened`, and gets
    no weight. Without `waves`, it takes no square roots and follows no trend.
    """

    record: float = 6.0
    level: float = 1.25
    horizon: float = 0.4
    width: float = 0.3
    reach: float = 7.0
    waves: bool = True

    pooling = 0.6
    half_lives = {"recent": 3, "lasting": 24}
    reasons = ("for_record", "for_side", "for_width", "screened", "side", "width")
    reasons_note = (
        "“Lately” is mostly the last few rounds whose outcomes are known. Lower forecasts are "
        "favoured far ahead and when a series stands above its usual level, and higher ones when "
        "it stands below."
    )
    limits = dict.fromkeys(("record", "level", "horizon", "width"), (0, 100)) | {
        "reach": (1, 1e300)
    }
    by_member = ("record",)

    def measure(self, cells: Cells) -> State:
        return dict.fromkeys(self.half_lives, self._members(cells).shortfalls(cells.observed))

    def learn(self, past: Past) -> State:
        total = sum(s * np.nan_to_num(past.sum(name)) for name, s in _MEMORY_SHARES.items())
        count = sum(share * past.count(name) for name, share in _MEMORY_SHARES.items())
        return {"shortfall": np.asarray(total), "cells": np.where(count > 0, count, np.nan)}

    def features(self, cells: Cells) -> State:
        members = self._members(cells)
        return {
            "middle": members.middle,
            "spread": members.usual_spread,
            "doubt": members.doubt,
            "signed": members.signed.astype(float),
            "medians": members.medians,
            "horizon": cells.horizon.astype(float),
            "target": cells.target,
        }

    def follow(self, features: State, memory: State) -> tuple[State, State]:
        trend, memory = series_trend(features, memory)
        horizons = features["middle"].shape[2]
        return trend | {"horizons": np.full(trend["level"].shape, float(horizons))}, memory

    def pool(self, state: State, total: State, count: State) -> State:
        # One origin's cells count for 1 together, against a prior of 1 for each series.
        prior = state["horizons"][:, None]
        overall = ratio(total["shortfall"], total["cells"] + prior * count["cells"])
        here = (state["shortfall"] + prior * overall) / (np.nan_to_num(state["cells"]) + prior)
        record = self.pooling * overall + (1 - self.pooling) * here
        return {"record": record, **TrendFeatures.pooled(state, total, count)._asdict()}

    def explain(self, cells: Cells, state: State) -> State:
        members, level = self._members(cells), state["level"]
        size = cells.present.sum(axis=1, keepdims=True)
        ahead = np.linspace(0, 1, len(cells.horizons))[cells.horizons.searchsorted(cells.horizon)]
        lean = np.nan_to_num(self.level * level + self.horizon * ahead)
        # Among few members, one's lead says little, and costs much variety.
        faith = size / (size + 5) * np.where(np.isnan(level), _WITHOUT_WAVES, 1)[:, None]
        return {
            "for_record": -self.record * faith * state["record"],
            "for_side": -lean[:, None] * members.side,
            "for_width": -self.width * members.width**2,
            "screened": (members.remoteness > self.reach * (1 + 1e-9)).astype(float),
            "side": members.side,
            "width": members.width,
        }

    def weights(self, cells: Cells, state: State) -> Floats:
        terms = self.explain(cells, state)
        kept = cells.present & (terms["screened"] == 0)
        logs = terms["for_record"] + terms["for_side"] + terms["for_width"]
        best = logs.max(axis=1, keepdims=True, where=kept, initial=-np.inf)
        return np.exp(logs - best, where=kept, out=np.zeros(logs.shape))

    def reasons_in_words(self, reasons: Mapping[str, float]) -> dict[str, float]:
        better = "better than the others" if reasons["for_record"] > 0 else "worse than the best"
        favoured = "favoured" if reasons["for_side"] > 0 else "discounted"
        lean = f"forecasts {'higher' if reasons['side'] > 0 else 'lower'} than the others, which is"
        if abs(reasons["side"]) < _CLEAR_SIDE:
            lean = "is high in some cells and low in others, mostly where that is"
        width = "wider" if reasons["width"] > 0 else "narrower"
        return {
            f"has scored {better} lately": reasons["for_record"],
            f"{lean} {favoured} now": reasons["for_side"],
            f"gives much {width} intervals than the others": min(reasons["for_width"], 0),
        }

    def _members(self, cells: Cells) -> MemberFeatures:
        return cells.cached(_with_waves if self.waves else _without_waves)


def _with_waves(cells: Cells) -> MemberFeatures:
    return MemberFeatures(cells.quantiles, cells.present, cells.levels, waves=True)


def _without_waves(cells: Cells) -> MemberFeatures:
    return MemberFeatures(cells.quantiles, cells.present, cells.levels, waves=False)
