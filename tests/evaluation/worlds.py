"""Made-up scores whose true differences are known, with the faults that real ones have."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import angular_dask as ad
from tests.evaluation.made_up import from_scores

_WEEK = np.timedelta64(7, "D")
_WARM_UP = 60


class World(NamedTuple):
    horizon: int = 1
    weeks_late: int = 0
    persistence: float = 0  # of the shocks, from one week to the next
    tails: float = np.inf  # Student's degrees of freedom


WORLDS = {
    "independent": World(),
    "overlap": World(horizon=4),
    "late truth": World(weeks_late=5),
    "streaks": World(persistence=0.8),
    "heavy tails": World(persistence=0.3, tails=3),
    "everything": World(horizon=4, weeks_late=5, persistence=0.5, tails=3),
}


def noise(world, shape, random):
    """Mean 0 and variance 1; along the last axis, origins share the shocks that they await."""
    steps = world.horizon + world.weeks_late
    size = (*shape[:-1], shape[-1] + steps + _WARM_UP)
    if np.isinf(world.tails):
        shocks = random.standard_normal(size)
    else:
        shocks = random.standard_t(world.tails, size) * np.sqrt(1 - 2 / world.tails)
    shared = np.ones(steps), [1, -world.persistence]
    response = lfilter(*shared, np.eye(1, 10 * _WARM_UP)[0])
    return lfilter(*shared, shocks)[..., -shape[-1] :] / np.linalg.norm(response)


def dated(scores, world):
    """Results for {name: (series, origin)}, with the world's calendar."""
    by_cell = {name: values[..., None] for name, values in scores.items()}
    results = from_scores(by_cell, horizons=[world.horizon], levels=[0.5])
    dates = results["origin"] + results["horizon"] * _WEEK
    return results.assign_coords(target_date=dates, known_at=dates + world.weeks_late * _WEEK)


def differences(world, origins, cases, shift=0):
    """Two combiners, whose scores differ by `shift` standard deviations; a series is a case."""
    gaps = shift + noise(world, (cases, origins), np.random.default_rng(2))
    return dated({"a": 1000 + gaps, "b": np.full(gaps.shape, 1000)}, world)


def rejections(world, origins, cases, shift=0, **options):
    """How often Diebold-Mariano finds a difference at the 5% level."""
    tests = ad.evaluation.diebold_mariano(differences(world, origins, cases, shift), **options)
    return float((tests["p_value"].sel(combiner="a", other="b") < 0.05).mean())


def contest(world, origins, combiners, gain=0, seed=0, exact_benchmark=False):
    """`vertical`, and rivals that are all truly better by `gain`, in four series."""
    random, shape = np.random.default_rng(seed), (combiners + 1, 4, origins)
    mixed = noise(world, shape, random) + noise(world, (shape[0], 1, origins), random)
    scores = np.maximum(1 + 0.15 * mixed, 0.01)
    scores[1:] *= 1 - gain
    if exact_benchmark:
        scores[0] = 1
    names = ["vertical", *(f"c{i}" for i in range(combiners))]
    return dated(dict(zip(names, scores, strict=True)), world)
