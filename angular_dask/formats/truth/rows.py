"""One file of truth as rows of series, date, vintage and value."""

import re

import numpy as np
import pandas as pd

from angular_dask.formats import series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.truth import oracle
from angular_dask.formats.truth.columns import Columns
from angular_dask.formats.truth.files import snapshot_date
from angular_dask.formats.truth.times import observation_times
from angular_dask.formats.truth.wanted import NotTheTruth
from angular_dask.tables.dates import DAY, NO_DATE, WEEK
from angular_dask.tables.table import Labels, Table

# Before the name of each of the forecasts' series columns, in a truth's rows.
CODE = "series "

_OF_A_START = re.compile("start|begin|commenc")


def rows_in(file: Columns, value: str | None, label: str | None, tally: Tally) -> pd.DataFrame:
    """The rows of one target, from the column `value` or else the file's own."""
    value = value or file.plain_value
    measures = [value] if value else list(file.series_as_columns)
    if not measures:
        file.other_values()
    table = file.table([file.date, *file.series.values(), *measures])
    if absent := [column for column in measures if column not in table]:
        raise NotTheTruth(f"{table.name}: has no column `{absent[0]}`. Name one file with --truth.")
    tally.mended.update(table.mended)
    frames = [_frame(file, _of_target(file, table, label), it, tally) for it in measures]
    if not value:
        first = CODE + next(iter(file.wanted.parts))
        codes = file.series_as_columns.values()
        return pd.concat(it.assign(**{first: code}) for it, code in zip(frames, codes, strict=True))
    narrowed = _one_stratum(file, label, value, tally) if _has_conflicts(frames[0]) else None
    return frames[0] if narrowed is None else narrowed


def _has_conflicts(frame: pd.DataFrame) -> bool:
    twice = frame.drop(columns=["value", "row"]).duplicated()
    return bool(twice.any() and twice.sum() > frame.drop(columns="row").duplicated().sum())


def _of_target(file: Columns, table: Table, label: str | None) -> Table:
    keys = dict(file.wanted.hub.target_keys)
    if file.target:
        keys.pop(file.target, None)
        keys |= {file.target: label} if label else {}
    for column, cell in keys.items():
        if column in table:
            table = table.take(_rows_of(table.labels(column, blank=True), cell))
    return oracle.measured_rows(table)


def _rows_of(labels: Labels, cell: str) -> np.ndarray:
    return labels.where(lambda text: text.casefold() == cell.casefold())


def _one_stratum(file: Columns, label: str | None, value: str, tally: Tally) -> pd.DataFrame | None:
    """Where other columns split a cell, as by disease or age: the target's rows, or the total's."""
    table, taken = _of_target(file, file.whole, label), []
    for column in file.labelled():
        labels = table.labels(column, blank=True)
        used = labels.used()
        totals = [text for text in used if series_names.is_total(text)]
        cell = totals[0] if len(totals) == 1 else file.wanted.target.closest(used)
        if cell and len(used) > 1:
            table = table.take(_rows_of(labels, cell))
            taken.append(f"`{column}` is {cell!r}")
    if not taken:
        return None
    notice = f"The truth has several rows for a series and date. Those count whose {taken[0]}"
    if (notice := " and whose ".join([notice, *taken[1:]]) + ".") not in tally.notices:
        tally.notices.append(notice)
    return _frame(file, table, value, Tally())


def _frame(file: Columns, table: Table, value: str, tally: Tally) -> pd.DataFrame:
    dates, *vintages = observation_times(file, table)
    dates = _as_week_ends(dates, file, tally)
    values = table.numbers(value)
    table.refuse((dates == NO_DATE) & ~np.isnan(values), file.date, "needs a date. Fill it in.")
    if infinite := int(np.isinf(values).sum()):
        tally.mended["infinite observations read as missing"] += infinite
        values = np.where(np.isinf(values), np.nan, values)
    codes = {}
    for column, file_column in file.series.items():
        labels = table.labels(file_column, blank=True)
        codes[CODE + column] = pd.Categorical.from_codes(labels.codes, labels.texts)
        # Such rows, as for a country's unassigned cases, belong to no series.
        values = np.where(labels.where(lambda text: not text), np.nan, values)
    rows = np.arange(table.size) if table.selection is None else table.selection
    as_of = vintages[0] if vintages else _named_date(file.file.path, dates[~np.isnan(values)])
    own_columns = {"date": dates, "as_of": as_of, "value": values, "row": rows + table.first_row}
    return pd.DataFrame(codes | own_columns)


def _as_week_ends(dates: np.ndarray, file: Columns, tally: Tally) -> np.ndarray:
    """Weeks dated in a column such as `week_start`, where the forecasts date them by their ends."""
    ours = file.wanted.dates
    if not (file.wanted.step.is_weekly and _OF_A_START.search(file.date)):
        return dates
    ends = np.where(dates == NO_DATE, dates, dates + WEEK - DAY)
    if np.isin(ours, dates).any() or not np.isin(ours, ends).any():
        return dates
    notice = f"The truth dates a week by its first day, `{file.date}`, so 6 days were added."
    tally.notices += [notice] if notice not in tally.notices else []
    return ends


def _named_date(path: str, dates: np.ndarray) -> int:
    """A date in a file's name is its vintage, unless it is that of the first or only values."""
    named = snapshot_date(path)
    if named is None or (dates > named + WEEK).any() or (dates == named).all():
        return NO_DATE
    return named
