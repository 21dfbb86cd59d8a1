"""Each run's sample paths on one batch, and the joint scores of those and of the members'."""

from collections.abc import Iterator, Sequence

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.inputs.batches import Batch
from angular_dask.engine.inputs.cells import text_digest
from angular_dask.engine.plan import Plan
from angular_dask.engine.result_variables import Arrays
from angular_dask.kernels.curves import Floats
from angular_dask.kernels.digests import Digests, digest
from angular_dask.kernels.joint_scores import joint_scores
from angular_dask.outputs.base import Bounds
from angular_dask.outputs.paths import JOINT_SCORES
from angular_dask.paths.drawing import PathDrawer


def bounds_of(plan: Plan) -> Bounds:
    return plan.score.floor, plan.score.ceiling


def draw_paths(
    plan: Plan, batch: Batch, rows: Flags, forecast: Floats, shares: Sequence[Floats]
) -> Arrays:
    """`path`, `path_score` and `forecaster_path_score` for some rows of a batch.

    `forecast` is over (row, window, combiner, horizon, level), and each run's `shares` over (row,
    horizon, forecaster).
    """
    count, windows, combiners, horizons, _ = forecast.shape
    quantiles = forecast.reshape(count, len(plan.outputs), horizons, -1)
    paths = np.empty((count, len(plan.outputs), horizons, plan.settings.paths))
    ours = np.empty((count, len(plan.outputs), len(JOINT_SCORES)))
    theirs = np.full((count, len(plan.forecasters), len(JOINT_SCORES)), np.nan)
    every_observed = batch.cells.by_row(batch.cells.observed)[rows]
    for at, drawer in _drawers(plan, batch, rows):
        observed, wanted = every_observed[at], drawer.wanted
        for number, combiner in enumerate(map(plan.combiner_of, plan.outputs)):
            drawn = drawer.draw(quantiles[at, number], shares[number][at], combiner.dependence)
            paths[at, number], ours[at, number] = drawn, joint_scores(drawn, observed, wanted)
        if given := drawer.given:
            for member, place in enumerate(given.places):
                values, counts = given.values[:, member], given.counts[:, member]
                theirs[at, place] = joint_scores(values, observed, wanted, counts)
    return {
        "path": paths.reshape(count, windows, combiners, horizons, -1),
        "path_score": ours.reshape(count, windows, combiners, -1),
        "forecaster_path_score": theirs,
    }


def path_digests(batch: Batch) -> Digests:
    """(series, origin): of the members' paths and the past, which only paths depend on."""
    assert batch.past is not None
    series, origins = batch.region.shape
    found = np.empty((series, origins), np.uint64)
    for at in range(origins):
        past = batch.past.known_at(batch.region.origins.start + at)
        found[:, at] = digest(
            past.reshape(series, past[0].size), np.full(series, text_digest("past"))
        )
    if batch.paths is None:
        return found
    return digest(batch.paths.reshape(series, origins, -1), found)


def _drawers(plan: Plan, batch: Batch, rows: Flags) -> Iterator[tuple[np.ndarray, PathDrawer]]:
    """For each origin that has some of the rows, their places among those, and its drawer."""
    labels, shape = batch.cells.frame.labels, batch.region.shape
    assert batch.past is not None and labels is not None
    members = batch.cells.members.reshape(*shape, len(labels.horizon), -1)
    places, flags = (rows.cumsum() - 1).reshape(shape), rows.reshape(shape)
    for origin in np.flatnonzero(flags.any(axis=0)).tolist():
        series = np.flatnonzero(flags[:, origin])
        chosen = slice(None) if len(series) == shape[0] else series
        yield (
            places[chosen, origin],
            PathDrawer(
                plan.settings.paths,
                plan.score.levels,
                bounds_of(plan),
                [labels.series[at] for at in series.tolist()],
                labels.origin[origin],
                labels.horizon,
                plan.forecasters,
                members[chosen, origin],
                None if batch.paths is None else batch.paths[chosen, origin],
                batch.past.known_at(batch.region.origins.start + origin)[chosen],
            ),
        )
