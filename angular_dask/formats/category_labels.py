"""What categories are called, and what a hub's configuration says of them."""

import math
from collections.abc import Collection, Sequence
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from angular_dask.formats import hub_targets
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_config import as_date
from angular_dask.formats.layout import Names
from angular_dask.outputs import CATEGORIES
from angular_dask.tables.dates import DAY, NO_DATE, readings, spelt

_UNORDERED_TYPES = ("nominal", "binary", "compositional")
_ORDERED_TYPES = ("ordinal", "date")


def declared_categories(hub: Hub) -> tuple[dict[str, Names], bool | None]:
    """Each round's categories by its id, and whether they are ordered, if that is said."""
    if not hub.config.rounds:
        return {}, None
    every = hub_targets.tasks_of_target(hub_targets.every_task(hub.config), hub.target)
    tasks = [task for task in every if CATEGORIES.name in task.model_task.output_types]
    by_round: dict[str, Names] = {}
    for task in tasks:
        labels = task.model_task.output_types[CATEGORIES.name].ids.texts
        for round_id in task.round.ids:
            by_round[round_id] = tuple(dict.fromkeys((*by_round.get(round_id, ()), *labels)))
    kind = tasks[-1].target.target_type if tasks else None
    is_said = kind in (*_ORDERED_TYPES, *_UNORDERED_TYPES)
    return by_round, kind in _ORDERED_TYPES if is_said else None


@lru_cache(maxsize=4096)
def key_of(label: str) -> str:
    """What the spellings of one category share: `Up` and `up`, `1` and `1.0`, a date's forms."""
    if (number := _number(label)) is not None:
        return repr(number)
    days = set(readings(label)) - {None, NO_DATE}
    if len(days) == 1 and sum(not letter.isdigit() for letter in label) > 1:
        return spelt((days.pop() or 0) // DAY * DAY)
    return label.casefold()


def natural_order(keys: Collection[str]) -> list[str] | None:
    """The keys in rising order, if all are dates or all are numbers."""
    if all(map(as_date, keys)):
        return sorted(keys)
    return None if None in map(_number, keys) else sorted(keys, key=float)


def agreed_order(lists: Collection[Sequence[str]]) -> list[str] | None:
    """One order that keeps that of each list, unless they contradict each other."""
    sorter = TopologicalSorter({key: () for keys in lists for key in keys})
    for keys in lists:
        for before, after in pairwise(keys):
            sorter.add(after, before)
    try:
        return list(sorter.static_order())
    except CycleError:
        return None


def _number(label: str) -> float | None:
    try:
        number = float(label)
    except ValueError:
        return None
    return number + 0.0 if math.isfinite(number) and "_" not in label else None
