"""Predicting and scoring each run's chosen forecast on one batch."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from angular_dask.combiners.learners.base import State
from angular_dask.combiners.pool import Flags, Pool
from angular_dask.combiners.scores import Score
from angular_dask.combiners.transforms.base import Variant
from angular_dask.engine.combining.joint_quantiles import can_walk, walk
from angular_dask.engine.combining.weighted_cells import BySource
from angular_dask.engine.inputs.cells import CellRows
from angular_dask.engine.learning.choice import Picks
from angular_dask.engine.plan import Plan, Run, WeightSource
from angular_dask.kernels.curves import Curves, Floats, Integers, side_by_side
from angular_dask.kernels.scores import remapped

_RUNS_AT_ONCE = 10


class Prediction(NamedTuple):
    """One run's forecasts (cell, level), and their scores and angles by cell."""

    forecast: Floats
    score: Floats
    angle: Floats


class Decisions(NamedTuple):
    """Each run's picks; and by number, the predictions `made` for stacks and their parts."""

    picks: Picks
    made: Mapping[int, State] = {}

    def map(self, take: Callable[[np.ndarray], np.ndarray]) -> "Decisions":
        made = {at: {n: take(it) for n, it in arrays.items()} for at, arrays in self.made.items()}
        return Decisions([take(picked) for picked in self.picks], made)


def predict(plan: Plan, cells: CellRows, weighted: BySource, decisions: Decisions) -> State:
    """`forecast`, `score` and each `chosen_…`, over (row, window, combiner, …)."""
    grid = cells.rows, len(plan.settings.windows), len(plan.settings.combiners)
    arrays = predict_outputs(plan, plan.outputs, cells, weighted, decisions)
    return {name: array.reshape(*grid, *array.shape[2:]) for name, array in arrays.items()}


def predict_outputs(
    plan: Plan, outputs: Sequence[int], cells: CellRows, weighted: BySource, decisions: Decisions
) -> State:
    """As `predict`, for these runs and stacks, over (row, output, …)."""
    due = [number for number in dict.fromkeys(outputs) if number not in decisions.made]
    made = {**decisions.made, **_by_run(plan, due, cells, weighted, decisions.picks)}
    unchosen = np.full(cells.rows, np.nan)
    return {
        name: np.stack([made[number].get(name, unchosen) for number in outputs], axis=1)
        for name in ("forecast", "score", *(f"chosen_{axis}" for axis in plan.chosen_axes))
    }


def predict_parts(
    plan: Plan, numbers: Sequence[int], cells: CellRows, weighted: BySource, picks: Picks
) -> dict[int, State]:
    """What some runs predict, with their `share`, by row."""
    return {
        number: arrays | {"share": shares(plan, number, cells, weighted, Decisions(picks))}
        for number, arrays in _by_run(plan, numbers, cells, weighted, picks).items()
    }


def shares(
    plan: Plan, number: int, cells: CellRows, weighted: BySource, decisions: Decisions
) -> Floats:
    """(row, horizon, forecaster): each member's part in a run or stack, 0 for others."""
    if number in decisions.made:
        return decisions.made[number]["share"]
    run, blended = plan.runs[number], cells.by_cell(decisions.picks[number]).T
    each = [run.combiner.method.shares(_pool(run, weighted, places)) for places in blended]
    return cells.by_row(sum(each[1:], each[0]) / len(each))


def _by_run(
    plan: Plan, numbers: Sequence[int], cells: CellRows, weighted: BySource, picks: Picks
) -> dict[int, State]:
    runs, picks = [plan.runs[n] for n in numbers], [picks[n] for n in numbers]
    every, result = _predict_runs(plan.score, runs, cells, weighted, picks), {}
    for number, run, picked, made in zip(numbers, runs, picks, every, strict=True):
        chosen = {"angle": cells.by_row(made.angle)}
        for axis in run.combiner.axes:
            chosen[axis.name] = run.combiner.values(axis.name)[picked].reshape(cells.rows, -1)
        result[number] = {f"chosen_{name}": _mean(values) for name, values in chosen.items()}
        result[number] |= {
            "forecast": cells.by_row(made.forecast),
            "score": cells.by_row(made.score),
        }
    return result


def _mean(values: Floats) -> Floats:
    """The mean of each row's numbers; exactly that number where they are all the same."""
    least = np.fmin.reduce(values, axis=1, keepdims=True)
    counts = np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return least[:, 0] + np.nansum(values - least, axis=1) / counts


def _predict_runs(
    score: Score, runs: Sequence[Run], cells: CellRows, weighted: BySource, picks: Picks
) -> list[Prediction]:
    chosen = [cells.by_cell(picked) for picked in picks]
    identities = [run.identities[places] for run, places in zip(runs, chosen, strict=True)]
    repeats = [_repeats(found, identities[:number]) for number, found in enumerate(identities)]
    every: list[Prediction] = []
    # Runs share tables with their neighbours, but only so many runs' weights are held at once.
    for start in range(0, len(runs), _RUNS_AT_ONCE):
        numbers = range(start, min(start + _RUNS_AT_ONCE, len(runs)))
        parts = [
            _parts(score, runs[n], cells, weighted, chosen[n], repeats[n] < 0) for n in numbers
        ]
        _walk_together([part for of_run in parts for part in of_run], score.levels)
        for number in numbers:
            every.append(_prediction(score, cells, parts.pop(0)))
            for earlier in np.unique(repeats[number][repeats[number] >= 0]):
                same = repeats[number] == earlier
                for mine, theirs in zip(every[-1], every[earlier], strict=True):
                    mine[same] = theirs[same]
    return every


def _repeats(identities: Integers, earlier: list[Integers]) -> Integers:
    """By cell, an earlier run that chose the same, or -1. `switching` always repeats one."""
    found = np.full(len(identities), -1)
    for number, other in enumerate(earlier):
        if other.shape == identities.shape:
            found[(other == identities).all(axis=1)] = number
    return found


def _parts(
    score: Score, run: Run, cells: CellRows, weighted: BySource, chosen: Integers, new: Flags
) -> list["_Part"]:
    needed = new & cells.combinable
    blended = chosen.T if needed.any() else ()
    return [_Part(score, run, _pool(run, weighted, places), places, needed) for places in blended]


def _pool(run: Run, weighted: BySource, places: Integers) -> Pool:
    """The members of each cell under its chosen candidate."""
    combiner = run.combiner
    power, screen, trim = (values[places] for values in combiner.pool_values)
    source = weighted[WeightSource.of(combiner.weighting, run.window)]
    return source.pool(combiner.method, power, screen, trim, combiner.trimming, combiner.scale)


def _walk_together(parts: list["_Part"], levels: Floats) -> None:
    if parts := [part for part in parts if part.walks]:
        angles = np.stack([part.wanted_angles for part in parts], axis=1)
        found = walk([part.whole for part in parts], np.arange(len(parts)), angles, levels)
        for number, part in enumerate(parts):
            part.walked = found[part.needed, number]


def _prediction(score: Score, cells: CellRows, parts: list["_Part"]) -> Prediction:
    count = len(cells.observed)
    made = Prediction(np.full((count, len(score.levels)), np.nan), *np.full((2, count), np.nan))
    if parts:
        needed, forecast = parts[0].needed, np.mean([part.quantiles() for part in parts], axis=0)
        made.forecast[needed] = forecast
        truth = cells.observed[needed], cells.frame.take(needed)
        made.score[needed] = score.of_forecasts(forecast[:, None], lambda: _blended(parts), *truth)[
            :, 0
        ]
        angles = np.mean([part.angles() for part in parts], axis=0)
        made.angle[needed] = np.where(np.isnan(forecast[:, 0]), np.nan, angles)
    return made


class _Part:
    """One candidate for each of the `needed` cells of the `whole` pool."""

    def __init__(self, score: Score, run: Run, pool: Pool, places: Integers, needed: Flags) -> None:
        self._levels, self._bounds = score.levels, (score.floor, score.ceiling)
        self._method, self._transform = run.combiner.method, run.combiner.transform
        self._settings = run.combiner.settings[places[needed]]
        self._variants = run.combiner.variants[places[needed]]
        self.whole, self.needed = pool, needed
        self.walks = can_walk(self._method, self._transform, self._levels)
        self.walked: Floats | None = None

    @cached_property
    def _pool(self) -> Pool:
        return self.whole.take(self.needed)

    @property
    def wanted_angles(self) -> Floats:
        angles = np.full(len(self.needed), np.nan)
        angles[self.needed] = self._settings
        return angles

    def angles(self) -> Floats:
        return self._settings if self.walks else self._method.angles(self._pool, self._settings)

    def quantiles(self) -> Floats:
        if self.walked is not None:
            return self.walked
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
