"""The roles of a hubverse hub's columns, as its configuration gives them round by round."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from angular_dask.formats import series_names
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import model_of, round_id_of
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.hub_targets import Task
from angular_dask.formats.layout import Layout, Names
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import TIME_UNITS, Step
from angular_dask.tables.table import Labels, Table

ORIGINS = ("reference_date", "origin_date", "forecast_date")
TARGET_DATES = ("target_end_date", "target_date")

_HORIZON = re.compile(r"(^|_)(horizon|lead|ahead|steps?)($|_)")


class Gap(NamedTuple):
    """A series column that some rounds lack, and what stands for it in their series' names."""

    column: str
    fill: str
    round_ids: Names


@dataclass(frozen=True)
class HubverseLayout(Layout):
    """Rounds may differ in their columns, and several columns may mark a target."""

    has_targets: bool = False
    # For a target with several keys: its name, and its cell in each column of `target`.
    keyed_target: tuple[str, Names] | None = None
    gaps: tuple[Gap, ...] = ()
    # The columns whose cells are the names of the folders below a model's.
    partition: Names = ()
    is_configured: bool = False
    # Counts the horizons of a file that has no column for them, as some rounds' need not.
    unlisted_step: Step | None = None

    def long_form(self, table: Table) -> Table:
        folders = _partition_folders(table.name) if self.partition else ()
        for column, cell in zip(self.partition, folders, strict=False):
            table.columns.setdefault(column, Labels.constant(cell, table.size))
        return table

    def check(self, table: Table) -> None:
        Layout.check(self._counting(table), table)
        self.column(table, "output_type")
        if self.has_targets:
            self.column(table, "target")

    def horizons(self, table: Table) -> np.ndarray:
        return Layout.horizons(self._counting(table), table)

    def _counting(self, table: Table) -> Layout:
        if self.unlisted_step is None or table.find(*self.horizon):
            return self
        return replace(self, horizon=(), step=self.unlisted_step)

    def refuse_ambiguous_columns(self, table: Table) -> None:
        if not self.is_configured:
            super().refuse_ambiguous_columns(table)

    def series_needed(self, table: Table) -> Names:
        lacking = [gap.column for gap in self.gaps if round_id_of(table.name) in gap.round_ids]
        return tuple(name for name in self.series if name not in lacking)

    def series_part(self, table: Table, column: str) -> Labels:
        fill = next((gap.fill for gap in self.gaps if gap.column == column), None)
        if fill is None:
            return table.labels(column)
        if column not in table:
            return Labels.constant(fill, len(table))
        return table.labels(column, blank=True).renamed(lambda it: fill if it in ("", "NA") else it)

    def targets(self, table: Table) -> Labels | None:
        if not self.keyed_target:
            return super().targets(table)
        name, cells = self.keyed_target
        marks = series_names.joined(
            [table.labels(table.require(it), blank=True) for it in self.target]
        )
        joined = series_names.JOINT.join(cells).casefold()
        return marks.renamed(lambda it: name if it.casefold() == joined else series_names.shown(it))


PLAIN = HubverseLayout(
    series=(),
    origin=ORIGINS[:2],
    quantile=("output_type_id",),
    sample=("run_grouping", "stochastic_run"),
)


class _Roles(NamedTuple):
    origin: str | None
    horizon: str | None
    target_date: str | None
    series: Names


def configured_layout(
    tasks: Sequence[Task], config: HubConfig, files: Collection[str], options: Options
) -> tuple[HubverseLayout, list[Guess]]:
    """The layout for one target's tasks. Of several rounds, the last has most say."""
    roles = [_roles(task, config, options) for task in tasks]
    last, keys = roles[-1], tasks[-1].target.keys
    series = _distinct(name for it in reversed(roles) for name in it.series)
    gaps = [gap for name in series if (gap := _gap(name, tasks))]
    # A column that later rounds add only to say "everyone" leaves the series as they were.
    idle = {gap.column for gap in gaps if set(cells_of(tasks, gap.column)) == {gap.fill}}
    layout = replace(
        PLAIN,
        series=tuple(name for name in series if name not in idle),
        origin=_distinct(it.origin for it in reversed(roles)),
        horizon=_distinct(it.horizon for it in reversed(roles)),
        target=_distinct(name for task in reversed(tasks) for name in task.target.keys),
        target_date=_distinct(it.target_date for it in reversed(roles)),
        has_targets=any(name in tasks[-1].listed for name in keys),
        gaps=tuple(gaps),
        partition=_partition(tasks, files),
        is_configured=True,
    )
    if len(keys) > 1:
        keyed = tasks[-1].target.name, tuple(keys.values())
        layout = replace(layout, target=tuple(keys), keyed_target=keyed)
    # Files may have these though the configuration does not list them.
    layout = replace(layout, target=layout.target or ("target",)).mapped(options)
    layout = replace(layout, target_date=_distinct((*layout.target_date, *TARGET_DATES)))
    step = TIME_UNITS.get(tasks[-1].target.time_unit or "")
    if not layout.origin and layout.horizon and last.target_date and step:
        layout = replace(layout, step=step)
    elif not layout.origin:
        layout = replace(layout, origin=ORIGINS)
    if layout.origin and any(it.target_date and not it.horizon for it in roles):
        layout = replace(layout, unlisted_step=step)
    if tasks[-1].has_no_horizon and not layout.horizon:
        layout = replace(layout, target_date=(), no_horizon=True)
    is_named_for_origin = all(task.round.column in layout.origin for task in tasks)
    layout = replace(layout, leeway=0 if is_named_for_origin else None)
    return layout, _guesses(last, layout, config, options)


def cells_of(tasks: Sequence[Task], column: str) -> Names:
    return _distinct(text for task in tasks for text in task.allowed(column).texts)


def _distinct(names: Iterable[str | None]) -> Names:
    return tuple(dict.fromkeys(filter(None, names)))


def _roles(task: Task, config: HubConfig, options: Options) -> _Roles:
    free = [name for name in task.listed if name not in task.target.keys]
    dated = [name for name in free if task.is_dated(name)]

    def take(role: str, *names: str | None) -> str | None:
        choices = (*options.columns.get(role, ()), *names)
        found = next((name for name in choices if name in free), None)
        free[:] = [name for name in free if name != found]
        return found

    derived = [name for name in task.round.derived_task_ids if name in dated]
    round_date = task.round.column if task.round.column in dated else None
    origin = take("origin", *ORIGINS[:2], round_date, *ORIGINS)
    newest = max(task.allowed(origin).texts, default="9")
    later = [name for name in dated if max(task.allowed(name).texts) > newest]
    others = [name for name in (*derived, *later) if name not in (round_date, *ORIGINS)]
    target_date = take("target_date", *TARGET_DATES, config.date_column, *others)
    # A hub may name its rounds' column and not yet list any date in it.
    unlisted = task.round.column if task.round.column in ORIGINS else None
    origin = origin or unlisted or take("origin", *dated)
    horizon = take("horizon", "horizon", *filter(_HORIZON.search, free))
    take("target", "target" if not task.target.keys else None)
    unfit = {*dated, *task.round.derived_task_ids, task.round.column}
    return _Roles(origin, horizon, target_date, tuple(it for it in free if it not in unfit))


def _gap(column: str, tasks: Sequence[Task]) -> Gap | None:
    lacking = [task for task in tasks if not task.allowed(column)]
    if not lacking:
        return None
    fill = next(filter(series_names.is_total, cells_of(tasks, column)), "all")
    return Gap(column, fill, _distinct(it for task in lacking for it in task.round.ids))


def _partition_folders(path: str) -> list[str]:
    folders = path.split("/")[:-1]
    model = model_of(path)
    below = folders[folders.index(model) + 1 :] if model in folders else []
    return [unquote(folder) for folder in below if "=" not in folder]


def _partition(tasks: Sequence[Task], files: Collection[str]) -> Names:
    deepest = max(files, key=lambda path: path.count("/"), default="")
    columns = _distinct(name for task in tasks for name in task.round.task_columns)
    rounds = {id(task.round): task.round for task in tasks}.values()
    found: list[str] = []
    for depth in range(len(_partition_folders(deepest))):
        cells = {cell for path in files for cell in _partition_folders(path)[depth : depth + 1]}
        shared = {
            name: len(cells.intersection(text for one in rounds for text in one.texts(name)))
            for name in columns
            if name not in found
        }
        found.append(max(shared, key=shared.__getitem__, default=""))
    return tuple(found)


def _guesses(roles: _Roles, layout: Layout, config: HubConfig, options: Options) -> list[Guess]:
    found = []
    for role, column, usual, why in (
        (
            "target_date",
            roles.target_date,
            (*TARGET_DATES, config.date_column),
            "it lists later dates",
        ),
        ("horizon", roles.horizon, ("horizon",), "by its name"),
    ):
        if column and column not in usual and role not in options.columns:
            what = f"The {role.replace('_', ' ')} is the task id `{column}`"
            found.append(Guess(what=what, why=why, flag=f"--column {role}=NAME"))
    if not layout.origin:
        what = f"The origin is the target date less {layout.step} for each step of the horizon"
        found.append(Guess(what=what, why="no task id gives it", flag="--column origin=NAME"))
    return found
