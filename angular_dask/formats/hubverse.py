"""Hubs in the hubverse format, and single files of its model output."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats import account
from angular_dask.formats.detection import Source
from angular_dask.formats.hub import Hub, Layout, first_header, submissions
from angular_dask.formats.hub_tasks import TASKS, Task, minimum_of, read_document, read_tasks
from angular_dask.formats.options import OUTPUT_TYPES, Options
from angular_dask.formats.time_steps import TIME_UNITS
from angular_dask.store.location import Location
from angular_dask.tables.dates import WEEK, date_in_name
from angular_dask.tables.files import TABLE_SUFFIX, is_table_file
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

_FOLDER = "model-output"
_OUTPUT = ("output_type", "output_type_id", "value")
_ORIGINS = ("reference_date", "origin_date", "forecast_date")
_MODEL = ("model_id", "model")
# The columns that name a series where no tasks.json lists them.
_SERIES = ("location", "age_group", "scenario_id", "variant", "pathogen")


@dataclass(frozen=True)
class HubverseLayout(Layout):
    """A submission's origin is the date in its name, give or take `leeway` seconds."""

    leeway: int | None = WEEK - 1
    has_targets: bool = False

    def check(self, table: Table) -> None:
        super().check(table)
        self.column(table, "output_type")
        if self.has_targets:
            self.column(table, "target")

    def misdated(self, table: Table, origins: np.ndarray) -> None:
        named = date_in_name(table.name)
        if named is not None and self.leeway is not None and not self.forecaster:
            table.refuse(
                np.abs(origins - named) > self.leeway,
                self.column(table, "origin"),
                "is not the date in the file's name. Correct the one that is wrong.",
            )


_DEFAULT = HubverseLayout(
    _SERIES, _ORIGINS, quantile=("output_type_id",), output_type=("output_type",)
)


def matches(source: Source) -> bool:
    if source.is_file:
        return "output_type_id" in first_header(source, source.files, _DEFAULT.wanted)
    return TASKS in source.files or any(path.startswith(f"{_FOLDER}/") for path in source.files)


def describe(source: Source, options: Options) -> Hub:
    admin = read_document(source, "hub-config/admin.json")
    every_task = read_tasks(source)
    folder = str(admin.get("model_output_dir") or _FOLDER).strip("./")
    files, stray = submissions(source, folder, {task.round_id for task in every_task})
    date_column = read_document(source, "hub-config/target-data.json").get("date_col")
    hub = Hub(
        "hubverse",
        _DEFAULT,
        files,
        options.target,
        options.output_type or "quantile",
        stray_files=stray,
        find_truth=partial(_find_truth, source),
        weekly_rule=_weekly_rule,
        truth_date=(column_key(str(date_column)),) if date_column else (),
        description={"simulated": admin.get("simulated") is True},
    )
    if every_task:
        return _configured(hub, _tasks_of_target(every_task, options), options)
    head = first_header(source, files, (*_DEFAULT.wanted, *_MODEL), options.encoding)
    layout = replace(
        _DEFAULT,
        series=tuple(name for name in _SERIES if name in head) or _SERIES[:1],
        forecaster=_MODEL if source.is_file and head.find(*_MODEL) else (),
        has_targets="target" in head,
    ).mapped(options)
    roles = {
        role: options.columns.get(role, [head.find(*getattr(layout, role))])[0]
        for role in ("origin", "target", "horizon", "target_date")
    }
    columns = [*filter(None, roles.values()), *layout.series, *_OUTPUT]
    return replace(hub, layout=layout, description={**hub.description, "columns": columns})


def _tasks_of_target(tasks: Sequence[Task], options: Options) -> list[Task]:
    usable = [task for task in tasks if task.is_step_ahead and task.outputs]
    offered = sorted({task.target or "" for task in usable})
    if options.target is None:
        if len(offered) != 1:
            raise InputError(
                f"The hub has several targets: {account.some(map(repr, offered), 30)}. "
                "Choose one with --target."
                if offered
                else f"{TASKS}: has no target with horizons and quantile, sample or cdf output."
            )
        return usable
    wanted = options.target.casefold()
    if chosen := [task for task in usable if (task.target or wanted).casefold() == wanted]:
        return chosen
    if any((task.target or "").casefold() == wanted for task in tasks):
        raise InputError(
            f"The target {options.target!r} has no horizons, or no quantile, sample or cdf "
            f"output, so it cannot be ingested. Choose from: {account.some(offered, 30)}."
        )
    raise unknown_name("target", options.target, offered)


def _configured(hub: Hub, tasks: Sequence[Task], options: Options) -> Hub:
    """The hub with what tasks.json says of the target. Of several rounds, the last has most say."""
    offered = [kind for kind in OUTPUT_TYPES if any(kind in task.outputs for task in tasks)]
    output_type = options.output_type or offered[0]
    if output_type not in offered:
        raise InputError(
            f"The hub takes no {output_type} output for this target. Give --output-type "
            f"{' or '.join(offered)}."
        )
    tasks = [task for task in tasks if output_type in task.outputs]
    last = tasks[-1]
    layout = _layout(last, options)
    levels = set.intersection(*(task.levels() for task in tasks))
    horizons = [h for task in tasks for h in task.values.get(layout.horizon[0], ())]
    lagged = last.due_before_origin or any(str(h).startswith(("0", "-")) for h in horizons)
    # A CDF's values are probabilities, so their minimum says nothing of the target's.
    minimum = None if output_type == "cdf" else minimum_of(last.outputs[output_type])
    return replace(
        hub,
        layout=layout,
        target=last.target or options.target,
        output_type=output_type,
        levels=tuple(sorted(levels)) if len(levels) > 1 else None,
        lower_bound=minimum,
        step=TIME_UNITS.get(last.time_unit or ""),
        lag_steps=int(lagged) if horizons or lagged else None,
        listed_series={
            column: {text for task in tasks for text in task.texts(column)}
            for column in layout.series
        },
        description={**hub.description, **_description(last, layout)},
    )


def _layout(task: Task, options: Options) -> HubverseLayout:
    def listed(names: Sequence[str | None]) -> tuple[str, ...]:
        return tuple(name for name in names if name and task.values.get(name))[:1]

    layout = replace(
        _DEFAULT,
        origin=listed([*_ORIGINS[:2], task.round_column, *_ORIGINS]) or _ORIGINS,
        target=(task.target_column or "target",),
        target_date=listed(_DEFAULT.target_date) or _DEFAULT.target_date,
    ).mapped(options)
    taken = {*layout.origin, *layout.horizon, *layout.target, *layout.target_date}
    series = tuple(name for name, values in task.values.items() if values and name not in taken)
    return replace(
        layout,
        series=options.columns.get("series", series),
        has_targets=bool(task.values.get(layout.target[0])),
        leeway=0 if task.round_column in layout.origin else None,
    )


def _description(task: Task, layout: Layout) -> dict[str, Any]:
    """What `export` needs in order to write a submission."""

    def kind(values: Sequence[Any]) -> str:
        if all(isinstance(value, int) for value in values):
            return "integer"
        return "double" if all(isinstance(value, int | float) for value in values) else "text"

    value = task.outputs.get("quantile", {}).get("value") or {}
    types = {name: kind(task.values[name]) for name in layout.series if name in task.values}
    return {
        "columns": [*task.values, *_OUTPUT],
        "constants": {name: None for name, values in task.values.items() if not values},
        "types": types | {"output_type_id": "text" if task.has_text_ids else "double"},
        "value_type": "integer" if value.get("type") == "integer" else "double",
    }


def _find_truth(source: Source, target: str | None) -> list[Location]:
    """`time-series`, else `oracle-output`: a file, or a folder of them."""
    tables = [path for path in source.files if is_table_file(path)]
    for name in ("target-data/time-series", "target-data/oracle-output"):
        if found := [path for path in tables if TABLE_SUFFIX.sub("", path) == name]:
            return [source.folder / path for path in found]
        if any(path.startswith(f"{name}/") for path in tables):
            return [source.folder / name]
    return []


def _weekly_rule(target: str | None) -> str | None:
    words = set(re.findall("[a-z]+", (target or "").casefold()))
    if words & {"cum", "cumulative"}:
        return "last"
    is_count = words & {"inc", "incident"} and not words & {"prop", "pct", "percent", "proportion"}
    return "sum" if is_count else None
