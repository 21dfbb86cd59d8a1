"""A truth's times, put on the forecasts' axis whichever way either side writes them."""

import numpy as np

from angular_dask.formats.times import cells, zones
from angular_dask.formats.times.notation import (
    DATE,
    ISO_WEEK,
    MMWR_WEEK,
    MONTH,
    NUMBER,
    WEEKS,
    Notation,
    UnclearPeriods,
    notation_of,
)
from angular_dask.formats.truth.columns import Columns
from angular_dask.formats.truth.contents import sample_of
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.tables.dates import DAY, NO_DATE, WEEK, whole_days
from angular_dask.tables.table import Table

_SATURDAY = 2 * DAY


def observation_times(file: Columns, table: Table) -> list[np.ndarray]:
    """Each row's date; and, if the file has vintages, when it was published."""
    wanted, layout = file.wanted, file.wanted.hub.layout
    columns = {it: _notation(table, it, wanted) for it in (file.date, file.as_of) if it}
    found = cells.read_times(table, columns, times=True)
    keys = [it for it in (*file.series.values(), file.target, file.as_of) if it and it in table]
    for at, column in enumerate(columns):
        if (zone := layout.spelling.zone) and column == file.date:
            found[at] = cells.as_instants(table, column, found[at], zone, keys)
        elif zone:
            found[at] = _latest(table, column, found[at], zone)
        elif layout.day_zone:
            found[at] = cells.as_local_days(table, column, found[at], layout.day_zone)
    if not (wanted.hub.is_plain_table or layout.keeps_times):
        found[0] = whole_days(found[0])
    return [_on_the_forecasts_dates(found[0], columns[file.date], file), *found[1:]]


def _latest(table: Table, column: str, clock: np.ndarray, zone: str) -> np.ndarray:
    """A time of publication that the clocks show twice is taken as the later."""
    instants = cells.as_instants(table, column, clock, zone, None)
    for at in np.flatnonzero((instants == NO_DATE) & (clock != NO_DATE)).tolist():
        instants[at] = zones.instants_of(int(clock[at]), zone)[-1]
    return instants


def _notation(table: Table, column: str, wanted: WantedCells) -> Notation:
    ours, texts = wanted.hub.layout.spelling.targets, sample_of(table, column)
    if ours.kind == NUMBER:
        return ours
    week = MMWR_WEEK if (wanted.dates % WEEK == _SATURDAY).all() else ISO_WEEK
    try:
        found = notation_of(column, texts, ours.kind if ours.kind in WEEKS else None, week)
    except UnclearPeriods:
        found = notation_of(column, texts, week if wanted.step.is_weekly else MONTH)
    return Notation() if found.kind == NUMBER else found


def _on_the_forecasts_dates(dates: np.ndarray, theirs: Notation, file: Columns) -> np.ndarray:
    """Where either side names periods, an observation is of the target in the same period."""
    wanted = file.wanted
    ours = wanted.hub.layout.spelling.targets
    period = ours if ours.is_period else theirs
    # Months are matched later, and days are summed or averaged there.
    if not period.is_period or period.kind == MONTH:
        return dates
    distinct = np.unique(dates[dates != NO_DATE])
    if theirs.kind == DATE and 2 * np.sum(np.diff(distinct) == DAY) >= max(len(distinct), 2):
        return dates
    if len(np.unique(period.holding(distinct))) < len(distinct):
        raise NotTheTruth(
            f"{file.file.name}: has several dates in one {period.kind}, but the forecasts are of "
            f"whole {period.kind}s. Give one row for each, or one for each day."
        )
    targets = wanted.forecast_dates
    places, periods = period.holding(dates), period.holding(targets)
    if len(np.unique(periods)) < len(periods):
        raise NotTheTruth(
            f"{file.file.name}: has a value for each {period.kind}, but the forecasts are of "
            "several dates in one. Give a row for each target date."
        )
    at = periods.searchsorted(places).clip(max=len(periods) - 1)
    return np.where(periods[at] == places, targets[at], places)
