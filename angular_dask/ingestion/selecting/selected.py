"""The forecasts that go into a store, as selection narrows them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from angular_dask.formats import losses
from angular_dask.formats.account import Tally
from angular_dask.formats.time_steps import Step
from angular_dask.formats.times.spelling import Spelling
from angular_dask.ingestion.reading.groups import Group, Knots
from angular_dask.ingestion.reading.spill import GroupId
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.ingestion.selecting.stated_dates import TargetCalendar


@dataclass
class Selection:
    """The groups to use, and how."""

    groups: dict[GroupId, Group]
    tally: Tally = field(default_factory=Tally)
    broken: dict[str, str] = field(default_factory=dict)
    # Each series' name as it was read, and as it is after mending.
    series: dict[str, str] = field(default_factory=dict)
    code_mends: dict[str, dict[str, str]] = field(default_factory=dict)
    calendar: TargetCalendar = TargetCalendar()
    spelling: Spelling = Spelling()
    levels: Knots | None = None
    own_knots: bool = False
    # The arrays of --add-baseline, by series, origin, horizon and level.
    baseline: dict[str, np.ndarray] = field(default_factory=dict)
    # For `pmf` output, whose `levels` only count them.
    categories: Categories | None = None
    # Groups of sample paths. Those that are also a member's marginals are among the `groups` too.
    paths: dict[GroupId, Group] = field(default_factory=dict)
    touched: losses.Touched = field(default_factory=dict)

    @property
    def step(self) -> Step:
        return self.calendar.step

    def drop(self, reason: str, is_dropped: Callable[[GroupId, Group], bool]) -> None:
        every = self.groups | self.paths if self.paths else self.groups
        dropped = {at: group for at, group in every.items() if is_dropped(at, group)}
        for identity, group in dropped.items():
            self.groups.pop(identity, None)
            self.paths.pop(identity, None)
            self.tally.leave_out(reason, group.rows, identity[0])
        if losses.is_a_loss(reason):
            groups = dropped.values()
            series = set().union(*{group.series for group in groups})
            members, origins = {it.forecaster for it in groups}, {it.origin for it in groups}
            losses.touch(self.touched, reason, member=members, series=series, round=origins)

    def rows_used(self) -> int:
        marginals = [group for group in self.groups.values() if not group.is_path]
        paths = sum(group.rows for group in self.paths.values())
        if self.own_knots or self.categories:
            return paths + sum(group.rows for group in marginals)
        return paths + len(self.levels or ()) * sum(len(group.series) for group in marginals)
