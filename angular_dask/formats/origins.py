"""How the origins in a hub's files stand to the dates in the files' names."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, horizons
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import model_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews
from angular_dask.formats.time_steps import MONTHS, WEEKLY, Step
from angular_dask.formats.times.notation import DATE
from angular_dask.formats.times.round_files import MOST_DAYS_LATE, with_round_files
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, date_in_name, spelt
from angular_dask.tables.table import Table

_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
_MONTHLY = Step(MONTHS, 1)
_RECENT = 4 * WEEK


class _Moves(NamedTuple):
    """Teams' own dates, rising, each with its round's; and whether horizons count days."""

    dates: Mapping[int, int] = {}
    are_daily: bool = False


def weekday(seconds: int) -> str:
    return _WEEKDAYS[seconds % WEEK // DAY]


def usual_gap(files: Collection[str]) -> int | None:
    """The median time from one of a model's files to its next."""
    dates = defaultdict(set)
    for path in files:
        if (named := date_in_name(path)) is not None:
            dates[model_of(path)].add(named)
    gaps = sorted(int(gap) for team_dates in dates.values() for gap in np.diff(sorted(team_dates)))
    return gaps[len(gaps) // 2] if gaps else None


def with_origins_chosen(
    hub: Hub, options: Options, previews: Previews, listed: Collection[str] = ()
) -> Hub:
    """The hub, allowing for a fixed gap from name to origin, or for teams' own dates.

    Args:
        listed: The dates that the configuration gives as rounds. Only horizons can move those.
    """
    layout = hub.layout
    if options.trust_origin_column:
        return replace(hub, layout=replace(layout, leeway=None))
    if layout.spelling.origins.kind != DATE:
        return hub
    if layout.leeway is None:
        return with_round_files(hub, previews) or _with_moves(
            hub, _moves_in_table(hub, previews), "Forecasts"
        )
    if options.trust_origin_column is None and (gap := _common_gap(hub, previews)):
        days = f"{account.counted(abs(gap) // DAY, 'day')} {'after' if gap > 0 else 'before'}"
        guess = Guess(
            what=f"The origin is the column `{layout.origin[0]}`, not the date in a file's name",
            why=f"in every file looked at it is {days} that date",
            flag="--no-trust-origin-column",
        )
        return hub.guessing(guess, layout=replace(layout, name_gap=gap))
    moves = _moves(hub, previews, listed)
    return replace(_with_moves(hub, moves, "Files"), later_file_counts=True) if moves.dates else hub


def _with_moves(hub: Hub, moves: _Moves, moved: str) -> Hub:
    if not moves.dates:
        return hub
    first, proper = next(iter(moves.dates.items()))
    some = account.some(map(spelt, moves.dates), 3)
    guess = Guess(
        what=f"{moved} dated {some} join the round they fall in",
        why=f"teams date one round differently, as {spelt(first)} and {spelt(proper)}",
        flag="--trust-origin-column",
    )
    layout = replace(hub.layout, moves=tuple(moves.dates.items()), moves_horizons=moves.are_daily)
    return hub.guessing(guess, layout=layout)


def _common_gap(hub: Hub, previews: Previews) -> int | None:
    gaps = []
    for path, origins, _ in _previewed_dates(hub, previews):
        if (named := date_in_name(path)) is None:
            return None
        gaps.append(int(origins[0]) - named)
        if (origins != named + gaps[0]).any() or abs(gaps[0]) <= (hub.layout.leeway or 0):
            return None
    return gaps[0] if len(gaps) > 1 else None


def _previewed_dates(hub: Hub, previews: Previews) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for table in previews.of_target(hub.layout, hub.target):
        try:
            origins, target_dates = hub.layout.written_dates(table)
        except InputError:
            continue
        if (dated := origins != NO_DATE).any():
            yield table.name, origins[dated], target_dates[dated]


def _moves(hub: Hub, previews: Previews, listed: Collection[str]) -> _Moves:
    """Only target dates can show that two dates are one round, so it takes files that give them."""
    dates = Counter(named for path in hub.files if (named := date_in_name(path)) is not None)
    by_month = _to_last_in_month(dates)
    if not by_month and len({date % WEEK for date in dates}) < 2:
        return _Moves()
    gap = usual_gap(hub.files) or 0
    step = WEEKLY if gap < 3 * WEEK else _MONTHLY
    if not 5 * DAY < gap < 5 * WEEK or (step == WEEKLY and len({it % WEEK for it in dates}) < 2):
        return _Moves()
    found = next((horizons.step_of(*it) for _, *it in _previewed_dates(hub, previews)), None)
    if found and step == WEEKLY and (hub.step or found)[:2] == horizons.DAILY[:2]:
        return _Moves(_to_next_round(dates), are_daily=True)
    if not found or (hub.step or found)[:2] != step[:2]:
        return _Moves()
    if step == WEEKLY and hub.layout.horizon:
        days = {date % WEEK for date in dates}
        offsets = {day: _offset_in_files(hub, previews, day) for day in days}
        return _Moves(_by_target_dates(dates, offsets))
    moves = _to_nearest_round(dates) if step == WEEKLY else by_month
    return _Moves({given: to for given, to in sorted(moves.items()) if spelt(given) not in listed})


def _moves_in_table(hub: Hub, previews: Previews) -> _Moves:
    """For one table that is held whole. A date stays if any team gave its round's date too."""
    layout = hub.layout
    if not (previews.source.is_file and layout.forecaster and layout.origin):
        return _Moves()
    with suppress(InputError, StopIteration):
        table = next(previews.of_target(layout, hub.target))
        origins, ends = layout.written_dates(table)
        days = set((origins[origins != NO_DATE] % WEEK).tolist())
        step = horizons.step_of(origins, ends) if len(days) > 1 else None
        if table.whole_texts or not step or not step.is_weekly:
            return _Moves()
        made = np.unique([origins, layout.forecasters(table).codes], axis=1)
        teams = {day: set(made[1, made[0] == day]) for day in set(made[0].tolist()) - {NO_DATE}}
        dates = Counter({day: len(day_teams) for day, day_teams in teams.items()})
        offsets = {day: _horizon_offset(hub, table.take(origins % WEEK == day)) for day in days}
        moves = _by_target_dates(dates, offsets)
        arrivals = Counter(
            (moves.get(day, day), it) for day, day_teams in teams.items() for it in day_teams
        )
        return _Moves(
            {day: to for day, to in moves.items() if all(arrivals[to, it] < 2 for it in teams[day])}
        )
    return _Moves()


def _usual_weekday(dates: Counter[int]) -> int:
    """That of most files, among the weekdays still in use."""
    days: Counter[int] = Counter()
    for date, files in dates.items():
        days[date % WEEK] += files
    since = max(dates) - _RECENT
    return max({it % WEEK for it in dates if it > since}, key=lambda day: (days[day], day))


def _by_target_dates(dates: Counter[int], offsets: Mapping[int, int | None]) -> dict[int, int]:
    """To the round on the usual weekday whose horizons end on the same dates."""
    usual = _usual_weekday(dates)
    if (proper := offsets[usual]) is None:
        return {}
    shifts = {day: offset - proper for day, offset in offsets.items() if offset is not None}
    return {
        date: date + shift
        for date in sorted(dates)
        if (shift := shifts.get(date % WEEK, 0))
        and (date + shift) % WEEK == usual
        and shift >= -MOST_DAYS_LATE * DAY
        and shift < WEEK
    }


def _offset_in_files(hub: Hub, previews: Previews, day: int) -> int | None:
    """In the first file dated on this weekday that shows it."""
    files = [it for it in hub.files if (named := date_in_name(it)) and named % WEEK == day]
    tables = Previews(previews.source, files, previews.encoding).of_target(hub.layout, hub.target)
    offsets = (_horizon_offset(hub, table) for table in tables)
    return next((offset for offset in offsets if offset is not None), None)


def _horizon_offset(hub: Hub, table: Table) -> int | None:
    """From the origin to the end of horizon 0."""
    with suppress(InputError):
        origins, ends = hub.layout.written_dates(table)
        offsets = ends - origins - WEEK * hub.layout.horizons(table)
        known = offsets[(origins != NO_DATE) & (ends != NO_DATE) & ~np.isnan(offsets)]
        if len(known):
            return int(np.sort(known)[len(known) // 2])
    return None


def _to_next_round(dates: Counter[int]) -> dict[int, int]:
    """To the usual weekday on or after each date, so that no forecast is made after its origin."""
    usual = _usual_weekday(dates)
    if weekday(usual) == "Sunday" and any(weekday(date) == "Monday" for date in dates):
        usual += DAY
    later = {date: date + (usual - date) % WEEK for date in sorted(dates)}
    return {date: to for date, to in later.items() if to != date and to in dates}


def _to_nearest_round(dates: Counter[int]) -> dict[int, int]:
    """To a round up to three days away."""
    usual, late = _usual_weekday(dates), MOST_DAYS_LATE * DAY
    nearest = {date: date + (usual - date + late) % WEEK - late for date in dates}
    return {date: to for date, to in nearest.items() if to != date and to in dates}


def _to_last_in_month(dates: Counter[int]) -> dict[int, int]:
    last = {spelt(date)[:7]: date for date in sorted(dates)}
    return {date: to for date in dates if (to := last[spelt(date)[:7]]) != date}
