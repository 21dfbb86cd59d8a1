"""Reading what happened where that is no series of numbers: a category, or a season's peak."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from angular_dask.formats import series_names
from angular_dask.formats.category_labels import key_of
from angular_dask.formats.hub import Hub
from angular_dask.formats.hub_columns import ORIGINS
from angular_dask.formats.options import Options
from angular_dask.formats.truth import oracle
from angular_dask.formats.truth.columns import AS_OF, DATES, SERIES, TARGETS, VALUES
from angular_dask.formats.truth.files import TruthFile
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.outputs import CATEGORIES
from angular_dask.tables.dates import NO_DATE
from angular_dask.tables.table import Table

_ID = "output_type_id"
_BLANKS = ("", "na", "nan")


@dataclass(frozen=True)
class OutcomeReader:
    """Reads the outcomes of the wanted target and series."""

    wanted: WantedCells

    @property
    def hub(self) -> Hub:
        return self.wanted.hub

    @property
    def options(self) -> Options:
        return self.wanted.options

    @property
    def target(self) -> str | None:
        return self.wanted.target.name

    @property
    def series(self) -> pd.DataFrame:
        return self.wanted.parts

    def read(self, file: TruthFile) -> pd.DataFrame:
        """The target's rows of the forecasts' series. Raises `NotTheTruth` if there are none.

        The columns are `series` (a place), `value` (a number, or a category's key), `where`,
        `is_named` (the row names the target), `may_tie`, and those of `date`, `origin`, `horizon`
        and `as_of` that the rows fill in.
        """
        roles = self._roles
        wanted = {*oracle.COLUMNS, _ID, *self.hub.target_keys, *self.series.columns, *SERIES}
        table = file.parse(wanted.union(*roles.values(), *self.options.truth_columns.values()), ())
        marks = self._marks(table)
        table = self._of_target(table, marks)
        column = table.find(*roles["value"])
        if column is None:
            raise NotTheTruth(
                f"{table.name} has no column `{'` or `'.join(roles['value'])}`. Name the one with "
                "what happened, with --truth-column value=NAME."
            )
        rows = self._values(table, column).assign(is_named=bool(marks), **self._calendar(table))
        rows = self._by_series(rows.reset_index(names="at"), table).dropna(subset="value")
        rows = rows.drop_duplicates(list(rows.columns.drop("at")))
        rows["where"] = [f"{table.name}, row {table.row_number(at)}" for at in rows.pop("at")]
        if rows.empty:
            raise NotTheTruth(f"{table.name} has no outcome for any of the forecasts' series.")
        return rows.dropna(axis="columns", how="all")

    @property
    def _roles(self) -> dict[str, tuple[str, ...]]:
        layout, declared = self.hub.layout, self.hub.config.date_column
        for_output = (
            ("category", "outcome")
            if self.hub.output_type == CATEGORIES.name
            else ("peak", "outcome")
        )
        usual = {
            "value": (
                *layout.observed,
                *for_output,
                *VALUES,
                *((_ID,) if self.hub.output_type == CATEGORIES.name else ()),
            ),
            "date": (*layout.target_date, *filter(None, [declared]), *DATES),
            "origin": (*layout.origin, *ORIGINS, "origin"),
            "horizon": (*layout.horizon, "horizon"),
            "target": (*layout.target, *TARGETS),
            "as_of": AS_OF,
        }
        named = self.options.truth_columns
        taken = set().union(*named.values())
        free = {role: tuple(it for it in names if it not in taken) for role, names in usual.items()}
        return {**free, **named}

    def _marks(self, table: Table) -> Mapping[str, str]:
        """The cells that mark the target's rows, by column."""
        keys, named = self.hub.target_keys, self.options.truth_target
        if len(keys) > 1 and not named and all(name in table for name in keys):
            return keys
        column, name = table.find(*self._roles["target"]), named or self.target
        return {column: name} if column and name else {}

    def _of_target(self, table: Table, marks: Mapping[str, str]) -> Table:
        for column, cell in marks.items():
            table = table.take(_holds(table, column, cell.casefold()))
        if self.hub.output_type != CATEGORIES.name:
            table = oracle.measured_rows(table)
        elif "output_type" in table:
            table = table.take(_holds(table, "output_type", CATEGORIES.name, *_BLANKS))
        if not len(table):
            raise NotTheTruth(f"{table.name} has no rows of {self.target or 'the target'}.")
        return table

    def _values(self, table: Table, column: str) -> pd.DataFrame:
        if self.hub.output_type != CATEGORIES.name:
            values = table.numbers(column)
            table.refuse(np.isinf(values), column, "is infinite. Correct it, or leave it blank.")
            return pd.DataFrame({"value": values, "may_tie": False})
        # An oracle has a row for every category, and gives the one that happened a 1.
        has_ids = _ID in table and not _holds(table, _ID, *_BLANKS).all()
        is_oracle = has_ids and column not in (_ID, *self.hub.layout.observed)
        named = _ID if is_oracle else column
        labels = table.labels(named, blank=True).renamed(key_of)
        given = ~_holds(table, named, *_BLANKS)
        if is_oracle:
            shares = table.numbers(column)
            cure = "Give 1 for the category that happened, and 0 for the others."
            table.refuse((shares < 0) | (shares > 1), column, f"is no probability. {cure}")
            given &= shares > 0
        keys = np.array(labels.texts, dtype=object)[labels.codes]
        return pd.DataFrame({"value": np.where(given, keys, None), "may_tie": is_oracle})

    def _calendar(self, table: Table) -> dict[str, np.ndarray]:
        found = {}
        for role in ("date", "origin", "as_of"):
            if column := table.find(*self._roles[role]):
                (dates,) = table.dates(column)
                found[role] = np.where(dates == NO_DATE, np.nan, dates)
        if column := table.find(*self._roles["horizon"]):
            found["horizon"] = table.numbers(column)
        return found

    def _by_series(self, rows: pd.DataFrame, table: Table) -> pd.DataFrame:
        """Each row once for each series that it is of. Scenarios share their truth."""
        named = dict(zip(self.series, self.options.truth_columns.get("series", ()), strict=False))
        ours = pd.DataFrame({"series": np.arange(len(self.series)), "any": 0})
        theirs = rows.assign(any=0)
        for at, (name, codes) in enumerate(self.series.items()):
            usual = (str(name), *SERIES) if at == 0 else (str(name),)
            if column := table.find(*((named[name],) if name in named else usual)):
                labels = table.labels(column, blank=True).renamed(series_names.loosely)
                theirs[f"code {at}"] = np.array(labels.texts, dtype=object)[labels.codes]
                spelt = codes.replace(self.wanted.aliases(str(name), set(labels.used())))
                ours[f"code {at}"] = spelt.map(series_names.loosely).to_numpy()
            elif name in named or (codes.nunique() > 1 and "scenario" not in str(name)):
                raise NotTheTruth(
                    f"{table.name} has no column `{named.get(name, name)}`. Name the series' "
                    "columns with --truth-column series=NAME."
                )
        keys = list(ours.columns[1:])
        return theirs.merge(ours, on=keys).drop(columns=keys)


def _holds(table: Table, column: str, *texts: str) -> np.ndarray:
    return table.labels(column, blank=True).where(lambda text: text.casefold() in texts)
