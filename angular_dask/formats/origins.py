"""How the origins in a hub's files stand to the dates in the files' names."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, horizons
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import model_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews
from angular_dask.formats.time_steps import MONTHS, WEEKLY, Step
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, date_in_name, spelt

_WEEKDAYS = ("Thursday", "Friday", "Saturday", "Sunday", "Monday", "Tuesday", "Wednesday")
_MONTHLY = Step(MONTHS, 1)


def weekday(seconds: int) -> str:
    return _WEEKDAYS[seconds % WEEK // DAY]


def usual_gap(files: Collection[str]) -> int | None:
    """The median time from one of a model's files to its next."""
    dates = defaultdict(set)
    for path in files:
        if (named := date_in_name(path)) is not None:
            dates[model_of(path)].add(named)
    gaps = sorted(int(gap) for own in dates.values() for gap in np.diff(sorted(own)))
    return gaps[len(gaps) // 2] if gaps else None


def with_origins_settled(
    hub: Hub, options: Options, previews: Previews, listed: Collection[str] = ()
) -> Hub:
    """The hub, allowing for a fixed gap from name to origin, or for teams' own dates.

    Args:
        listed: The dates that the configuration gives as rounds, which are never moved.
    """
    layout = hub.layout
    if layout.leeway is None:
        return hub
    if options.trust_origin_column:
        return replace(hub, layout=replace(layout, leeway=None))
    if options.trust_origin_column is None and (gap := _common_gap(hub, previews)):
        days = f"{account.counted(abs(gap) // DAY, 'day')} {'after' if gap > 0 else 'before'}"
        guess = Guess(
            what=f"The origin is the column `{layout.origin[0]}`, not the date in a file's name",
            why=f"in every file looked at it is {days} that date",
            flag="--no-trust-origin-column",
        )
        return hub.guessing(guess, layout=replace(layout, name_gap=gap))
    if moves := _moves(hub, previews, listed):
        first, proper = next(iter(moves.items()))
        guess = Guess(
            what=f"Files dated {account.some(map(spelt, moves), 3)} join the round they fall in",
            why=f"teams date one round differently, as {spelt(first)} and {spelt(proper)}",
            flag="--trust-origin-column",
        )
        layout = replace(layout, moves=tuple(moves.items()))
        return replace(hub.guessing(guess, layout=layout), later_file_counts=True)
    return hub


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


def _moves(hub: Hub, previews: Previews, listed: Collection[str]) -> dict[int, int]:
    """Only target dates can show that two dates are one round, so it takes files that give them."""
    dates = Counter(named for path in hub.files if (named := date_in_name(path)) is not None)
    by_week, by_month = _to_usual_weekday(dates), _to_last_in_month(dates)
    by_week, by_month = (
        {given: to for given, to in sorted(moves.items()) if spelt(given) not in listed}
        for moves in (by_week, by_month)
    )
    gap = (usual_gap(hub.files) or 0) if by_week or by_month else 0
    step, moves = (WEEKLY, by_week) if gap < 3 * WEEK else (_MONTHLY, by_month)
    if not moves or not 5 * DAY < gap < 5 * WEEK:
        return {}
    steps = (horizons.step_of(*dates) for _, *dates in _previewed_dates(hub, previews))
    found = next(steps, None)
    return moves if found and (hub.step or found)[:2] == step[:2] else {}


def _to_usual_weekday(dates: Counter[int]) -> dict[int, int]:
    """To a round up to three days away, on the weekday of most files."""
    days: Counter[int] = Counter()
    for date, files in dates.items():
        days[date % WEEK] += files
    usual = max(days, key=lambda day: (days[day], day), default=0)
    nearest = {date: date + (usual - date + 3 * DAY) % WEEK - 3 * DAY for date in dates}
    return {date: to for date, to in nearest.items() if to != date and to in dates}


def _to_last_in_month(dates: Counter[int]) -> dict[int, int]:
    last = {spelt(date)[:7]: date for date in sorted(dates)}
    return {date: to for date in dates if (to := last[spelt(date)[:7]]) != date}
