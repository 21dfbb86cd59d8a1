"""`boa` and `greedy` as slow loops over one series, sharing no code with the package."""

import math

import numpy as np


def usable_cells(hub, series, now):
    """Each as (when it was first usable, origin, horizon, members' quantiles, observation)."""
    own, origins, found = hub.isel(series=series), hub["origin"].values, []
    forecast, member = own["forecast"].values, own["member"].values
    observed, known_at = own["observed"].values, own["known_at"].values
    for origin, horizon in np.ndindex(observed.shape):
        first = max(np.searchsorted(origins, known_at[origin, horizon]), origin + horizon + 1)
        members = members_of(forecast[origin, horizon], member[origin])
        if first <= now and members and not math.isnan(observed[origin, horizon]):
            found.append((first, origin, horizon, members, observed[origin, horizon]))
    return sorted(found, key=lambda cell: cell[:3])


def members_of(forecast, member):
    return {k: q for k, q in enumerate(forecast) if member[k] and not np.isnan(q).any()}


class Bernstein:
    """For one level, or for the mean over all of them."""

    def __init__(self):
        self.regret, self.variance, self.range, self.steps = {}, {}, {}, {}

    def rate(self, k, stretch=1):
        experts = math.log(max(len(self.steps), 2))
        by_variance = math.sqrt(experts / max(self.variance[k] * stretch, 1e-12))
        return min(by_variance, 0.5 / max(self.range[k], 1e-6))

    def weights(self, present):
        known = {
            k: self.rate(k, max(self.steps.values()) / self.steps[k])
            * math.exp(self.rate(k) * self.regret[k])
            for k in present
            if k in self.steps
        }
        each = {k: known.get(k, np.mean([*known.values()] or [1])) for k in present}
        return {k: weight / sum(each.values()) for k, weight in each.items()}

    def learn(self, regrets):
        for k, regret in regrets.items():
            self.variance[k] = self.variance.get(k, 0) + regret**2
            self.range[k] = max(self.range.get(k, 0), abs(regret))
            self.steps[k] = self.steps.get(k, 0) + 1
        for k, regret in regrets.items():
            self.regret[k] = self.regret.get(k, 0) + regret - self.rate(k) * regret**2


def boa(cells, members, levels, by_level):
    """The combination of `members` after learning from the cells in turn."""
    learners = [Bernstein() for _ in levels]

    def combined(quantiles):
        weights = [learner.weights(quantiles) for learner in learners]
        return np.array([sum(w[k] * quantiles[k][at] for k in w) for at, w in enumerate(weights)])

    for *_, quantiles, observed in cells:
        mixed, table = combined(quantiles), np.array([*quantiles.values()])
        unit = np.abs(table - table.mean(axis=0)).mean() or math.inf
        regrets = {
            k: ((mixed > observed) - levels) * (mixed - q) / unit for k, q in quantiles.items()
        }
        for at, learner in enumerate(learners):
            learner.learn({k: r[at] if by_level else r.mean() for k, r in regrets.items()})
    return np.sort(combined(members))


def greedy(cells, members, levels, steps):
    def mean(quantiles, picks):
        everyone = np.mean([*quantiles.values()], axis=0)
        return np.mean([everyone, *(quantiles[k] for k in picks if k in quantiles)], axis=0)

    def loss(picks):
        by_horizon = {}
        for _, _, horizon, quantiles, observed in cells:
            errors = observed - mean(quantiles, picks)
            pinball = np.maximum(levels * errors, (levels - 1) * errors).sum()
            by_horizon.setdefault(horizon, []).append(pinball)
        return sum(np.mean(losses) for losses in by_horizon.values())

    seen, paths = sorted({k for cell in cells for k in cell[3]}), [[]]
    for _ in range(steps if cells else 0):
        paths.append(min(([*paths[-1], k] for k in seen), key=lambda p: round(loss(p), 9)))
    return mean(members, min(paths, key=lambda picks: round(loss(picks), 9)))
