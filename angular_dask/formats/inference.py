"""What a few files show of a source that does not describe itself: columns, step, output type."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import horizons, series_names
from angular_dask.formats.account import Guess
from angular_dask.formats.hub import Hub
from angular_dask.formats.layout import SINGLE_ROLES, Layout, Names, only_column
from angular_dask.formats.options import OUTPUT_TYPES, Options
from angular_dask.formats.previews import Previews
from angular_dask.formats.source import Source
from angular_dask.tables.table import Labels, Table

# Columns that commonly split a location's forecasts further.
STRATA = ("age_group", "scenario_id", "variant", "pathogen", "clade")

_WITHIN_A_SEASON = re.compile(r"(^|_)(epi|iso|mmwr)?(week|month)$")
_SEASON = re.compile(r"(^|_)(epi|iso|mmwr)?(year|season)$")


def with_columns_found(
    hub: Hub, options: Options, previews: Previews, others: Mapping[str, Names]
) -> Hub:
    """The hub with, for each role that none of its usual columns plays, one of the `others`."""
    wanted = {*hub.layout.wanted, *(name for names in others.values() for name in names)}
    head = previews.header(wanted)
    for role, names in others.items():
        if role in options.columns or head.find(*getattr(hub.layout, role)):
            continue
        if column := chosen_column(previews, head, role, names):
            hub = hub.guessing(
                Guess(
                    what=f"The {role.replace('_', ' ')} is the column `{column}`",
                    why="by its name",
                    flag=f"--column {role}=NAME",
                ),
                layout=hub.layout.with_roles({role: (column,)}),
            )
    return hub


def chosen_column(previews: Previews, head: Table, role: str, names: Names) -> str | None:
    """The one of these columns that the files have. Rows are read only if they have several."""
    present = tuple(name for name in names if name in head)
    if len(present) > 1:
        for table in previews.tables(Layout(present, ())):
            return only_column(table, role, present)
    return next(iter(present), None)


def refuse_ambiguous_columns(layout: Layout, previews: Previews) -> None:
    """Refuse two columns for one role now, and not as a fault of each file."""
    head = previews.header(layout.wanted)
    for role in SINGLE_ROLES:
        chosen_column(previews, head, role, getattr(layout, role))


def with_strata(hub: Hub, options: Options, previews: Previews) -> Hub:
    """The hub with any usual column that splits a series further as part of its name."""
    layout = hub.layout
    head = previews.header({*layout.wanted, *STRATA})
    present = [name for name in STRATA if name in head and name not in layout.wanted]
    if "series" in options.columns or not present:
        return hub
    wider = replace(layout, series=(*layout.series, *present))
    splitting = {
        name
        for table in previews.of_target(wider, hub.target)
        for name in present
        if _splits(table, layout, name)
    }
    if not splitting:
        return hub
    series = (*layout.series, *(name for name in present if name in splitting))
    guess = Guess(
        what=f"A series is named by {' and '.join(f'`{name}`' for name in series)}",
        why="together they tell the forecasts apart",
        flag="--column series=A,B",
    )
    return hub.guessing(guess, layout=replace(layout, series=series))


def without_times_as_series(hub: Hub, options: Options, previews: Previews) -> Hub:
    """The hub without any series column that only restates a row's dates, as an epiweek does."""
    layout = hub.layout
    # A season tells one peak from another.
    patterns = (_WITHIN_A_SEASON, _SEASON)[: 1 if layout.no_horizon else 2]
    times = [name for name in layout.series if any(it.search(name) for it in patterns)]
    if "series" in options.columns or not times:
        return hub
    narrow = replace(layout, series=tuple(name for name in layout.series if name not in times))
    tables = list(previews.of_target(layout, hub.target))
    if not tables or any(_splits(table, narrow, name) for table in tables for name in times):
        return hub
    guess = Guess(
        what=f"A series is not named by {' or '.join(f'`{name}`' for name in times)}",
        why="that follows from each row's dates",
        flag="--column series=A,B",
    )
    return hub.guessing(guess, layout=narrow)


def _splits(table: Table, layout: Layout, column: str) -> bool:
    """Whether the column differs among rows that would otherwise be of one forecast."""
    if column not in table or len((found := table.labels(column, blank=True)).used()) < 2:
        return False
    roles = (layout.series, layout.origin, layout.horizon, layout.target_date, layout.target)
    keys = [name for names in (*roles, layout.forecaster) for name in names if name in table]
    parts = [table.labels(name, blank=True) for name in keys]
    forecasts = series_names.joined(parts or [Labels.constant("", len(table))])
    return len(series_names.joined([forecasts, found]).used()) > len(forecasts.used())


def with_horizons_derived(hub: Hub, previews: Previews) -> Hub:
    """The hub with its horizons counted from the origin to the target date."""
    layout = replace(hub.layout, horizon=())
    step, why = hub.step, "the target's time unit"
    if step is None and layout.spelling.targets.is_period:
        step, why = layout.spelling.targets.step, "the length of the targets' periods"
    if step is None:
        origins, target_dates = _previewed_dates(layout, previews, hub.target)
        step, why = horizons.counting_step(origins, target_dates), "the spacing of the target dates"
    # With no dates to go by, any step will do: the scan then says what is wrong with the files.
    step = step or layout.spelling.targets.step or horizons.DAILY
    guess = Guess(
        what=f"A horizon counts steps of {layout.spelling.step(step)} from the origin to the "
        "target date",
        why=f"there is no column of horizons, and that is {why}",
        flag="--column horizon=NAME",
    )
    return hub.guessing(guess, layout=replace(layout, step=step))


def _previewed_dates(layout: Layout, previews: Previews, target: str | None) -> np.ndarray:
    found = [np.empty((2, 0), dtype=np.int64)]
    for table in previews.of_target(layout, target):
        try:
            found.append(np.array(layout.written_dates(table)))
        except InputError:
            continue
    return np.concatenate(found, axis=1)


def with_output_type_found(
    hub: Hub, options: Options, previews: Previews, offered: Sequence[str] = OUTPUT_TYPES
) -> Hub:
    """The hub with the first of the offered output types that any file looked at has."""
    if options.output_type or len(offered) < 2:
        return hub
    seen: set[str] = set()
    for table in previews.of_target(hub.layout, hub.target):
        seen |= output_types_in(table, hub.layout)
        if offered[0] in seen:
            return hub
    if kind := next((kind for kind in offered if kind in seen), None):
        guess = Guess(
            what=f"The output type is {kind}",
            why=f"no file looked at has {offered[0]} rows",
            flag="--output-type",
        )
        return replace(hub.guessing(guess), output_type=kind)
    return hub


def output_types_in(table: Table, layout: Layout) -> set[str]:
    if column := table.find(*layout.output_type):
        try:
            return {name.casefold() for name in table.labels(column, blank=True).used()}
        except InputError:
            return set()
    return {"quantile" if table.find(*layout.quantile) else "sample"}


def previewed_targets(source: Source, hub: Hub, options: Options) -> dict[str, tuple[str, ...]]:
    previews = Previews(source, hub.files, options.encoding)
    if len(hub.files) == 1 and not previews.header(hub.layout.wanted).find(*hub.layout.target):
        return {}
    found: dict[str, set[str]] = {}
    spellings: dict[str, str] = {}
    for table in previews.tables(hub.layout):
        try:
            targets = hub.layout.targets(table)
        except InputError:
            continue
        for name in targets.used() if targets else ():
            of_target = table.take(targets.where(name.__eq__)) if targets else table
            first = spellings.setdefault(name.casefold(), name)
            found.setdefault(first, set()).update(output_types_in(of_target, hub.layout))
    return {name: tuple(sorted(kinds)) for name, kinds in found.items() if name != "NA"}
