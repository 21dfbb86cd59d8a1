"""Issuing and scoring each run's chosen forecast on one batch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.pool import Pool
from angular_dask.combiners.scores import Score
from angular_dask.combiners.transforms.base import Variant
from angular_dask.engine.cells import Cells
from angular_dask.engine.choice import Picks
from angular_dask.engine.plan import Plan, Run, WeightSource
from angular_dask.engine.weights import Penalties
from angular_dask.kernels.curves import Curves, Floats, Integers, side_by_side
from angular_dask.kernels.scores import remapped


class Issued(NamedTuple):
    """One run's forecasts (cell, level), and their scores and angles by cell."""

    forecast: Floats
    score: Floats
    angle: Floats


def issue(plan: Plan, cells: Cells, penalties: Penalties, picks: Picks) -> dict[str, Floats]:
    """`forecast`, `score` and each `chosen_…`, over (row, window, combiner, …)."""
    rows, horizons = cells.rows, cells.horizons
    levels = len(plan.score.levels)
    shape = rows, len(plan.runs)
    result = {f"chosen_{name}": np.empty(shape) for name in plan.chosen_axes}
    result |= {
        "forecast": np.empty((*shape, horizons, levels)),
        "score": np.empty((*shape, horizons)),
    }
    earlier: list[tuple[Integers, Issued]] = []
    for number, run in enumerate(plan.runs):
        own = picks[number]
        chosen = np.broadcast_to(own, (rows, horizons, own.shape[-1])).reshape(rows * horizons, -1)
        own_penalties = penalties[WeightSource.of(run.combiner.weighting, run.window)]
        issued = _issue_run(plan.score, run, cells, own_penalties, chosen, earlier)
        result["forecast"][:, number] = cells.by_row(issued.forecast)
        result["score"][:, number] = cells.by_row(issued.score)
        for name in plan.chosen_axes:
            values = run.combiner.values(name, np.nan)[own].reshape(rows, -1)
            if name == "angle" and np.isnan(values).all():
                values = cells.by_row(issued.angle)
            result[f"chosen_{name}"][:, number] = _mean(values)
    grid = rows, len(plan.settings.windows), len(plan.settings.combiners)
    return {name: array.reshape(*grid, *array.shape[2:]) for name, array in result.items()}


def _mean(values: Floats) -> Floats:
    """The mean of each row's numbers; exactly that number where they are all the same."""
    least = np.fmin.reduce(values, axis=1, keepdims=True)
    counts = np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return least[:, 0] + np.nansum(values - least, axis=1) / counts


def _issue_run(
    score: Score,
    run: Run,
    cells: Cells,
    penalties: Floats,
    chosen: Integers,
    earlier: list[tuple[Integers, Issued]],
) -> Issued:
    count = len(chosen)
    issued = Issued(np.full((count, len(score.levels)), np.nan), *np.full((2, count), np.nan))
    needed, identities = cells.combinable, run.identities[chosen]
    # Runs often choose the same candidate: `switching` always repeats `vertical` or `horizontal`.
    for other_identities, other in earlier:
        if other_identities.shape == identities.shape:
            same = needed & (other_identities == identities).all(axis=1)
            for own, theirs in zip(issued, other, strict=True):
                own[same] = theirs[same]
            needed = needed & ~same
    if needed.any():
        combiner, parts = run.combiner, []
        for places in chosen.T:
            power, screen, trim = (values[places] for values in combiner.pool_values)
            weights = cells.weights(combiner.weighting, penalties, power)
            tide = cells.tide(combiner.weighting, penalties)
            pool = cells.pool(weights, screen, trim, combiner.trimming, combiner.scale, tide)
            parts.append(_Part(score, run, pool.take(needed), places[needed]))
        forecast = np.mean([part.quantiles() for part in parts], axis=0)
        issued.forecast[needed] = forecast
        issued.score[needed] = score.of_forecasts(
            forecast[:, None],
            lambda: _blended(parts),
            cells.observed[needed],
            cells.frame.take(needed),
        )[:, 0]
        angles = np.mean([part.angles() for part in parts], axis=0)
        issued.angle[needed] = np.where(np.isnan(forecast[:, 0]), np.nan, angles)
    earlier.append((identities, issued))
    return issued


class _Part:
    """One candidate for each of some cells."""

    def __init__(self, score: Score, run: Run, pool: Pool, places: Integers) -> None:
        self._levels, self._bounds = score.levels, (score.floor, score.ceiling)
        self._method, self._transform = run.combiner.method, run.combiner.transform
        self._pool, self._settings = pool, run.combiner.settings[places]
        self._variants = run.combiner.variants[places]

    def angles(self) -> Floats:
        return self._method.angles(self._pool, self._settings)

    def quantiles(self) -> Floats:
        result = np.empty((len(self._pool), len(self._levels)))
        for cells, pool, variant in self._by_variant():
            remap = self._transform.remap((variant,), self._levels, *self._bounds)
            sources = self._method.quantiles(pool, self._settings[cells], remap.sources)
            result[cells] = remapped(sources, remap) if variant else sources
        return result

    def curves(self) -> Curves:
        batches = []
        for cells, pool, variant in self._by_variant():
            combined = self._method.curves(pool, self._settings[cells])
            batches.append(
                (cells, self._transform.curves(combined, variant, self._levels, *self._bounds))
            )
        if len(batches) == 1:
            return batches[0][1]
        shape = len(self._pool), 1, max(batch.values.shape[2] for _, batch in batches)
        result = Curves(np.zeros(shape), np.zeros(shape), np.zeros(shape[:2], np.int64))
        for cells, batch in batches:
            for whole, part in zip(result, batch, strict=True):
                whole[cells, ..., : part.shape[-1]] = part
        return result

    def _by_variant(self) -> Iterator[tuple[Integers, Pool, Variant]]:
        if not self._transform.axes:
            yield np.arange(len(self._pool)), self._pool, ()
            return
        for variant in np.unique(self._variants, axis=0):
            cells = np.flatnonzero((self._variants == variant).all(axis=1))
            yield cells, self._pool.take(cells), tuple(variant)


def _blended(parts: list[_Part]) -> Curves:
    """The candidates' curves, averaged horizontally."""
    if len(parts) == 1:
        return parts[0].curves()
    curves = side_by_side([part.curves() for part in parts])
    return Pool(curves, np.ones(curves.counts.shape), np.full(len(curves.counts), np.nan)).at(0.0)
