"""The units of work in each step, which an update finds again by name.

A unit is one combiner in one window, one source of weights, one group of sweeps, or the input
itself. Each *slot* of a variable, such as a (window, combiner) of `forecast`, belongs to one unit.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle, groupby, product

import numpy as np

from angular_dask.combiners.combiner import Combiner
from angular_dask.combiners.weighting import Weighting
from angular_dask.engine.plan import Plan, Sweep, WeightSource
from angular_dask.engine.result_variables import CANDIDATE_SCORE, SUPERSEDED_SCORE, Variable
from angular_dask.engine.windows import Window
from angular_dask.kernels.curves import Integers
from angular_dask.store.metadata import CACHE

# The unit of a slot that holds only NaN.
BLANK = -1

# A variable's slots, as the name of each one's unit and how many in a row have it.
SlotNames = Sequence[Sequence[str | int]]


@dataclass(frozen=True, eq=False)
class WorkUnits:
    """One step's. `slots` gives, by variable, the number of each slot's unit."""

    names: tuple[str, ...]
    slots: Mapping[str, Integers]

    def slot_names(self, variable: str) -> SlotNames:
        slots = self.slots.get(variable, ())
        names = ("" if unit == BLANK else self.names[unit] for unit in slots)
        return [[name, len(list(same))] for name, same in groupby(names)]


def keys_name(step: str) -> str:
    return f"{CACHE}/{step}_key"


def keys_variable(step: str) -> Variable:
    return Variable((f"{step}_unit",), dtype=np.uint64)


def places_among(wanted: SlotNames, given: SlotNames) -> Integers:
    """Where each wanted slot is among those given; -1 if it is blank or not there."""
    places = defaultdict[str | int, list[int]](list)
    for at, name in enumerate(_each(given)):
        places[name].append(at)
    # A source that several windows share has a slot in each, all alike.
    turns = {name: cycle(found) for name, found in places.items() if name}
    return np.array([next(turns[it]) if it in turns else -1 for it in _each(wanted)], np.int64)


def units_by_step(
    plan: Plan, variables: Mapping[str, Mapping[str, Variable]]
) -> dict[str, WorkUnits]:
    """In the order in which a tile gives their keys."""
    found = {}
    for step, made in variables.items():
        names, slots = _UNITS[step](plan)
        found[step] = WorkUnits(
            tuple(hashlib.sha256(repr(name).encode()).hexdigest()[:16] for name in names),
            {name: np.array(slots[name], np.int64) for name in made}
            | {keys_name(step): np.arange(len(names))},
        )
    return found


_Described = tuple[Sequence[object], Mapping[str, Iterable[int]]]


def _describing(plan: Plan) -> _Described:
    """The input, then each source."""

    def slots(pairs: Iterable[tuple[Window, Weighting]]) -> list[int]:
        return [1 + plan.sources.index(WeightSource.of(it, window)) for window, it in pairs]

    windows, explained = plan.settings.windows, [plan.explained] if plan.explained else []
    by_source = {
        "weight": slots(product(windows, plan.weightings)),
        "weight_reason": slots(product(windows, explained)),
    }
    return ["input", *map(_source_name, plan.sources)], defaultdict(lambda: [0], by_source)


def _sweeping(plan: Plan) -> _Described:
    """Each group of sweeps."""
    groups, by_column = plan.sweep_groups, np.empty(plan.width, np.int64)
    for number, group in enumerate(groups):
        by_column[group.columns] = number
    first = plan.angle_columns[..., 0].ravel()
    return [list(map(_sweep_name, group.sweeps)) for group in groups], {
        "score_by_angle": np.where(first < 0, BLANK, by_column[first]),
        CANDIDATE_SCORE: by_column[plan.other_columns],
        SUPERSEDED_SCORE: range(len(groups)),
    }


def _predicting(plan: Plan) -> _Described:
    """Each window and combiner."""
    asked = list(product(plan.settings.windows, plan.settings.combiners))
    chosen = {
        f"chosen_{axis}": [at if _has(it, axis) else BLANK for at, (_, it) in enumerate(asked)]
        for axis in plan.chosen_axes
    }
    names = [(_window_name(window), combiner.definition) for window, combiner in asked]
    return names, defaultdict(lambda: range(len(asked)), chosen)


def _sharing(plan: Plan) -> _Described:
    """Each window and combiner that changes weights."""
    asked = product(plan.settings.windows, plan.reweighted)
    names = [(_window_name(window), combiner.definition) for window, combiner in asked]
    return names, {"share": range(len(names))}


def _drawing(plan: Plan) -> _Described:
    """Each window and combiner, then the input."""
    names, slots = _predicting(plan)
    return [*names, "input"], {
        "path": slots["forecast"],
        "path_score": slots["score"],
        "forecaster_path_score": [len(names)],
    }


_UNITS = {
    "describe": _describing,
    "sweep": _sweeping,
    "predict": _predicting,
    "share": _sharing,
    "draw": _drawing,
}


def _has(combiner: Combiner, axis: str) -> bool:
    return axis == "angle" or any(it.name == axis for one in combiner.with_parts for it in one.axes)


def _window_name(window: Window | None) -> object:
    return window and (window.span, window.fade)


def _source_name(source: WeightSource) -> object:
    return source.weighting.label, source.weighting.code, _window_name(source.window)


def _sweep_name(sweep: Sweep) -> str:
    source, *options, transform = sweep.family
    shape = type(transform).__name__, sweep.grid.tolist(), sweep.variants
    return repr((_source_name(source), options, shape))


def _each(slots: SlotNames) -> list[str | int]:
    return [name for name, count in slots for _ in range(int(count))]
