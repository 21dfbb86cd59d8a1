"""`steady` as loops over cells, written from docs/hedged.md and sharing no product code."""

import math
import statistics
from functools import cache
from itertools import product

import numpy as np

from tests.plain import curves as plain


def root(x):
    return np.sign(x) * np.sqrt(np.abs(x))


def contrast(a, b):
    return 0 if a == b else (a - b) / (abs(a) + abs(b))


def over(a, b):
    return 0 if a == 0 else a / b if b else math.copysign(math.inf, a)


class Steady:
    """On a `tests.plain.engine.Hub`."""

    def __init__(self, hub):
        self.hub, self.levels = hub, hub.levels
        self.series, self.origins, self.horizons = map(range, hub.shape)
        self.given = {
            cell: {f: plain.quantiles(curve, hub.levels) for f, curve in members.items()}
            for cell, members in hub.members.items()
        }
        for name in ("shortfalls", "sums", "own_tide", "scaled", "doubt", "growth"):
            setattr(self, name, cache(getattr(self, name)))

    def median(self, q):
        return np.interp(0.5, self.levels, q)

    def spread(self, q):
        return 4 * plain.mqs(q, self.levels, self.median(q))

    def signed(self, cell):
        return bool(self.given[cell]) and np.median([q[0] for q in self.given[cell].values()]) < 0

    def scaled(self, cell):
        return {f: q if self.signed(cell) else root(q) for f, q in self.given[cell].items()}

    def shortfalls(self, cell, observed):
        outcome = observed if self.signed(cell) else root(observed)
        scores = {f: plain.mqs(q, self.levels, outcome) for f, q in self.scaled(cell).items()}
        shares = {f: 2 * contrast(x, statistics.median(scores.values())) for f, x in scores.items()}
        return {f: share - statistics.mean(shares.values()) for f, share in shares.items()}

    def known_from(self, cell):
        hub = self.hub
        for now in self.origins[cell[1] + 1 :]:
            published = "vintage" not in hub.data or not np.isnan(hub.truths[now][cell])
            if published and hub.known_at[cell] <= hub.deadlines[now]:
                return now
        return math.inf

    def sums(self, series, now, forecaster):
        kind, _, size = self.hub.window.partition(":")
        total = count = 0
        for cell in product([series], range(now), self.horizons):
            observed, age = self.hub.truths[now][cell], now - cell[1]
            if forecaster not in self.given[cell] or np.isnan(observed):
                continue
            if self.known_from(cell) > now or (kind == "rolling" and age > int(size)):
                continue
            since = now - self.known_from(cell)
            weight = (0.5 ** (since / 3) + 0.5 ** (since / 24) / 8) / len(self.horizons)
            weight *= 0.5 ** (age / float(size)) if kind == "decay" else 1
            total += weight * self.shortfalls(cell, observed)[forecaster]
            count += weight
        return total, count

    def record(self, series, now, forecaster):
        each = [self.sums(other, now, forecaster) for other in self.series]
        pooled = over(sum(a for a, _ in each), sum(n + (n > 0) for _, n in each))
        total, count = each[series]
        return 0.6 * pooled + 0.4 * (total + pooled) / (count + 1)

    def middle(self, cell):
        return statistics.median(map(self.median, self.given[cell].values()))

    def issued(self, series, origin):
        """The cells with members, those nearest to horizon 0 first."""
        steps = self.hub.data["horizon"].values
        nearest = sorted(self.horizons, key=lambda h: (abs(steps[h]), -steps[h]))
        cells = product([series], [origin] if origin >= 0 else [], nearest)
        return [cell for cell in cells if self.given[cell]]

    def own_tide(self, series, now):
        """Level, surprise and rise, or None for each that cannot be had."""
        so_far = product([series], range(now + 1), self.horizons)
        if len(self.horizons) < 2 or any(map(self.signed, so_far)) or not self.issued(series, now):
            return None, None, None
        nearest = [own[0] for at in range(now + 1) if (own := self.issued(series, at))]
        cell, before = nearest[-1], self.issued(series, now - 1)
        middle = self.middle(cell)
        level = contrast(middle, statistics.mean(map(self.middle, nearest)))
        rise = contrast(middle, self.middle(before[0])) if before else None
        return level, self.surprise(series, now), rise

    def surprise(self, series, now):
        for cell in self.issued(series, now):
            before = self.given.get((series, now - 1, cell[2] + 1), {})
            moves = [
                root(self.median(q)) - root(self.median(before[f]))
                for f, q in self.given[cell].items()
                if f in before
            ]
            if moves:
                usual = statistics.median(map(self.spread, self.scaled(cell).values()))
                return math.tanh(over(statistics.median(moves), usual))
        return None

    def pooled(self, now, figure):
        known = [x for s in self.series if (x := self.own_tide(s, now)[figure]) is not None]
        return sum(known) / (len(known) + 2)

    def standing(self, cell):
        """The members' gaps, the median of their sizes, and the median spread."""
        members = self.scaled(cell)
        gaps = {f: q - np.median(list(members.values()), axis=0) for f, q in members.items()}
        usual = statistics.median(np.abs(gap).mean() for gap in gaps.values())
        return gaps, usual, statistics.median(map(self.spread, members.values()))

    def doubt(self, cell):
        unsure = sum(self.standing(cell)[1:])
        return over(unsure, unsure + root(self.middle(cell)))

    def unusual_doubt(self, series, now):
        def usual(horizon):
            so_far = product([series], range(now + 1), [horizon])
            return statistics.mean(map(self.doubt, filter(self.given.get, so_far)))

        return statistics.mean(
            self.doubt(cell) - usual(cell[2]) for cell in self.issued(series, now)
        )

    def growth(self, series, now):
        if self.own_tide(series, now)[0] is None:
            return None
        past = [at for at in range(now + 1) if self.issued(series, at)]
        nearest = [root(self.middle(self.issued(series, at)[0])) for at in past]
        recent = np.average(nearest, weights=[0.5 ** ((now - at) / 1.5) for at in past])
        ahead = statistics.mean(root(self.middle(cell)) for cell in self.issued(series, now))
        return 2 * contrast(ahead, recent)

    def stray(self, series, now, middle, spread):
        growths = [x for s in self.series if (x := self.growth(s, now)) is not None]
        if len(growths) < 2:
            return 0
        gap = middle * (self.growth(series, now) - statistics.mean(growths))
        return math.tanh(over(gap * spread, spread**2 + middle**2 * np.var(growths, ddof=1) / 2))

    def weights(self, cell):
        members, level = self.scaled(cell), self.own_tide(*cell[:2])[0]
        gaps, usual, spread = self.standing(cell)
        lean = 0 if level is None else 1.25 * level + 0.4 * cell[2] / (len(self.horizons) - 1)
        weights = []
        for f, q in members.items():
            penalty = 6 * len(members) / (len(members) + 5) * self.record(*cell[:2], f)
            penalty *= 1.5 if level is None else 1
            penalty += lean * math.tanh(over(gaps[f].mean(), 2 * usual))
            penalty += 0.3 * (2 * contrast(self.spread(q), spread)) ** 2
            weights.append(0 if np.abs(gaps[f]).mean() > 7 * usual else math.exp(-penalty))
        return np.array(weights) / sum(weights)

    def curve(self, cell):
        members, weights = list(self.hub.members[cell].values()), self.weights(cell)
        spans = [x[-1] - x[0] for (x, _), weight in zip(members, weights, strict=True) if weight]
        x, p = plain.angular(members, weights, 60, statistics.median_low(spans))
        q = plain.quantiles((x, p), self.levels)
        order = np.lexsort((np.r_[p, self.levels], np.r_[x, q]))
        x, p = np.r_[x, q][order], np.maximum.accumulate(np.r_[p, self.levels][order])
        narrowing = math.exp(-0.3 * 3 / (len(spans) + 3)) if len(spans) > 1 else 1
        if self.own_tide(*cell[:2])[0] is None:
            moved, floor = self.median(q) + narrowing * (x - self.median(q)), self.hub.floor
        else:
            (series, now, _), middle, spread = cell, self.median(root(q)), self.spread(root(q))
            doubt, stray = self.unusual_doubt(series, now), self.stray(series, now, middle, spread)
            stretch = narrowing * math.exp(self.pooled(now, 2) - 1.5 * doubt)
            shift = (0.5 * self.pooled(now, 1) - 0.35 * stray) * spread
            moved = middle + shift + stretch * (root(x) - middle)
            moved, floor = moved * np.abs(moved), max(self.hub.floor, 0)
        return np.maximum(moved, np.minimum(floor, x)), p

    def run(self):
        """Forecasts, scores and weights."""
        shape = self.hub.shape
        forecast, score = np.full((*shape, len(self.levels)), np.nan), np.full(shape, np.nan)
        weight = np.zeros((*shape, self.hub.data.sizes["forecaster"]))
        for cell in filter(self.given.get, self.given):
            curve = self.curve(cell)
            forecast[cell] = plain.quantiles(curve, self.levels)
            score[cell] = self.hub.score(curve, cell)
            weight[cell][list(self.given[cell])] = self.weights(cell)
        return forecast, score, weight
