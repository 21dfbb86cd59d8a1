"""Hubs in the format of the US and European COVID-19 Forecast Hubs."""

from collections import Counter
from contextlib import suppress
from dataclasses import fields, replace

from angular_dask.errors import InputError
from angular_dask.formats import account, inference, origins
from angular_dask.formats.account import Guess
from angular_dask.formats.file_names import Submissions, submissions
from angular_dask.formats.format import RowFormat
from angular_dask.formats.horizons import DAILY
from angular_dask.formats.hub import Hub, Layout
from angular_dask.formats.legacy_targets import (
    DAY_AHEAD,
    DailyLayout,
    WeeklyLayout,
    is_step_ahead,
    name_of,
)
from angular_dask.formats.options import Options
from angular_dask.formats.previews import Previews, first_header
from angular_dask.formats.source import Source
from angular_dask.formats.time_steps import WEEKLY
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, date_in_name
from angular_dask.tables.files import is_table_file
from angular_dask.tables.table import Table

FOLDERS = ("data-processed", "data-forecasts")
COLUMNS = ("forecast_date", "target", "target_end_date", "location", "type", "quantile", "value")

_MODEL = ("model", "model_id")
# Scenario hubs in this format date their files by this column, and have no plain forecast.
_PROJECTED = "model_projection_date"
_KNOWN = (*COLUMNS, *_MODEL, "forecaster", _PROJECTED, "horizon", "output_type_id")
_SUNDAY, _MONDAY = 3 * DAY, 4 * DAY


def legacy_folder(source: Source) -> str | None:
    """The folder of a legacy hub's forecasts, unless the files in it are of another format."""
    for folder in () if source.is_file else FOLDERS:
        if below := [path for path in source.files if path.startswith(f"{folder}/")]:
            dated = [path for path in below if is_table_file(path) and date_in_name(path)]
            try:
                head = first_header(source, dated, _KNOWN) if dated else None
            except InputError:
                head = None
            if head is None or not ("output_type_id" in head or _has_horizons(head)):
                return folder
    return None


def _has_horizons(head: Table) -> bool:
    return "horizon" in head and "target" not in head


def has_its_columns(source: Source, files: list[str]) -> bool:
    head = first_header(source, files, _KNOWN)
    is_dated = head.find("forecast_date", _PROJECTED)
    return bool(is_dated) and "target" in head and "type" in head and "horizon" not in head


def matches(source: Source) -> bool:
    if source.is_file:
        return has_its_columns(source, list(source.files))
    return legacy_folder(source) is not None


def describe(source: Source, options: Options) -> Hub:
    return describe_files(source, options, submissions(source, legacy_folder(source) or ""))


def describe_files(source: Source, options: Options, found: Submissions) -> Hub:
    if options.output_type not in (None, "quantile"):
        raise InputError("A legacy hub has only quantiles. Leave out --output-type.")
    if options.horizon_unit or options.time_format or options.time_zone:
        raise InputError(
            "A legacy hub has dates, and its targets name their unit. Leave out --horizon-unit, "
            "--time-format and --time-zone."
        )
    previews = Previews(source, found.files, options.encoding)
    head = previews.header(_KNOWN)
    is_projected = _PROJECTED in head and "forecast_date" not in head
    model = _MODEL if head.find(*_MODEL) else ("forecaster",)
    layout = WeeklyLayout(
        series=("location", "scenario_id") if is_projected else ("location",),
        origin=(_PROJECTED if is_projected else "forecast_date",),
        horizon=(),
        target_date=("target_end_date",),
        output_type=("type",),
        forecaster=model if source.is_file and head.find(*model) else (),
        scenario=() if is_projected else ("scenario_id",),
        leeway=None if options.trust_origin_column else WEEK - 1,
    ).mapped(options)
    hub = Hub(
        "legacy",
        replace(layout, leeway=None) if layout.forecaster else layout,
        found.files,
        options.target and name_of(options.target),
        stray_files=found.stray,
        lower_bound=0.0,
        step=WEEKLY,
        lag_steps=0,
        lag_reason="a day's value comes out only after that day",
        horizon_0_is_unobserved=False,
        counts_events=True,
        later_file_counts=True,
        description={"columns": list(COLUMNS)},
    )
    if _has_no_horizon(hub, previews):
        hub = _for_a_season(hub)
    elif daily := _daily_target(hub, previews):
        hub = _daily(replace(hub, target=daily), options)
    else:
        hub = _with_weekday(hub, previews)
    return inference.with_strata(hub, options, previews)


def _has_no_horizon(hub: Hub, previews: Previews) -> bool:
    """Whether the target is never so many weeks or days ahead, as a year's total is not."""
    found = False
    for table in previews.of_target(hub.layout, hub.target):
        with suppress(InputError):
            names = table.labels(hub.layout.column(table, "target")).used()
            if any(map(is_step_ahead, names)):
                return False
            found = True
    return found


def _for_a_season(hub: Hub) -> Hub:
    roles = {it.name: getattr(hub.layout, it.name) for it in fields(Layout)}
    guess = Guess(
        what="The target has no horizon, and one outcome a season",
        why="its name does not say how many weeks or days ahead it lies",
        flag="--target",
    )
    layout = replace(Layout(**roles), target_date=(), no_horizon=True)
    return replace(hub.guessing(guess, layout=layout), step=None, lag_steps=None)


def _daily_target(hub: Hub, previews: Previews) -> str | None:
    """The target, if it is daily: by its name, or because no weekly one would fit."""
    wanted = (hub.target or "").casefold()
    if wanted.startswith(DAY_AHEAD):
        return hub.target
    daily = set()
    for table in previews.tables(hub.layout):
        try:
            targets = hub.layout.targets(table)
        except InputError:
            continue
        names = {name.casefold() for name in targets.used()} if targets else set()
        fitting = {name for name in names if wanted in ("", name.removeprefix(DAY_AHEAD))}
        if not all(name.startswith(DAY_AHEAD) for name in fitting):
            return None
        daily |= fitting
    if len(daily) > 1:
        listed = account.some(map(repr, sorted(daily)), 30)
        raise InputError(f"There are several targets: {listed}. Choose one with --target.")
    return next(iter(daily), None)


def _daily(hub: Hub, options: Options) -> Hub:
    """A day's value is not known on that day, so the lag is one step."""
    layout = replace(DailyLayout(**vars(hub.layout)), weekday=None)
    hub = replace(hub, layout=layout, step=DAILY, lag_steps=1)
    days = Counter(day % WEEK for path in hub.files if (day := date_in_name(path)) is not None)
    if options.trust_origin_column or len(days) < 2:
        return hub
    if (origins.usual_gap(hub.files) or WEEK) < 5 * DAY:
        return hub
    usual = days.most_common(1)[0][0]
    usual = _MONDAY if usual == _SUNDAY and _MONDAY in days else usual
    guess = Guess(
        what=f"Days ahead count from the {origins.weekday(usual)} on or after `{layout.origin[0]}`",
        why="rounds are weekly, and teams date them differently",
        flag="--trust-origin-column",
    )
    return hub.guessing(guess, layout=replace(layout, weekday=usual))


def _with_weekday(hub: Hub, previews: Previews) -> Hub:
    """Weeks end on Saturday, unless in every file looked at they end on one other day."""
    layout, days = hub.layout, set()
    assert isinstance(layout, WeeklyLayout)
    for table in previews.of_target(layout, hub.target):
        try:
            ends = layout.written_dates(table)[1][layout.horizons(table) >= 0]
        except InputError:
            continue
        days |= set((ends[ends != NO_DATE] % WEEK).tolist())
        if layout.weekday in days or len(days) > 1:
            return hub
    return replace(hub, layout=replace(layout, weekday=days.pop())) if days else hub


FORMAT = RowFormat(matches, describe)
