"""Running only the combiners and windows that are new, when the forecasts are as they were.

The old store's other units are then known to hold, so nothing is learned or digested for them.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from angular_dask.combiners.pool import Flags
from angular_dask.engine.job import Job
from angular_dask.engine.plan import make_plan
from angular_dask.engine.result_variables import Arrays
from angular_dask.engine.reuse.previous_store import PreviousResults
from angular_dask.engine.reuse.result_cache import Compute, StepOutput
from angular_dask.engine.reuse.store_cache import Destination, StoreCache
from angular_dask.engine.reuse.units import BLANK, WorkUnits, keys_name, places_among
from angular_dask.engine.tiling import Region
from angular_dask.kernels.curves import Integers
from angular_dask.kernels.digests import Digests


class OldResultLost(Exception):
    """A chunk that was to be carried over proved to be damaged, so the whole job must run."""


def narrowed(job: Job, previous: PreviousResults) -> Job | None:
    """The job for the windows and combiners that have something new; None if there is none.

    It is the same job if a narrower one would not make all that the old store lacks.
    """
    settings, lacking = job.plan.settings, _lacking(job.units, previous)
    if not any(lacking.values()):
        return None
    is_new = np.isin(job.units["predict"].names, list(lacking["predict"]))
    windows, combiners = is_new.reshape(len(settings.windows), -1).nonzero()
    if not is_new.any():
        return job
    settings = replace(
        settings,
        windows=tuple(settings.windows[at] for at in np.unique(windows)),
        combiners=tuple(settings.combiners[at] for at in np.unique(combiners)),
    )
    narrow = replace(job, plan=make_plan(settings, job.plan.score, job.plan.forecasters))
    return narrow if _suffices(narrow, job, lacking) else job


def _lacking(units: Mapping[str, WorkUnits], previous: PreviousResults) -> dict[str, set[str]]:
    """By step, the units of which the old store lacks a slot."""
    return {
        step: {
            of_step.names[unit]
            for name, slots in of_step.slots.items()
            for unit in slots[(previous.places[name] < 0) & (slots != BLANK)]
        }
        for step, of_step in units.items()
    }


def _suffices(narrow: Job, job: Job, lacking: Mapping[str, set[str]]) -> bool:
    for step, whole in job.units.items():
        part = narrow.units.get(step, WorkUnits((), {}))
        if not lacking[step] <= set(part.names) <= set(whole.names):
            return False
        if not part.slots.keys() <= whole.slots.keys():
            return False
        is_made = np.isin(whole.names, part.names)
        for name, slots in whole.slots.items():
            if (is_made[slots] & (slots != BLANK) & (_places(name, whole, part) < 0)).any():
                return False
    return narrow.units.keys() <= job.units.keys()


def _places(name: str, wanted: WorkUnits, given: WorkUnits) -> Integers:
    return places_among(wanted.slot_names(name), given.slot_names(name))


@dataclass(frozen=True, eq=False)
class Narrowing:
    """Lets a narrower job, with these `units`, write the whole store."""

    to: Destination
    units: Mapping[str, WorkUnits]
    windows: int

    def cache(self) -> "NarrowedCache":
        return NarrowedCache(self)


class NarrowedCache:
    """Moves a narrower job's keys and arrays into the whole job's slots, and back."""

    hands_on: ClassVar[bool] = False

    def __init__(self, narrowing: Narrowing) -> None:
        self._narrowing, self._cache = narrowing, narrowing.to.cache()

    def obtain(
        self,
        step: str,
        tile: Region,
        keys: Callable[[], Digests],
        compute: Compute,
        wanted: bool = False,
    ) -> StepOutput:
        to, part = self._narrowing.to, self._narrowing.units[step]
        whole, variables = to.units[step], to.variables[step]
        places = _places(keys_name(step), whole, part)

        def whole_keys() -> Digests:
            return np.where(places < 0, self._cache.previous_keys(step, tile), keys()[..., places])

        def compute_whole(number: int, rows: Flags, units: Flags | None) -> Arrays:
            if units is None or units[places < 0].any():
                raise OldResultLost
            made = compute(number, rows, np.isin(np.arange(len(part.names)), places[units]))
            return {
                name: variable.rearranged(
                    made[name], _places(name, whole, part), to.writer.shape(name), axis=1
                )
                for name, variable in variables.items()
                if name in made
            }

        output = self._cache.obtain(step, tile, whole_keys, compute_whole, wanted)
        arrays = {
            name: [self._narrow(step, name, array) for array in by_batch]
            for name, by_batch in output.arrays.items()
            if name in part.slots
        }
        return output._replace(arrays=arrays)

    def finish(self) -> None:
        self._cache.finish()

    def _narrow(self, step: str, name: str, array: np.ndarray) -> np.ndarray:
        narrowing, variable = self._narrowing, self._narrowing.to.variables[step][name]
        places = _places(name, narrowing.units[step], narrowing.to.units[step])
        shape = [narrowing.windows if dim == "window" else -1 for dim in variable.leading]
        return variable.rearranged(array, places, shape, axis=2)


def carried(cache: StoreCache, step: str, tile: Region) -> StepOutput:
    """Write a step's variables on a tile from the old store alone."""

    def compute(number: int, rows: Flags, units: Flags | None) -> Arrays:
        raise OldResultLost

    return cache.obtain(step, tile, partial(cache.previous_keys, step, tile), compute)
