"""How a source writes time, told from the start of a few of its files."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import horizons
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import Layout
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews
from angular_dask.formats.times import zones
from angular_dask.formats.times.cells import read_times, shares_a_day
from angular_dask.formats.times.notation import (
    DATE,
    MMWR_WEEK,
    NUMBER,
    WEEKS,
    YEAR,
    Notation,
    notation_of,
)
from angular_dask.formats.times.spelling import Spelling
from angular_dask.tables import dates
from angular_dask.tables.dates import DAY, NO_DATE, WEEK
from angular_dask.tables.files import FILE_NAME
from angular_dask.tables.table import Table

_SATURDAY = 2 * DAY
_SAMPLED_CELLS = 2000
_PART_OF_A_SECOND = re.compile(r":\d\d[.,]0*[1-9]")


def with_times_found(hub: Hub, options: Options, previews: Previews) -> Hub:
    """The hub with its spelling of time, its step if that follows, and whether hours count."""
    tables = _telling_tables(hub, previews)
    hub = _with_notations(hub, options, tables)
    if unit := options.horizon_unit:
        hub = replace(hub, layout=replace(hub.layout, horizon_unit=unit), step=unit)
    hub = _with_horizons(hub, tables)
    if not hub.layout.origin:
        hub = _with_origins_derived(hub, tables)
    return _with_clock(hub, options, tables)


def _telling_tables(hub: Hub, previews: Previews) -> list[Table]:
    """The first will often do, and the others may take a pass over a long file."""
    tables = []
    for table in previews.of_target(hub.layout, hub.target):
        tables.append(table)
        if len(tables) == 1 and _is_clear(hub.layout, table, len(previews.files) == 1):
            break
    return tables


def _is_clear(layout: Layout, table: Table, is_alone: bool) -> bool:
    """Whether a table has dates, shows if their hours count, and can be trusted on its horizons."""
    cells = [*_cells([table], layout.origin), *_cells([table], layout.target_date)]
    has_rounds = bool(layout.origin) and table.find(*layout.origin) != FILE_NAME
    if not (cells and has_rounds) or any(len(cell) < 8 for cell in cells):
        return False
    if not is_alone and len(_cells([table], layout.horizon)) == 1:
        return False
    if (times := dates.iso_seconds(cells)) is None:
        return all(dates.is_plain(it) and dates.readings(it).day_first is not None for it in cells)
    if not any(":" in cell for cell in cells):
        return True
    return is_alone and (not (times % DAY).any() or bool(_keeps_times(layout, [table])))


def _cells(tables: Sequence[Table], names: Sequence[str]) -> list[str]:
    """The distinct cells in the first of these columns that each table has."""
    columns = ((table, table.find(*names)) for table in tables)
    return list(
        dict.fromkeys(it for table, name in columns if name for it in table.raw(name).used())
    )


def _with_notations(hub: Hub, options: Options, tables: Sequence[Table]) -> Hub:
    layout = hub.layout
    columns = {}
    for role in ("origin", "target_date"):
        names = getattr(layout, role)
        name = next(filter(None, (table.find(*names) for table in tables)), None)
        if name == FILE_NAME:
            columns[role] = name, sorted(set(filter(None, map(dates.time_in_name, hub.files))))
        elif name:
            cells = _cells(tables, names)
            columns[role] = name, cells[:: len(cells) // _SAMPLED_CELLS + 1]
    week = MMWR_WEEK if any(_are_saturdays(cells) for _, cells in columns.values()) else None
    found = {role: notation_of(*it, options.time_format, week) for role, it in columns.items()}
    origins, targets = _agreeing(found.get("origin"), found.get("target_date"), hub)
    if origins.kind != DATE or layout.origin == (FILE_NAME,):
        layout = replace(layout, leeway=None)
    hub = replace(hub, layout=replace(layout, spelling=Spelling(origins, targets)))
    shown = targets if origins.kind == DATE else origins
    if shown.kind == DATE or options.time_format:
        return hub
    flag = "--time-format iso-week or mmwr-week" if shown.kind in WEEKS else "--time-format KIND"
    what = f"Times such as {shown.example} are read as {shown.kind}s"
    return hub.guessing(Guess(what=what, why="by their form and their column's name", flag=flag))


def _are_saturdays(cells: Sequence[str]) -> bool:
    days = (dates.readings(cell).year_first if len(cell) > 7 else None for cell in cells)
    return bool(cells) and all(day is not None and day % WEEK == _SATURDAY for day in days)


def _agreeing(
    origins: Notation | None, targets: Notation | None, hub: Hub
) -> tuple[Notation, Notation]:
    """Both on one calendar. Either stands in for the other where that has no column."""
    origins, targets = origins or targets or Notation(), targets or origins or Notation()
    kinds = {origins.kind, targets.kind}
    if kinds == set(WEEKS):
        return replace(origins, kind=MMWR_WEEK), replace(targets, kind=MMWR_WEEK)
    if kinds == {NUMBER, YEAR}:
        return Notation.usual(NUMBER), Notation.usual(NUMBER)
    if kinds == {NUMBER, DATE}:
        # The scan then names the numbers as cells that are no dates.
        return Notation(), Notation()
    if NUMBER in kinds and len(kinds) > 1:
        raise InputError(
            f"{next(iter(hub.files))}: has origins such as {origins.example} but targets such as "
            f"{targets.example}, which cannot be put in one order. Write both in the same way."
        )
    return origins, targets


def _with_horizons(hub: Hub, tables: Sequence[Table]) -> Hub:
    """The hub with the unit, the fractions and the words of its horizons."""
    layout, spelling = hub.layout, hub.layout.spelling
    if not (cells := horizons.common_cells(tables, layout.horizon)):
        return hub
    unit = horizons.common_unit(cells)
    numbers = {cell: it for cell in cells if (it := horizons.in_units(cell, unit)) is not None}
    is_dated = any(table.find(*layout.target_date) for table in tables)
    scale = horizons.scale_of(list(numbers.values()))
    is_blank = all(map(dates.is_missing, cells))
    if is_dated and layout.origin and (is_blank or scale is None):
        # The dates say how far ahead each row is.
        return replace(hub, layout=replace(layout, horizon=()))
    step = unit or hub.step or (None if is_dated and layout.origin else spelling.targets.step)
    # With neither a unit nor target dates, nothing says what a fraction is a fraction of.
    scale = scale if scale and (step or is_dated) else 1
    spelling = replace(spelling, horizon_scale=scale)
    if unit:
        template, texts = horizons.wording(numbers, scale)
        spelling = replace(spelling, horizon_template=template, horizon_texts=texts)
    layout = replace(layout, horizon_unit=unit or layout.horizon_unit, spelling=spelling)
    return replace(hub, layout=layout, step=step and step.divided(scale))


def _with_origins_derived(hub: Hub, tables: Sequence[Table]) -> Hub:
    layout, spelling = hub.layout, hub.layout.spelling
    step = layout.horizon_unit or spelling.targets.step
    if step is None:
        ends = np.concatenate([np.empty(0, dtype=np.int64), *_target_dates(layout, tables)])
        step = horizons.step_of(ends, ends)
    if step is None or (spelling.counts and spelling.horizon_scale > 1):
        raise InputError(
            f"{next(iter(hub.files))}: has no column of origins, and they do not follow from its "
            "target dates and horizons. Add one, or name it with --column origin=NAME."
        )
    unit = spelling.step(step) if spelling.counts else step.in_words(1)
    guess = Guess(
        what=f"The origin is the target date less {unit} for each unit of horizon",
        why="no column gives it",
        flag="--column origin=NAME",
    )
    hub = hub.guessing(guess, layout=replace(layout, step=step))
    return replace(hub, step=step.divided(spelling.horizon_scale))


def _target_dates(layout: Layout, tables: Sequence[Table]) -> Iterator[np.ndarray]:
    for table in tables:
        with suppress(InputError):
            column = layout.column(table, "target_date")
            yield read_times(table, {column: layout.spelling.targets}, times=True)[0]


def _with_clock(hub: Hub, options: Options, tables: Sequence[Table]) -> Hub:
    """The hub with whether times of day count and, if so, the zone of their clocks."""
    layout = hub.layout
    cells = [*_cells(tables, layout.origin), *_cells(tables, layout.target_date)]
    if layout.spelling.counts or not any(":" in cell for cell in cells):
        keeps = True if layout.spelling.counts or layout.has_sub_daily_step else None
    else:
        keeps = _keeps_times(layout, tables)
    layout = replace(layout, keeps_times=keeps)
    if layout.spelling.counts or not keeps:
        return replace(hub, layout=replace(layout, day_zone=options.time_zone))
    _refuse_parts_of_seconds(layout, tables)
    zone = options.time_zone or _zone_of(cells, layout, tables)
    hub = replace(hub, layout=replace(layout, spelling=replace(layout.spelling, zone=zone)))
    if zone in (None, "UTC") or options.time_zone:
        return hub
    what = f"Times are stored in UTC, and shown as in {zone}"
    return hub.guessing(Guess(what=what, why="the files' offsets fit it", flag="--time-zone ZONE"))


def _refuse_parts_of_seconds(layout: Layout, tables: Sequence[Table]) -> None:
    for table in tables:
        if column := table.find(*layout.target_date, *layout.origin):
            texts = table.raw(column).used()[:_SAMPLED_CELLS]
            if not any(map(_PART_OF_A_SECOND.search, texts)):
                continue
            if len({(dates.readings(it), dates.utc_offset(it)) for it in texts}) < len(texts):
                raise InputError(
                    f"{table.name}, column `{column}`: has times less than a second apart, and a "
                    "second is the finest step. Number the times 0, 1, 2 and so on instead."
                )


def _keeps_times(layout: Layout, tables: Sequence[Table]) -> bool | None:
    """Yes if they tell one team's times apart. No if only the teams' stamps differ.

    None leaves it to each file.
    """
    if layout.has_sub_daily_step:
        return True
    by_team: dict[tuple[str, int], list[np.ndarray]] = defaultdict(list)
    for table in tables:
        with suppress(InputError):
            teams = layout.forecasters(table)
            for role, times in enumerate(layout.clock_times(table)):
                order = teams.codes.argsort(kind="stable")
                codes, starts = np.unique(teams.codes[order], return_index=True)
                for code, their_times in zip(
                    codes, np.split(times[order], starts[1:]), strict=True
                ):
                    by_team[teams.texts[code], role].append(their_times)
    if any(shares_a_day(np.concatenate(their_times)) for their_times in by_team.values()):
        return True
    origins = [it for (_, role), their_times in by_team.items() if role == 0 for it in their_times]
    is_whole = not any(table.whole_texts for table in tables)
    return False if is_whole and origins and shares_a_day(np.concatenate(origins)) else None


def _zone_of(cells: Sequence[str], layout: Layout, tables: Sequence[Table]) -> str | None:
    if named := next(filter(None, map(dates.zone_in, cells)), None):
        zones.zone_called(named)
        return named
    if all(dates.utc_offset(cell) is None for cell in cells[:: len(cells) // _SAMPLED_CELLS + 1]):
        return None
    for table in tables:
        if table.whole_texts and (column := table.find(*layout.origin)):
            cells = [*cells, *table.whole_texts((column,))[0]]
            break
    offsets = {}
    for cell in cells:
        clock, offset = dates.readings(cell).day_first, dates.utc_offset(cell)
        if clock not in (None, NO_DATE) and offset is not None:
            offsets[int(clock or 0) - offset] = offset
    return zones.zone_following(offsets) if offsets else "UTC"
