"""Target dates that no rule gives, as for fixed events, holidays and changes of the clocks."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from angular_dask.formats import account, horizons
from angular_dask.formats.hub import Hub
from angular_dask.formats.time_steps import WEEKLY, Step
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.selecting.target_dates import Claim, DateRule
from angular_dask.tables.dates import NO_DATE

# An origin and a horizon.
Cell = tuple[int, int]
# For each cell, the forecasters that give each date.
_Voters = dict[Cell, dict[int, set[str]]]
# Where the rule gives fewer of the cells' dates than this, it is no rule.
_REGULAR_SHARE = 0.9


@dataclass(frozen=True)
class TargetCalendar:
    """The date of every cell: the one that is `stated`, or else the one that the `step` gives.

    Unless it `is_regular`, the step is only the spacing of the target dates.
    """

    step: Step = WEEKLY
    stated: Mapping[Cell, int] = field(default_factory=dict)
    is_regular: bool = True

    def dates(self, origins: list[int], ahead: list[int]) -> np.ndarray:
        """By origin and horizon, in seconds."""
        dates = self.step.target_dates(np.array(origins)[:, None], np.array(ahead))
        if not self.stated:
            return dates
        rows, columns = ({it: at for at, it in enumerate(labels)} for labels in (origins, ahead))
        given = [
            (rows[origin], columns[horizon], date)
            for (origin, horizon), date in sorted(self.stated.items())
            if origin in rows and horizon in columns
        ]
        row, column, date = np.array(given, dtype=np.int64).reshape(-1, 3).T
        dates[row, column] = date
        if self.is_regular:
            return dates
        # A made-up date could hold learning back, so a cell that nobody forecast repeats the one
        # before it in its round, or else the round's first.
        places = np.zeros(dates.shape, dtype=np.int64)
        places[row, column] = column
        _, first = np.unique(row, return_index=True)
        places[row[first], 0] = column[first]
        return np.take_along_axis(dates, np.maximum.accumulate(places, axis=1), axis=1)


def calendar_from(
    rule: DateRule, groups: Collection[Group], hub: Hub
) -> tuple[TargetCalendar, set[Claim], list[str]]:
    """The calendar, the claims at odds with it, and notices. A hub's own rule is final."""
    are_counted = not hub.layout.horizon and bool(hub.layout.step and hub.layout.origin)
    if not rule.at_odds or rule.is_from_few or not (hub.is_plain_table or are_counted):
        return TargetCalendar(rule.step), rule.at_odds, []
    voters = _voters(groups)
    redated = _redated(voters, rule)
    voters = {cell: by_date for cell, by_date in voters.items() if cell not in redated}
    apart = [
        cell
        for cell, by_date in voters.items()
        if all((*cell, it) in rule.at_odds for it in by_date)
    ]
    is_regular = len(apart) <= (1 - _REGULAR_SHARE) * len(voters)
    chosen = {cell: _favourite(voters[cell]) for cell in (apart if is_regular else voters)}
    stated = {cell: date for cell, date in chosen.items() if date is not None}
    if is_regular and not are_counted:
        stated = {cell: it for cell, it in stated.items() if _is_credible(cell, it, voters, rule)}
    kept = {(*cell, date) for cell, date in stated.items()}
    claims = {(*cell, date) for cell, by_date in voters.items() for date in by_date}
    moved = {cell: date + rule.moved_by(cell) for cell, date in stated.items()}
    if is_regular:
        notices = [] if are_counted or not stated else [_exceptions(stated, rule.step, hub)]
        return TargetCalendar(rule.step, moved), rule.at_odds - kept, notices
    origins, _, dates = np.array(sorted(claims)).T
    step = hub.layout.step if are_counted else hub.layout.spelling.targets.step
    step = step or hub.step or horizons.step_of(origins, dates) or rule.step
    undated = {(it.origin, it.horizon, NO_DATE) for it in groups if it[:2] not in stated}
    at_odds = (claims | rule.at_odds | undated) - kept
    return TargetCalendar(step, moved, is_regular=False), at_odds, []


def _voters(groups: Collection[Group]) -> _Voters:
    voters: _Voters = defaultdict(lambda: defaultdict(set))
    for group in groups:
        if group.target_date != NO_DATE:
            voters[group.origin, group.horizon][group.target_date].add(group.forecaster)
    return voters


def _redated(voters: _Voters, rule: DateRule) -> set[Cell]:
    """Cells that a few teams gave twice: under the round's date, and under one of their own."""
    claims = [
        ((*cell, date), teams)
        for cell, by_date in voters.items()
        for date, teams in by_date.items()
    ]
    proper = {claim[1:]: teams for claim, teams in claims if claim not in rule.at_odds}
    return {
        claim[:2]
        for claim, teams in claims
        if rule.step.is_weekly
        and len(voters[claim[:2]]) == 1
        and teams <= (others := proper.get(claim[1:], set()))
        and 2 * len(teams) <= len(others)
    }


def _favourite(dates: Mapping[int, set[str]]) -> int | None:
    """The date that more forecasters give than any other."""
    best, *others = sorted(dates, key=lambda date: -len(dates[date]))
    return None if others and len(dates[others[0]]) == len(dates[best]) else best


def _is_credible(cell: Cell, date: int, voters: _Voters, rule: DateRule) -> bool:
    """Within a step of the rule; or later, as after holidays, if several forecasters say so."""
    usual = rule.voted.target_dates(np.array(cell[0]), np.array(cell[1]))
    earliest, latest = (int(rule.voted.after(usual, steps)) for steps in (-1, 1))
    return earliest <= date and (date <= latest or len(voters[cell][date]) > 1)


def _exceptions(stated: Mapping[Cell, int], step: Step, hub: Hub) -> str:
    spelling = hub.layout.spelling
    (origin, horizon), date = min(stated.items())
    return (
        f"Taken as the files give them, though off the usual steps of {spelling.step(step)}: "
        f"{account.counted(len(stated), 'target date')}. Horizon {spelling.horizon(horizon)} from "
        f"{spelling.origin(origin)} is {spelling.target(date)}."
    )
