"""The forecasts that go into a store, as selection narrows them."""

from collections.abc import Callable
from dataclasses import dataclass, field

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
    # For `pmf` output, whose `levels` only count them.
    categories: Categories | None = None
    # Groups of sample paths. Those that are also a member's marginals are among the `groups` too.
    paths: dict[GroupId, Group] = field(default_factory=dict)
    # Why groups were last dropped, for each forecaster and each origin.
    reasons: dict[str | int, str] = field(default_factory=dict)

    @property
    def step(self) -> Step:
        return self.calendar.step

    def drop(self, reason: str, is_dropped: Callable[[GroupId, Group], bool]) -> None:
        every = self.groups | self.paths if self.paths else self.groups
        for identity, group in [entry for entry in every.items() if is_dropped(*entry)]:
            self.groups.pop(identity, None)
            self.paths.pop(identity, None)
            self.tally.leave_out(reason, group.rows, identity[0])
            self.reasons[group.forecaster] = self.reasons[group.origin] = reason

    def rows_used(self) -> int:
        marginals = [group for group in self.groups.values() if not group.is_path]
        paths = sum(group.rows for group in self.paths.values())
        if self.own_knots or self.categories:
            return paths + sum(group.rows for group in marginals)
        return paths + len(self.levels or ()) * sum(len(group.series) for group in marginals)
