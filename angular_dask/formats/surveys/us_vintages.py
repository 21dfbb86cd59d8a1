"""Outcomes as first published, from the Philadelphia Fed's real-time data set."""

import math
import re

from angular_dask.errors import InputError
from angular_dask.formats.surveys.answers import Outcome, Outcomes, Quarter, SurveyFile
from angular_dask.formats.surveys.definitions import yearly_level
from angular_dask.tables.files import TextGrid
from angular_dask.tables.header import HEADER_ROWS, positions
from angular_dask.tables.text import column_key

_SERIES = {"routput": "growth", "p": "inflation"}
_VINTAGE = re.compile(r"(routput|p)(\d\d)q([1-4])")
_PERIOD = re.compile(r"(\d{4})[-: ]?q([1-4])", re.I)
_FIRST_VINTAGE_YEAR = 1965


def read_vintages(grids: dict[str, TextGrid], name: str, definition: str | None) -> SurveyFile:
    """Each year's change in output or prices, from a table of quarters by vintages."""
    for grid in grids.values():
        for at, row in enumerate(grid.rows[:HEADER_ROWS]):
            keys = [column_key(cell) for cell in row]
            vintages = [key for key in keys if _VINTAGE.fullmatch(key)]
            if "date" in keys and vintages:
                columns = positions(row, {"date", *vintages}, name)
                rows = _rows_by_quarter(grid, at, columns.pop("date"))
                return SurveyFile(outcomes=_first_releases(grid, rows, columns, definition))
    raise InputError(
        f"{name}: has no column DATE beside vintages such as ROUTPUT24Q1 or P24Q1. Give the "
        "quarterly vintages as the Philadelphia Fed publishes them."
    )


def _rows_by_quarter(grid: TextGrid, header: int, column: int) -> dict[Quarter, int]:
    rows: dict[Quarter, int] = {}
    for at, row in enumerate(grid.rows[header + 1 :], header + 1):
        period = _PERIOD.fullmatch(row[column]) if column < len(row) else None
        if period:
            earlier = rows.setdefault(Quarter(int(period[1]), int(period[2])), at)
            if grid.rows[earlier] != row:
                raise InputError(
                    f"{grid.name}, row {at + 1}: {period[0]} is also in row {earlier + 1}, with "
                    "other values. Remove one."
                )
        elif sum(map(bool, row)) > 1 and row != grid.rows[header]:
            raise InputError(f"{grid.name}, row {at + 1}: needs a DATE such as 2023:Q4.")
    return rows


def _first_releases(
    grid: TextGrid, rows: dict[Quarter, int], columns: dict[str, int], definition: str | None
) -> Outcomes:
    """A year's outcome comes from the next year's first vintage that holds all its quarters."""
    vintages = []
    for key, column in columns.items():
        variable, short_year, quarter = _VINTAGE.findall(key)[0]
        year = _FIRST_VINTAGE_YEAR + (int(short_year) - _FIRST_VINTAGE_YEAR) % 100
        vintages.append((Quarter(year, int(quarter)), _SERIES[variable], column))
    outcomes: Outcomes = {}
    for vintage, series, column in sorted(vintages):
        year = vintage.year - 1
        if (series, year) not in outcomes:
            now, before = (_quarters(grid, rows, column, it) for it in (year, year - 1))
            if not any(map(math.isnan, now + before)):
                ratio = yearly_level(now, definition) / yearly_level(before, definition)
                outcomes[series, year] = Outcome(100 * (ratio - 1), vintage)
    return outcomes


def _quarters(grid: TextGrid, rows: dict[Quarter, int], column: int, year: int) -> list[float]:
    levels = []
    for quarter in range(1, 5):
        row = rows.get(Quarter(year, quarter))
        if row is None:
            return [math.nan]
        level = grid.number(row, column)
        if level <= 0 or math.isinf(level):
            raise InputError(
                f"{grid.name}, row {row + 1}, column {column + 1}: {level:g} is not a level of "
                "output or prices. Give levels, not growth rates."
            )
        levels.append(level)
    return levels
