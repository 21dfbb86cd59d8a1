"""Deciding, from the reports of all the files together, which forecasts go into the store."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import cache

from angular_dask import outputs
from angular_dask.formats import account, series_names
from angular_dask.formats.file_names import stem_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.options import Options
from angular_dask.ingestion.reading.groups import Knots, Slot
from angular_dask.ingestion.reading.scan import Report
from angular_dask.ingestion.reading.spill import GroupId
from angular_dask.ingestion.selecting.category_order import choose_categories, far_off_notices
from angular_dask.ingestion.selecting.paths import add_members_with_only_paths, dropped_path_notices
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.selecting.stated_dates import calendar_from
from angular_dask.ingestion.selecting.target_dates import choose_date_rule
from angular_dask.tables.dates import NO_DATE, date_in_name, spelt


def select_forecasts(
    reports: Mapping[str, Report],
    hub: Hub,
    options: Options,
    truth_codes: Mapping[str, Collection[str]],
) -> Selection:
    """Settle names, dates, levels and overlaps. A file found to be broken has no say in them."""
    broken = {path: report.error for path, report in reports.items() if report.error}
    output = outputs.BY_NAME[hub.output_type]
    while True:
        sound = {path: report for path, report in reports.items() if path not in broken}
        selected = Selection(
            {(path, at): g for path in sound for at, g in enumerate(sound[path].groups)},
            own_knots=options.mixed_levels or output.has_own_knots,
        )
        for report in sound.values():
            selected.tally.add(report.findings.tally)
        _mend_names(selected, hub, truth_codes)
        _drop_misdated(selected, hub, options)
        if hub.later_file_counts:
            _drop_superseded(selected)
        _set_paths_aside(selected)
        if output.ids_are_labels:
            selected.own_knots = False
            selected.tally.notices += far_off_notices(sound)
            choose_categories(selected, hub, options)
        else:
            _choose_levels(selected, hub, options)
        _drop_overlaps(selected)
        if output.ids_are_arbitrary:
            selected.groups |= selected.paths
        elif not output.has_own_knots:
            add_members_with_only_paths(selected)
        if not selected.broken:
            selected.broken = dict(sorted(broken.items()))
            _count_mends(selected, output)
            if not options.paths:
                selected.tally.notices += dropped_path_notices(sound, selected, output)
            return selected
        broken |= selected.broken


def _mend_names(selected: Selection, hub: Hub, truth_codes: Mapping[str, Collection[str]]) -> None:
    lists = {group.series for group in selected.groups.values()}
    parts = {name: name.split(series_names.JOINT) for name in set().union(*lists)}
    unclear: dict[str, str] = {}
    for at, column in enumerate(hub.layout.series):
        uses = {frozenset(parts[name][at] for name in listed) for listed in lists}
        official = hub.listed_series.get(column, ())
        joins = series_names.join_spellings(uses, official)
        if joins:
            pairs = account.some(f"{code!r} as {proper!r}" for code, proper in joins.items())
            selected.tally.notices.append(
                f"Spellings of one {column} were joined: {pairs}. If they are different series, "
                "make them differ by more than case, spaces, hyphens and underscores."
            )
        uses.add(frozenset(truth_codes.get(column, ())))
        mends, doubts = series_names.mend_codes(uses, official)
        mends = joins | mends
        selected.code_mends[column] = mends
        for name, codes in parts.items():
            if codes[at] in doubts:
                unclear[name] = f"{column} {doubts[codes[at]]}"
            codes[at] = mends.get(codes[at], codes[at])
    selected.series = {name: series_names.JOINT.join(codes) for name, codes in parts.items()}
    faults = {listed: _naming_fault(listed, selected.series, unclear) for listed in lists}
    if any(faults.values()):
        for (path, _), group in selected.groups.items():
            if fault := faults[group.series]:
                selected.broken[path] = f"{fault}. Write the hub's own code, as text."


def _naming_fault(
    listed: tuple[str, ...], mended: Mapping[str, str], unclear: Mapping[str, str]
) -> str | None:
    first: dict[str, str] = {}
    for name in listed:
        if name in unclear:
            return unclear[name]
        if (other := first.setdefault(mended[name], name)) != name:
            return f"has both {series_names.shown(other)!r} and {series_names.shown(name)!r}"
    return None


def _drop_superseded(selected: Selection) -> None:
    """Of files whose names differ only in their date, the later counts for an origin."""
    dated = cache(lambda path: date_in_name(path) or 0)
    undated = cache(lambda path: stem_of(path).replace(spelt(dated(path)), "").casefold())
    latest: dict[tuple[int, str, str], int] = {}
    for (path, _), group in selected.groups.items():
        key = group.origin, group.forecaster, undated(path)
        latest[key] = max(latest.get(key, NO_DATE), dated(path))
    selected.drop(
        account.SUPERSEDED,
        lambda at, group: dated(at[0]) < latest[group.origin, group.forecaster, undated(at[0])],
    )


def _drop_misdated(selected: Selection, hub: Hub, options: Options) -> None:
    dating = choose_date_rule(selected.groups.values(), hub.step, options.target_offset)
    selected.calendar, wrong, notices = calendar_from(dating, selected.groups.values(), hub)
    selected.spelling = hub.layout.spelling
    selected.tally.notices += dating.notices + notices
    if wrong:
        selected.drop(account.AT_ODDS, lambda _, g: (g.origin, g.horizon, g.target_date) in wrong)


def _choose_levels(selected: Selection, hub: Hub, options: Options) -> None:
    forecasts: Counter[Knots] = Counter()
    for group in selected.groups.values():
        forecasts[group.knots] += len(group.series)
    selected.levels = options.levels or hub.levels
    if selected.levels is None and not outputs.BY_NAME[hub.output_type].has_own_knots:
        usable = [knots for knots in forecasts if len(knots) > 1]
        selected.levels = max(usable, key=lambda k: (forecasts[k], len(k), k), default=None)
    if selected.own_knots or selected.levels is None:
        selected.drop(account.TOO_FEW, lambda _, group: len(group.knots) < 2)
    elif incomplete := {knots for knots in forecasts if not set(selected.levels) <= set(knots)}:
        selected.drop(account.INCOMPLETE, lambda _, group: group.knots in incomplete)


def _set_paths_aside(selected: Selection) -> None:
    """Paths lie beside the marginals, so they can overlap only each other."""
    every = selected.groups
    selected.groups = {identity: group for identity, group in every.items() if group.is_path}
    _drop_overlaps(selected)
    selected.paths = selected.groups
    selected.groups = {identity: group for identity, group in every.items() if not group.is_path}


def _drop_overlaps(selected: Selection) -> None:
    """Of two groups that give the same forecasts, drop a copy; refuse them if they differ."""
    slots: dict[Slot, list[GroupId]] = defaultdict(list)
    for identity, group in selected.groups.items():
        slots[group.slot].append(identity)
    for identities in (found for found in slots.values() if len(found) > 1):
        givers: dict[str, GroupId] = {}
        for identity in identities:
            group = selected.groups[identity]
            series = [selected.series[name] for name in group.series]
            shared = next((name for name in series if name in givers), None)
            if shared is None:
                givers |= dict.fromkeys(series, identity)
                continue
            other = selected.groups[givers[shared]]
            same_series = series == [selected.series[name] for name in other.series]
            if same_series and (group.knots, group.digest) == (other.knots, other.digest):
                selected.tally.leave_out(account.REPEATED, group.rows, identity[0])
                del selected.groups[identity]
                continue
            paths = identity[0], givers[shared][0]
            for path, alternative in (paths, paths[::-1]):
                selected.broken[path] = (
                    f"overlaps {alternative} without being a copy: both give {group.forecaster}'s "
                    f"forecast of {series_names.shown(shared)} from "
                    f"{selected.spelling.origin(group.origin)}. Keep one."
                )


def _count_mends(selected: Selection, output: outputs.OutputType) -> None:
    tally = selected.tally
    crossing = output.falling_values
    changed = {name: to for name, to in selected.series.items() if name != to}
    for (path, _), group in selected.groups.items():
        if crossing and group.crossed:
            tally.mended[crossing] += group.crossed
            tally.examples.setdefault(crossing, path)
        is_cut = not (selected.own_knots or selected.categories or group.is_path)
        if is_cut and (extra := len(group.knots) - len(selected.levels or ())):
            tally.leave_out(account.OTHER_LEVELS, extra * len(group.series), path)
        for name in changed.keys() & group.series if changed else ():
            wrong, right = map(series_names.shown, (name, changed[name]))
            mend = f"rows of series {wrong} read as {right}"
            tally.mended[mend] += len(group.knots)
            tally.examples.setdefault(mend, path)
