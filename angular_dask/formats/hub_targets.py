"""The model tasks, of all of a hub's rounds, that ask for one target."""

from collections.abc import Sequence, Set
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account
from angular_dask.formats.hub_config import Allowed, HubConfig, ModelTask, Round, Target, as_date
from angular_dask.formats.hub_documents import TASKS
from angular_dask.formats.options import OUTPUT_TYPES, Options
from angular_dask.outputs import CATEGORIES
from angular_dask.tables.dates import date_in_name


class Task(NamedTuple):
    """One target in one model task of one round."""

    round: Round
    model_task: ModelTask
    target: Target

    def allowed(self, column: str | None) -> Allowed:
        return self.model_task.allowed(column)

    @property
    def listed(self) -> list[str]:
        """The task ids that it does not leave blank."""
        return [name for name, allowed in self.model_task.task_ids.items() if allowed]

    def is_dated(self, column: str | None) -> bool:
        return any(map(as_date, self.allowed(column).texts[:3]))

    @property
    def has_no_horizon(self) -> bool:
        """Whether nothing in its rows says how far ahead it lies, as with a season's peak."""
        ids = self.model_task.task_ids
        is_blank = not ids["horizon"] if "horizon" in ids else not self.target.is_step_ahead
        return is_blank and sum(map(self.is_dated, ids)) < 2

    @property
    def is_readable(self) -> bool:
        """Whether it takes distributions, at some time after the origin or for a season."""
        has_output = any(kind in self.model_task.output_types for kind in OUTPUT_TYPES)
        return has_output and (self.target.is_step_ahead or self.has_no_horizon)

    @property
    def is_of_a_series(self) -> bool:
        """Whether it takes distributions of a number at some horizons."""
        kinds = self.model_task.output_types.keys() & set(OUTPUT_TYPES)
        return self.is_readable and not self.has_no_horizon and kinds != {CATEGORIES.name}


def every_task(config: HubConfig) -> list[Task]:
    return [Task(one, task, target) for one, task in config.tasks() for target in task.targets]


def outputs_by_target(tasks: Sequence[Task]) -> dict[str, tuple[str, ...]]:
    found: dict[str, dict[str, None]] = {}
    for task in tasks:
        found.setdefault(task.target.name, {}).update(dict.fromkeys(task.model_task.output_types))
    return {name: tuple(kinds) for name, kinds in found.items() if name}


def in_use(tasks: Sequence[Task], round_ids: Set[str]) -> list[Task]:
    """The tasks of these rounds; all, if the configuration lists none of them."""
    return [task for task in tasks if not round_ids.isdisjoint(task.round.ids)] or list(tasks)


def in_period(round_ids: Set[str], options: Options) -> set[str]:
    """The rounds from --from to --to, and those that are not named by a date."""
    dates = {round_id: date_in_name(round_id) for round_id in round_ids}
    return {it for it, day in dates.items() if day is None or options.keeps_origins(np.array(day))}


def tasks_of_target(tasks: Sequence[Task], wanted: str | None) -> list[Task]:
    """A target may be named by the cell that marks it, by its id, or by the first of its keys."""
    usable = [task for task in tasks if task.is_readable]
    offered = sorted({task.target.name for task in usable})
    if not usable:
        raise InputError(
            f"{TASKS}: has no target with quantile, sample, cdf or pmf output, so the "
            "hub cannot be ingested."
        )
    if wanted is None:
        # A hub's only target that forecasts a series need not be named.
        usable = [task for task in usable if task.is_of_a_series] or usable
        if len({task.target.name for task in usable}) > 1:
            listed = account.some(map(repr, offered), 30)
            raise InputError(f"The hub has several targets: {listed}. Choose one with --target.")
        return usable
    if chosen := _named(usable, wanted):
        return chosen
    if _named(tasks, wanted):
        raise InputError(
            f"The target {wanted!r} has no quantile, sample, cdf or pmf output, or has dates "
            "ahead though `is_step_ahead` is false, so it cannot be ingested. Choose from: "
            f"{account.some(offered, 30)}."
        )
    raise unknown_name("target", wanted, offered)


def _named(tasks: Sequence[Task], wanted: str) -> list[Task]:
    key = wanted.casefold()
    if found := [task for task in tasks if (task.target.name or wanted).casefold() == key]:
        return found
    if found := [task for task in tasks if task.target.id.casefold() == key]:
        return found
    narrowed = []
    for task in tasks:
        first = dict(list(task.target.keys.items())[:1])
        if key in map(str.casefold, first.values()):
            target = Target(wanted, first, time_unit=task.target.time_unit)
            narrowed.append(task._replace(target=target))
    return narrowed
