"""The backtest as loops over cells, written from its definition and sharing no product code."""

import statistics
from itertools import product

import numpy as np
from scipy import optimize, special

from tests.plain import curves as plain

FINE = (np.arange(4000) + 0.5) / 4000


class Hub:
    def __init__(self, forecasts, score="mqs", window="expanding"):
        self.data, self.score_name, self.window = forecasts.compute(), score, window
        self.shape = self.data["observed"].shape
        self.observed = self.data["observed"].values
        self.known_at = np.broadcast_to(self.data["known_at"].values, self.shape)
        self.origins = self.data["origin"].values
        self.levels = np.array(self.data.attrs.get("levels", self.data["quantile"].values))
        bound = self.data.attrs.get("lower_bound")
        self.floor = -np.inf if bound is None else bound
        self.members = {cell: self._members(cell) for cell in np.ndindex(self.shape)}
        self.deadlines = self.data.get("deadline", self.data["origin"]).values
        self.truths = [self._truth(now) for now in range(self.shape[1])]
        teams = range(self.data.sizes["forecaster"])
        curves = {(cell, f): own.get(f) for cell, own in self.members.items() for f in teams}
        self.member_tables = self.tables(curves, len(teams))
        self.member_scores = self.member_tables[-1]

    def _truth(self, now):
        """Every cell's observation as that origin learns from it."""
        if "vintage" not in self.data:
            return self.observed
        truth, dates = np.full(self.shape, np.nan), list(self.data["truth_date"].values)
        values, as_of, targets = (
            self.data[name].values for name in ("vintage", "vintage_as_of", "target_date")
        )
        for cell in np.ndindex(self.shape):
            at = cell[0], dates.index(targets[cell[1:]])
            known = [
                (date, value)
                for date, value in zip(as_of[at], values[at], strict=True)
                if date <= self.deadlines[now] and not np.isnan(value)
            ]
            truth[cell] = max(known)[1] if known else np.nan
        return truth

    def tables(self, curves, columns):
        """For each origin, the scores of curves by (cell, column) against the truth known then."""
        scored = {}

        def table(truth):
            scores = np.full((*self.shape, columns), np.nan)
            for (cell, column), curve in curves.items():
                if (key := (cell, column, str(truth[cell]))) not in scored:
                    scored[key] = self.score(curve, cell, truth)
                scores[(*cell, column)] = scored[key]
            return scores

        if "vintage" not in self.data:
            return [table(self.observed)] * self.shape[1]
        return [table(truth) for truth in self.truths]

    def _members(self, cell):
        found = {}
        for forecaster, values in enumerate(self.data["forecast"].values[cell]):
            known = ~np.isnan(values)
            if known.any() and self.data["member"].values[cell[:2]][forecaster]:
                found[forecaster] = (
                    (values[known], self.data["probability"].values[cell][forecaster][known])
                    if "probability" in self.data
                    else plain.from_quantiles(values, self.levels, self.floor)
                )
        return found

    def score(self, curve, cell, truth=None):
        observed = (self.observed if truth is None else truth)[cell]
        if curve is None or np.isnan(observed):
            return np.nan
        if self.score_name == "crps":
            return plain.crps(curve, observed)
        return plain.mqs(plain.quantiles(curve, self.levels), self.levels, observed)

    def past(self, scores, series, now, horizons=None):
        """The past score of one (origin, horizon) table, and how many origins it rests on."""
        kind, _, size = self.window.partition(":")
        means, origins = [], set()
        for horizon in horizons or range(self.shape[2]):
            usable = [
                origin
                for origin in range(max(now - int(size), 0) if kind == "rolling" else 0, now)
                if self.known_at[series, origin, horizon] <= self.deadlines[now]
                and not np.isnan(scores[origin, horizon])
            ]
            if usable:
                ages = now - np.array(usable)
                weights = 0.5 ** (ages / float(size)) if kind == "decay" else None
                means.append(np.average(scores[usable, horizon], weights=weights))
                origins |= set(usable)
        return (np.mean(means) if means else np.nan), len(origins)

    def inverse_weights(self, cell):
        scores = self.member_tables[cell[1]][cell[0]]
        pasts = [self.past(scores[..., f], *cell[:2]) for f in self.members[cell]]
        return fill_and_invert([max(score, 1e-12) if n >= 5 else np.nan for score, n in pasts])

    def relative_weights(self, cell, pooling=0):
        scores = np.maximum(self.member_tables[cell[1]], 1e-12)
        middle = np.ma.median(np.ma.masked_invalid(scores), axis=-1, keepdims=True).filled(np.nan)
        shares, penalties = scores / (scores + middle), []
        for forecaster in self.members[cell]:
            pasts = [self.past(shares[s, ..., forecaster], s, cell[1]) for s in range(len(shares))]
            logs = [special.logit(share) if count >= 5 else np.nan for share, count in pasts]
            penalties.append(np.exp(shrunk(np.array(logs), cell[0], pooling)))
        return fill_and_invert(penalties)

    def ranked(self, scores, cell, pooling, per_horizon, blend):
        """The best candidates for a cell, or none without history."""

        def pasts(series, horizons):
            tables = np.moveaxis(scores[series], -1, 0)
            return np.array([self.past(table, series, cell[1], horizons)[0] for table in tables])

        def evidence(series):
            own = pasts(series, [cell[2]] if per_horizon else None)
            return pasts(series, None) if np.isnan(own).all() else own

        left = evidence(cell[0])
        if pooling:
            logs = np.log([evidence(series) for series in range(len(scores))])
            left = np.exp(shrunk(logs - logs.mean(axis=1, keepdims=True), cell[0], pooling))
        best = []
        while len(best) < blend and not np.isnan(left).all():
            best.append(first_best(left))
            left[best[-1]] = np.inf
        return best

    def run(self, combine, grid, start, weights=None, pooling=0, per_horizon=False, blend=1):
        """Forecasts, scores and choices of `combine(hub, members, weights, **candidate)`."""
        candidates = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        issued = {}
        for cell, members in self.members.items():
            shares = weights(self, cell) if weights and members else np.ones(len(members))
            for number, candidate in enumerate(candidates if members else ()):
                issued[cell, number] = combine(self, list(members.values()), shares, **candidate)
        tables = self.tables(issued, len(candidates))
        forecast = np.full((*self.shape, len(self.levels)), np.nan)
        score = np.full(self.shape, np.nan)
        chosen = {name: np.empty(self.shape) for name in grid}
        for cell in self.members:
            if per_horizon or cell[2] == 0:
                best = self.ranked(tables[cell[1]], cell, pooling, per_horizon, blend)
                best = best or [candidates.index(start)]
            for name in grid:
                chosen[name][cell] = np.mean([candidates[number][name] for number in best])
            if self.members[cell]:
                mean = plain.angular([issued[cell, number] for number in best], [1] * len(best), 0)
                forecast[cell], score[cell] = (
                    plain.quantiles(mean, self.levels),
                    self.score(mean, cell),
                )
        chosen = {name: values.mean(axis=2) for name, values in chosen.items()}
        return forecast, score, chosen


def fill_and_invert(penalties):
    if np.isnan(penalties).all():
        return np.ones(len(penalties))
    return 1 / np.where(np.isnan(penalties), np.nanmean(penalties), penalties)


def shrunk(by_series, own, pooling):
    known = [value for value in by_series if not np.isnan(value).any()]
    if not pooling or not known:
        return by_series[own]
    mean = np.mean(known, axis=0)
    return (
        mean if np.isnan(by_series[own]).any() else pooling * mean + (1 - pooling) * by_series[own]
    )


def first_best(pasts):
    return next(n for n, past in enumerate(pasts) if past <= np.min(pasts) * (1 + 1e-9))


def angular(hub, members, weights, angle, power=1, scale=None, screen=None):
    weights = weights**power
    if screen:
        quantiles = np.array([plain.quantiles(member, hub.levels) for member in members])
        distances = np.abs(quantiles - np.median(quantiles, axis=0)).mean(axis=1)
        weights = weights * (distances <= screen * np.median(distances))
    if scale == "robust":
        scale = statistics.median_low(x[-1] - x[0] for x, _ in members)
    return plain.angular(members, weights, angle, scale)


def widened(hub, members, weights, angle, widen):
    x, p = plain.angular(members, weights, angle)
    median = plain.quantiles((x, p), 0.5)
    x = median + widen * (x - median)
    if x[0] >= hub.floor:
        return x, p
    kept = x > hub.floor
    return np.r_[hub.floor, hub.floor, x[kept]], np.r_[0, plain.cdf((x, p), hub.floor), p[kept]]


def median(hub, members, weights):
    levels = np.unique(np.r_[0, hub.levels, FINE, 1, np.concatenate([p for _, p in members])])
    sides = [
        np.median([plain.height(p, x, levels, side) for x, p in members], axis=0)
        for side in ("left", "right")
    ]
    return np.column_stack(sides).ravel(), np.repeat(levels, 2)


def target_deviation(hub, members, weights, sd):
    def deviation(angle):
        return plain.deviation(plain.angular(members, weights, angle))

    wanted = (1 - sd) * deviation(0) + sd * deviation(90)
    if np.isclose(deviation(0), deviation(90), rtol=1e-10):
        return plain.angular(members, weights, 45)
    angle = optimize.brentq(lambda angle: deviation(angle) - wanted, 0, 90, xtol=1e-11)
    return plain.angular(members, weights, angle)


def trimming(kind):
    def combine(hub, members, weights, trim, angle):
        order, size = list(np.argsort([plain.mean(member) for member in members])), len(members)
        if kind == "exterior":
            cut = min(int(trim * size / 2 + 1e-9), (size - 1) // 2)
            kept = order[cut : size - cut]
        else:
            ends = max(int(np.ceil((1 - trim) * size / 2 - 1e-9)), 1)
            kept = list({*order[:ends], *order[-ends:]})
        return plain.angular([members[i] for i in kept], weights[kept], angle)

    return combine


def beta_pool(hub, members, weights, alpha, beta):
    pool = plain.angular(members, weights, 90)
    levels = np.unique(np.r_[0, special.betaincinv(alpha, beta, np.r_[hub.levels, FINE]), pool[1]])
    levels = np.minimum(levels, 1)
    sides = [plain.height(pool[1], pool[0], levels, side) for side in ("left", "right")]
    return np.column_stack(sides).ravel(), np.repeat(special.betainc(alpha, beta, levels), 2)


def recalibrated(hub, members, weights, angle, exponent):
    combined = plain.angular(members, weights, angle)
    edges = np.r_[combined[0][0], plain.quantiles(combined, hub.levels), combined[0][-1]]
    shares = np.diff(np.r_[0, hub.levels, 1])
    bins = len(shares)
    log_odds = exponent * (special.logit(shares) - special.logit(1 / bins)) + special.logit(
        1 / bins
    )
    moved = special.expit(log_odds)
    return edges, np.r_[0, np.cumsum(moved) / moved.sum()]


def secondary(direction):
    def combine(hub, members, weights, secondary):
        both = [plain.angular(members, weights, angle) for angle in (0, 90)]
        return plain.angular(both, [1 - secondary, secondary], direction)

    return combine
