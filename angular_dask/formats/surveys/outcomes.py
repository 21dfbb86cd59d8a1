"""Annual outcomes from Eurostat's downloads, or from a table of the user's own."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats.surveys.answers import Outcome, Outcomes, Quarter
from angular_dask.formats.surveys.definitions import needs_parts_of_years, yearly_level
from angular_dask.store.location import Location
from angular_dask.tables.files import read_table
from angular_dask.tables.table import Table


class _Indicator(NamedTuple):
    """A Eurostat data set, known by a column that only it has, and the codes of the wanted rows."""

    series: str
    marks: tuple[str, ...]
    codes: dict[str, str]
    is_level: bool


_EURO_AREA = r"EA\d*"
_INDICATORS = (
    _Indicator(
        "inflation",
        ("coicop", "coicop18"),
        {"coicop": "CP00", "coicop18": "TOTAL", "unit": r"I\d\d", "geo": _EURO_AREA},
        True,
    ),
    _Indicator(
        "growth",
        ("na_item",),
        {"na_item": "B1GQ", "unit": r"CLV\d\d_MEUR", "geo": _EURO_AREA},
        True,
    ),
    _Indicator(
        "unemployment",
        ("sex",),
        {"sex": "T", "age": "TOTAL|Y15-74", "unit": "PC_ACT", "geo": _EURO_AREA},
        False,
    ),
)
_SERIES = ("series", "variable", "location")
_DATES = ("year", "date", "target_date", "target_end_date")
_VALUES = ("value", "observation", "observed", "oracle_value")
_COLUMNS = {
    *("time_period", "obs_value"),
    *(column for indicator in _INDICATORS for column in indicator.codes),
    *(*_SERIES, *_DATES, *_VALUES),
}
_PERIOD = re.compile(r"(\d{4})(?:-?Q([1-4])|[-M]{1,2}(0[1-9]|1[0-2]))?", re.I)


def read_outcome_table(file: Location, name: str, encoding: str | None) -> Table:
    return read_table(file, _COLUMNS, name=name, encoding=encoding)


def is_eurostat(table: Table) -> bool:
    return "time_period" in table or "obs_value" in table


def eurostat_outcomes(table: Table, definition: str | None) -> Outcomes:
    """The yearly change in prices or output, or the year's mean unemployment rate."""
    indicator = next((it for it in _INDICATORS if table.find(*it.marks)), None)
    if indicator is None:
        raise InputError(
            f"{table.name}: is not Eurostat's HICP index, real GDP or unemployment rate, as it has "
            "no column coicop, na_item or sex. Download it as SDMX-CSV with all its columns."
        )
    means = _yearly_levels(
        _wanted_rows(table, indicator), definition if indicator.is_level else None
    )
    if indicator.is_level:
        means = {
            year: 100 * (mean / means[year - 1] - 1)
            for year, mean in means.items()
            if year - 1 in means
        }
    return {(indicator.series, year): _outcome(year, value) for year, value in means.items()}


def _wanted_rows(table: Table, indicator: _Indicator) -> Table:
    for column, pattern in indicator.codes.items():
        if column in table:
            labels = table.labels(column, blank=True)
            code = re.compile(f"({pattern})(:.*)?", re.I)
            rows = np.array([bool(code.fullmatch(it)) for it in labels.texts], bool)[labels.codes]
            if len(table) and not rows.any():
                raise table.error(
                    0,
                    column,
                    f"is not the code for euro-area {indicator.series}, nor is any "
                    "row's. Download that series, with codes rather than labels.",
                )
            table = table.take(rows)
    return table


def _yearly_levels(table: Table, definition: str | None) -> dict[int, float]:
    """The level of each year that has all its months or quarters."""
    values = table.numbers(table.require("obs_value"))
    table.refuse((values <= 0) | np.isinf(values), "obs_value", "must be above 0. Correct it.")
    periods = table.labels(table.require("time_period"))
    years: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for row, (code, value) in enumerate(zip(periods.codes, values.tolist(), strict=True)):
        period = _PERIOD.fullmatch(periods.texts[code])
        if not period:
            raise table.error(row, "time_period", "is not a period. Write 2024-Q1 or 2024-01.")
        parts = 4 if period[2] else 12 if period[3] else 1
        known = years[int(period[1]), parts]
        if (
            not np.isnan(value)
            and known.setdefault(int(period[2] or period[3] or 0), value) != value
        ):
            raise table.error(
                row,
                "time_period",
                "has another value in an earlier row. Keep one area, unit and adjustment.",
            )
    if needs_parts_of_years(definition):
        years = {key: known for key, known in years.items() if key[1] > 1}
        if len(table) and not years:
            raise InputError(
                f"{table.name}: has only annual figures, but --outcome {definition} needs months "
                "or quarters. Download those."
            )
    return {
        year: yearly_level([value for _, value in sorted(known.items())], definition)
        for (year, parts), known in sorted(years.items())
        if len(known) == parts
    }


def own_outcomes(table: Table, known_series: list[str]) -> Outcomes:
    """Rows of a series, a year or any date in it, and that year's figure in percent."""
    cure = "Give the columns series, year and value."
    names = table.labels(table.require(*_SERIES, cure=cure))
    when, measure = table.require(*_DATES, cure=cure), table.require(*_VALUES, cure=cure)
    values = table.numbers(measure)
    table.refuse(np.isinf(values), measure, "is not finite. Correct it.")
    outcomes: Outcomes = {}
    for row, (year, value) in enumerate(zip(_years(table, when), values.tolist(), strict=True)):
        series = names.texts[names.codes[row]].lower()
        if series not in known_series:
            problem = unknown_name("series", series, known_series)
            raise InputError(f"{table.name}, row {table.row_number(row)}: {problem}")
        outcome = _outcome(year, value)
        if not np.isnan(value) and outcomes.setdefault((series, year), outcome) != outcome:
            raise table.error(
                row, when, f"gives {series} a second value for {year}. Give one for each year."
            )
    return outcomes


def _years(table: Table, column: str) -> list[int]:
    labels = table.labels(column)
    if all(re.fullmatch(r"\d{4}([.,]0+)?", text) for text in labels.used()):
        return [int(labels.texts[code][:4]) for code in labels.codes]
    dates = table.dates(column)[0].astype("datetime64[s]")
    table.refuse(np.isnat(dates), column, "needs a year. Fill it in.")
    return [int(str(day)[:4]) for day in dates]


def _outcome(year: int, value: float) -> Outcome:
    return Outcome(value, Quarter(year + 1, 1))
