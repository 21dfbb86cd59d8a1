"""Which of a table's columns hold the date, the series, the vintage and the value."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.times.columns import calendar_columns
from angular_dask.formats.times.notation import DATE, NUMBER, UnclearPeriods, notation_of
from angular_dask.formats.times.spelling import Spelling
from angular_dask.formats.truth import oracle
from angular_dask.formats.truth.contents import (
    holds_dates,
    holds_numbers,
    loosest_code,
    sample_of,
    texts_of,
)
from angular_dask.formats.truth.files import TruthFile
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.formats.truth.words import AGAINST, words
from angular_dask.tables import dates
from angular_dask.tables.files import parts_of
from angular_dask.tables.table import Table
from angular_dask.tables.text import column_key

DATES = ("target_end_date", "date", "week_ending_date", "target_date", "week_end_date")
VALUES = ("observation", oracle.VALUE, "value", "observed")
SERIES = ("series", "location")
TARGETS = ("target", "target_variable")
AS_OF = ("as_of", "snapshot_date", "issue_date")
# These count only if they hold dates.
OTHER_AS_OF = (
    *("asof", "as_of_date", "issue", "version", "data_version", "vintage", "vintage_date"),
    *("report_date", "release_date", "publication_date", "published", "realtime_start"),
)
# They help to find the header, but a column is chosen by what it holds.
_HINTS = ("truth_date", "time", "time_value", "datetime", "ds", "geo_value", "unique_id", "y")
_OF_FORECASTS = ("quantile", "quantile_level", "output_type_id", "model", "model_id", "forecaster")
_NOT_MEASURES = words("year epiweek epiyear isoweek mmwr horizon population pop id fips code index")
_COUNTERS = (
    "year",
    "anno",
    "jahr",
    "period",
    "time",
    "t",
    "step",
    "ds",
    "time_idx",
    "round",
    "day",
)
_PERIODS = ("week", "month", "day", "wk")
MOST_TARGETS = 20


@dataclass
class Columns:
    """The roles in one file. `guessed` holds those found by their contents, not their names."""

    file: TruthFile
    wanted: WantedCells
    # In the hubverse's own files, the standard's names settle which column is meant.
    is_standard: bool = False
    guessed: dict[str, str] = field(default_factory=dict)

    @cached_property
    def known(self) -> Table:
        """The columns with familiar names, which are all that most files need."""
        layout, named = self.wanted.hub.layout, self.wanted.options.truth_columns
        names = {
            *(*DATES, *VALUES, *SERIES, *TARGETS, *AS_OF, *OTHER_AS_OF, *_HINTS, *oracle.COLUMNS),
            *(*layout.series, *layout.target, *self._declared_dates, *self._declared_values),
            *(*self.wanted.hub.target_keys, *(name for it in named.values() for name in it)),
        }
        names |= {part for name in names if "," in name for part in parts_of(name)}
        table = self.file.parse(names, VALUES)
        for role, columns in named.items():
            if absent := [column for column in columns if column not in table]:
                raise self._lacks(table, f"`{absent[0]}`", f"Correct --truth-column {role}.")
        return table

    @cached_property
    def whole(self) -> Table:
        return self.file.whole(self.known, VALUES, self._period_columns)

    @cached_property
    def _period_columns(self) -> list[str]:
        """Those that may give time as weeks, longer periods or numbers, the likeliest first."""
        head, layout = self.known, self.wanted.hub.layout
        keys = set(map(column_key, head.header))
        pairs = [*calendar_columns(head, "target_"), *calendar_columns(head)]
        forecast_columns = (
            (*layout.target_date, *layout.origin) if layout.spelling != Spelling() else ()
        )
        names = [*forecast_columns, *pairs, *_COUNTERS]
        return [name for name in names if keys.issuperset(parts_of(name))]

    def _holds_periods(self, column: str) -> bool:
        try:
            kind = notation_of(column, sample_of(self.whole, column)).kind
        except UnclearPeriods:
            return True
        return kind != DATE and (kind != NUMBER or self.wanted.hub.layout.spelling.counts)

    @cached_property
    def _date_parts(self) -> set[str]:
        """The date's own columns, and any pair of columns that was joined to be tried as it."""
        return {self.date, *parts_of(self.date), *(it for it in self._period_columns if "," in it)}

    def table(self, columns: Iterable[str]) -> Table:
        return self.known if all(column in self.known for column in columns) else self.whole

    @property
    def holds_forecasts(self) -> bool:
        keys = set(map(column_key, self.known.header))
        return oracle.VALUE not in keys and not keys.isdisjoint(_OF_FORECASTS)

    @cached_property
    def date(self) -> str:
        if column := self._named("date") or self._find(*self._declared_dates):
            return column
        if column := self._one_of("date", DATES):
            return column
        dated = [
            it for it in self.whole.columns if it not in VALUES and holds_dates(self.whole, it)
        ]
        dated = [it for it in dated if it not in (*AS_OF, *self._spoken_for)]
        dated = [it for it in dated if it not in OTHER_AS_OF] or dated
        may_count = not dated or self.wanted.hub.layout.spelling.counts
        if may_count and (column := next(filter(self._holds_periods, self._period_columns), None)):
            return self._guess("date", column)
        if not dated:
            cure = "Name it with --truth-column date=NAME, or two as date=YEAR,WEEK."
            raise self._lacks(self.known, "of dates", cure)
        return self._guess("date", self._best("date", dated, self._shared_dates))

    @cached_property
    def as_of(self) -> str | None:
        if column := self._named("as_of") or self._one_of("as_of", AS_OF):
            return column
        others = [it for it in OTHER_AS_OF if it in self.known and it != self.date]
        return self._one_of("as_of", [it for it in others if holds_dates(self.known, it)])

    @cached_property
    def target(self) -> str | None:
        if named := self._named("target"):
            return named
        column = self._find(*self.wanted.hub.layout.target) or self._one_of("target", TARGETS)
        return None if column and self._holds_values(column) else column

    def _holds_values(self, column: str) -> bool:
        """Some libraries call the values `target`. A few numbers may also be targets' codes."""
        if self.plain_value or not holds_numbers(self.known, column):
            return False
        return len(texts_of(self.known, column)) > MOST_TARGETS or not self._measures(column)

    @cached_property
    def series(self) -> dict[str, str]:
        """The file's column for each of the forecasts' series columns that it has."""
        series_columns = list(self.wanted.parts)
        if named := self.wanted.options.truth_columns.get("series"):
            unmatched = [column for column in series_columns if column not in self.known]
            return {it: it for it in series_columns if it in self.known} | dict(
                zip(
                    series_columns
                    if len(named) == len(series_columns)
                    else unmatched or series_columns,
                    named,
                    strict=False,
                )
            )
        found: dict[str, str] = {}
        for column in series_columns:
            name = self._find(column, *(SERIES if len(series_columns) == 1 else ()))
            if not name or not self._shared_codes(self.known, name, column):
                # A column left blank, as for another target's sake, is as good as absent.
                name = (
                    name
                    if name and (len(series_columns) == 1 or sample_of(self.known, name))
                    else None
                )
                name = self._series_by_codes(column, {*series_columns, *found.values()}) or name
            if name:
                found[column] = name
        if not found and len(self.wanted.series) > 1:
            # A column that cannot be decoded may be the series', and then that is the fault.
            for column in self._texts_but(self.date):
                self.whole.labels(column, blank=True)
        if any(name not in (column, *SERIES) for column, name in found.items()):
            self._guess("series", ",".join(found.values()))
        return found

    @cached_property
    def series_as_columns(self) -> dict[str, str]:
        """In a table with a column for each series: their codes by column."""
        first = next(iter(self.wanted.parts))
        if first in self.series or self.plain_value:
            return {}
        codes = {series_names.loosely(column_key(it)): it for it in self.wanted.parts[first]}
        loose = {key: series_names.loosely(key) for key in self.whole.columns}
        return {key: codes[form] for key, form in loose.items() if form in codes}

    @cached_property
    def plain_value(self) -> str | None:
        """The column that is named as the value."""
        declared = self._named("value") or self._find(*self._declared_values)
        return declared or self._one_of("value", VALUES)

    def other_values(self) -> list[str]:
        """The other columns of numbers that could be the target's."""
        if self._named("value"):
            return []
        found = self._measures(self.target)
        if not found and not self.plain_value:
            cure = "Name it with --truth-column value=NAME."
            raise self._lacks(self.known, "of the target's values", cure)
        return found

    def _measures(self, but: str | None) -> list[str]:
        taken = {*self._date_parts, self.as_of, but, self.plain_value, *self.series.values()}
        least = 1 if self.plain_value else AGAINST + 1
        return [
            column
            for column in self.whole.columns
            if column not in (*taken, *_PERIODS, *VALUES)
            and not words(column) & _NOT_MEASURES
            and self.wanted.target.support(column) >= least
            and holds_numbers(self.whole, column)
        ]

    def labelled(self) -> list[str]:
        """The columns of text that play no role."""
        return self._texts_but(*self._date_parts, self.as_of, self.target, *self.series.values())

    def cure_for_lack_of(self, series_column: str) -> str:
        """Naming the truth's column for a series column helps only if one has its codes."""
        parts, spare = self.wanted.parts, self.labelled()
        if any(
            self._shared_codes(self.whole, column, series_column) for column in self.whole.columns
        ):
            order = ", ".join(f"`{column}`" for column in parts)
            return (
                f"Name the truth's columns for {order} with --truth-column series="
                f"{','.join(['NAME'] * parts.shape[1])}, or give --truth a file that has it."
            )
        held = (f"`{it}` has {account.some(sample_of(self.whole, it), 2)}" for it in spare[:6])
        return (
            "; ".join(
                [
                    "No column has its values, "
                    f"{account.some(sorted(set(parts[series_column])), 3)}",
                    *held,
                ]
            )
            + f". Give --truth a file with a column `{series_column}` of those values."
        )

    def _texts_but(self, *taken: str | None) -> list[str]:
        others = (column for column in self.whole.columns if column not in (*taken, *VALUES))
        return [it for it in others if not holds_numbers(self.whole, it)]

    @property
    def _declared_dates(self) -> tuple[str, ...]:
        described = self.wanted.hub.config.target_data
        declared = [described.date_column] if described and described.date_column else []
        return (*self.wanted.options.columns.get("target_date", ()), *declared)

    @property
    def _declared_values(self) -> tuple[str, ...]:
        return self.wanted.options.columns.get("observed", ())

    def _named(self, role: str) -> str | None:
        return next(iter(self.wanted.options.truth_columns.get(role, ())), None)

    @cached_property
    def _spoken_for(self) -> set[str]:
        """A column that the user named for one role is not found for another."""
        return {name for names in self.wanted.options.truth_columns.values() for name in names}

    def _find(self, *names: str) -> str | None:
        return self.known.find(*(name for name in names if name not in self._spoken_for))

    def _guess(self, role: str, column: str) -> str:
        self.guessed[role] = column
        return column

    def _one_of(self, role: str, names: Sequence[str]) -> str | None:
        present = [name for name in names if self._find(name)]
        if self.is_standard and present[:1] in (["target_end_date"], ["observation"], ["as_of"]):
            return present[0]
        return self._best(role, present, lambda column: 0) if present else None

    def _best(self, role: str, columns: Sequence[str], merit: Callable[[str], int]) -> str:
        """The column of most merit. Equals must hold the same."""
        merits = {column: merit(column) for column in columns}
        first, *alternatives = (it for it in columns if merits[it] == max(merits.values()))
        if differing := [it for it in alternatives if not self._hold_the_same(role, first, it)]:
            raise TwoColumns(self.file.name, role, [first, *differing])
        return first

    def _hold_the_same(self, role: str, *columns: str) -> bool:
        table = self.table(columns)
        if role == "value":
            one, other = map(table.numbers, columns)
        elif role in ("date", "as_of"):
            one, other = table.dates(*columns)
        else:
            labels = (table.labels(column, blank=True) for column in columns)
            one, other = (np.array(texts)[codes] for texts, codes in labels)
        return np.array_equal(one, other, equal_nan=role == "value")

    def _series_by_codes(self, series_column: str, taken: set[str]) -> str | None:
        taken = {*taken, *self._date_parts, *VALUES, *_PERIODS, "horizon", *self._declared_values}
        taken |= self._spoken_for
        shared = {
            column: self._shared_codes(self.whole, column, series_column)
            for column in self.whole.columns
            if column not in taken
        }
        # A column of counts has some that look like codes, among many more that do not.
        fitting = [
            column
            for column, count in shared.items()
            if count and (not holds_numbers(self.whole, column) or self._is_key(column))
        ]
        return self._best("series", fitting, shared.__getitem__) if fitting else None

    def _is_key(self, column: str) -> bool:
        """Whether most dates have the same numbers in this column."""
        texts, days = (texts_of(self.whole, it) for it in (column, self.date))
        return len(texts) * len(days) <= 2 * len(self.whole) and len(texts) > 1

    def _shared_codes(self, table: Table, column: str, series_column: str) -> int:
        ours = {loosest_code(code) for code in self.wanted.parts[series_column].unique()}
        return len(ours.intersection(map(loosest_code, texts_of(table, column))))

    def _shared_dates(self, column: str) -> int:
        found = dates.whole_days(self.whole.dates(column)[0])
        return int(np.isin(dates.whole_days(self.wanted.dates), found).sum())

    def _lacks(self, table: Table, what: str, cure: str) -> NotTheTruth:
        have = ", ".join(filter(None, table.header))[:200]
        return NotTheTruth(f"{self.file.name}: has no column {what}, only: {have}. {cure}")


class TwoColumns(InputError):
    """Several columns could play one role."""

    def __init__(self, name: str, role: str, columns: Sequence[str]) -> None:
        flags = " or ".join(f"--truth-column {role}={column}" for column in columns[:5])
        listed = account.some(f"`{column}`" for column in columns)
        super().__init__(f"{name}: its columns {listed} could each be the {role}. Give {flags}.")
