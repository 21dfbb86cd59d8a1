"""The backtest of categories as loops. A forecast is a mapping from position to probability."""

import math
from itertools import product

import numpy as np

from tests.plain.engine import Hub
from tests.plain.hubs import quantile_hub

FLOOR = math.exp(-10)
LABELS = ["down", "dip", "level", "rise", "up"]


def category_hub(ordered=True, **sizes):
    """Awkward as `quantile_hub` is, with many zeros. The first five rounds lack two categories."""
    hub, rng = quantile_hub(**sizes), np.random.default_rng(3)
    shape = hub["forecast"].shape[:-1]
    observed = rng.integers(0, len(LABELS), shape[:-1])
    hints = (observed[..., None, None] == np.arange(len(LABELS))) * rng.random((shape[-1], 1))
    odds = (rng.random((*shape, len(LABELS))) + 2 * hints) ** 3
    odds[..., 1:] *= rng.random(odds[..., 1:].shape) > 0.2
    odds[:, :5, ..., [1, 4]] = np.nan
    odds[hub["forecast"].isnull().values[..., 0]] = np.nan
    return (
        hub.drop_dims("quantile")
        .assign(
            forecast=(
                (*hub["forecast"].dims[:-1], "category"),
                odds / np.nansum(odds, axis=-1, keepdims=True),
            ),
            observed=hub["observed"] * 0 + observed,
        )
        .assign_coords(category=("category", LABELS, {"ordered": ordered}))
    )


def pool(members, weights, exponent=1, power=1):
    shares = weights**power / (weights**power).sum()
    pooled = {}
    for category in members[0]:
        pairs = [(member[category], share) for member, share in zip(members, shares, strict=True)]
        if exponent:
            pooled[category] = sum(share * p**exponent for p, share in pairs) ** (1 / exponent)
        else:
            pooled[category] = math.prod(max(p, FLOOR) ** share for p, share in pairs)
    return {category: value / sum(pooled.values()) for category, value in pooled.items()}


def log_score(forecast, observed):
    return -math.log(max(forecast.get(observed, 0), FLOOR))


def rps(forecast, observed):
    first, last = min(forecast), max(forecast)
    steps = {*forecast, observed, *range(observed, first), *range(last, observed)}
    return sum(
        (sum(p for category, p in forecast.items() if category <= step) - (observed <= step)) ** 2
        for step in steps
    )


class CategoryHub(Hub):
    def __init__(self, forecasts, score, window):
        positions = np.arange(forecasts.sizes["category"])
        super().__init__(forecasts.assign_coords(quantile=positions), score, window)

    def _members(self, cell):
        return {
            forecaster: {at: p for at, p in enumerate(values) if not np.isnan(p)}
            for forecaster, values in enumerate(self.data["forecast"].values[cell])
            if self.data["member"].values[cell[:2]][forecaster] and not np.isnan(values).all()
        }

    def score(self, forecast, cell, truth=None):
        if forecast is None or np.isnan(self.observed[cell]):
            return np.nan
        return {"log": log_score, "rps": rps}[self.score_name](forecast, int(self.observed[cell]))

    def run(self, grid, start, weights=None, pooling=0, blend=1):
        """The forecasts and their scores."""
        candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        cells, issued = [cell for cell, members in self.members.items() if members], {}
        for cell in cells:
            members = list(self.members[cell].values())
            shares = weights(self, cell) if weights else np.ones(len(members))
            for number, candidate in enumerate(candidates):
                issued[cell, number] = pool(members, shares, **candidate)
        table = self.tables(issued, len(candidates))[0]
        forecast = np.full((*self.shape, len(self.levels)), np.nan)
        score = np.full(self.shape, np.nan)
        for cell in cells:
            best = self.ranked(table, cell, pooling, False, blend) or [candidates.index(start)]
            mean = pool([issued[cell, number] for number in best], np.ones(len(best)))
            forecast[cell][list(mean)], score[cell] = list(mean.values()), self.score(mean, cell)
        return forecast, score
