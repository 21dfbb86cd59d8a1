"""Reading files of observations: one target, its latest vintage, one value a series and date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Tally
from angular_dask.store.location import Location
from angular_dask.tables.dates import DAY, NO_DATE, spelt
from angular_dask.tables.files import is_table_file, read_table
from angular_dask.tables.table import Table

DATES = ("target_end_date", "date", "week_ending_date", "target_date", "week_end_date")
VALUES = ("observation", "oracle_value", "value", "observed")
SERIES = ("series", "location")

_TARGETS = ("target", "target_variable")
_VINTAGES = ("as_of", "snapshot_date", "issue_date")
# For other output types, an oracle's value says only whether an event happened.
_PLAIN_TYPES = ("quantile", "sample", "mean", "median", "", "na")


@dataclass(frozen=True)
class TruthWanted:
    """What to take from a truth file. `series` gives the names that each series column may have."""

    series: Mapping[str, Sequence[str]]
    target: str | None = None
    dates: Sequence[str] = DATES
    targets: Sequence[str] = _TARGETS
    times: bool = False
    encoding: str | None = None


@dataclass(frozen=True)
class Truth:
    """Observations. `codes` has the series columns that the file has, a row for each value."""

    name: str
    codes: pd.DataFrame
    dates: np.ndarray
    values: np.ndarray
    tally: Tally = field(default_factory=Tally)

    def distinct_codes(self) -> dict[str, set[str]]:
        return {column: set(self.codes[column].unique()) for column in self.codes}

    def by_day(self) -> "Truth":
        """Without times of day, for forecasts that have none."""
        if not (self.dates % DAY).any():
            return self
        days = self.dates // DAY * DAY
        if (twice := self.codes.assign(_day=days).duplicated().to_numpy()).any():
            raise InputError(
                f"{self.name}: has several times on {spelt(days[twice.argmax()])}, but the "
                "forecasts are of whole days. Give one row for each target date."
            )
        return replace(self, dates=days)


def read_truth(file: Location, encoding: str | None = None) -> pd.DataFrame:
    """A plain truth file, as the columns `series`, `date` and `value`."""
    truth = read_observations([file], TruthWanted({"series": SERIES}, encoding=encoding))
    if "series" not in truth.codes:
        raise InputError(f"{file}: has no column `series` or `location`. Add one.")
    dates = truth.dates.astype("datetime64[s]")
    return pd.DataFrame({"series": truth.codes["series"], "date": dates, "value": truth.values})


def read_observations(places: Sequence[Location], wanted: TruthWanted) -> Truth:
    """The observations in these files, or in the tables below these folders."""
    name = account.some(places, 1)
    files = [
        file
        for place in places
        for file in (
            [place / path for path in place.files() if is_table_file(path)]
            if place.is_dir()
            else [place]
        )
    ]
    tally = Tally()
    targets: set[str] = set()
    frames = [_read_file(file, wanted, targets, tally).assign(file=str(file)) for file in files]
    _check_targets(name, targets, wanted.target)
    if not (frames := [frame for frame in frames if len(frame)]):
        raise InputError(f"{name}: has no observations. Name a file of truth with --truth.")
    if len({tuple(frame) for frame in frames}) > 1:
        raise InputError(f"{name}: its files have different columns. Name one with --truth.")
    frame = pd.concat(frames, ignore_index=True)
    series = [key for key in frame if key.startswith("series ")]
    cell = [*series, "date"]
    if "vintage" in frame:
        frame = frame[frame["vintage"] == frame.groupby(cell)["vintage"].transform("max")]
    given = frame.dropna(subset="value")
    if given.empty:
        raise InputError(f"{name}: has no row with both a series and a value. Fill them in.")
    frame = _one_value_each(given, cell)
    tally.mended["repeated truth rows dropped"] += len(given) - len(frame)
    codes = frame[series].rename(columns=lambda key: key.removeprefix("series "))
    return Truth(name, codes, frame["date"].to_numpy(), frame["value"].to_numpy(), tally)


def _read_file(
    file: Location, wanted: TruthWanted, targets: set[str], tally: Tally
) -> pd.DataFrame:
    aliases = [name for options in wanted.series.values() for name in options]
    columns = (*aliases, *wanted.dates, *wanted.targets, *VALUES, *_VINTAGES, "output_type")
    table = read_table(file, columns, measures=VALUES, encoding=wanted.encoding)
    tally.mended.update(table.mended)
    date, value = table.require(*wanted.dates), table.require(*VALUES)
    table = _plain_rows(table, wanted, targets)
    vintage = table.find(*_VINTAGES)
    dates, *vintages = table.dates(date, *filter(None, [vintage]), times=wanted.times)
    values = table.numbers(value)
    table.refuse((dates == NO_DATE) & ~np.isnan(values), date, "needs a date. Fill it in.")
    if infinite := int(np.isinf(values).sum()):
        tally.mended["infinite observations read as missing"] += infinite
        values = np.where(np.isinf(values), np.nan, values)
    rows = np.arange(table.size) if table.selection is None else table.selection
    frame = {"date": dates, "value": values, "row": rows + table.first_row}
    for key, options in wanted.series.items():
        if column := table.find(*options):
            texts, codes = table.labels(column, blank=True)
            frame[f"series {key}"] = np.array(texts, dtype=object)[codes]
            # Such rows, as for a country's unassigned cases, belong to no series.
            frame["value"] = np.where(frame[f"series {key}"] == "", np.nan, frame["value"])
    return pd.DataFrame(frame | ({"vintage": vintages[0]} if vintages else {}))


def _plain_rows(table: Table, wanted: TruthWanted, targets: set[str]) -> Table:
    if column := table.find(*wanted.targets):
        labels = table.labels(column, blank=True)
        targets.update(filter(None, labels.used()))
        if (target := wanted.target) is not None:
            table = table.take(labels.where(lambda name: name.casefold() == target.casefold()))
    if "output_type" in table and len(table):
        types = table.labels("output_type", blank=True)
        table = table.take(types.where(lambda name: name.casefold() in _PLAIN_TYPES))
    return table


def _check_targets(name: str, found: set[str], target: str | None) -> None:
    listed = account.some(map(repr, sorted(found)), 20)
    if target is None and len(found) > 1:
        raise InputError(f"{name}: has several targets: {listed}. Choose one with --target.")
    if target and found and target.casefold() not in {it.casefold() for it in found}:
        raise InputError(
            f"{name}: has no observations of {target!r}, only of {listed}. Name another file "
            "with --truth."
        )


def _one_value_each(frame: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    if not frame.duplicated(cell).any():
        return frame
    frame = frame.drop_duplicates([*cell, "value"])
    conflicts = frame[frame.duplicated(cell, keep=False)].sort_values(cell, kind="stable")
    if len(conflicts):
        one, other = conflicts.iloc[0], conflicts.iloc[1]
        elsewhere = "" if one["file"] == other["file"] else f" of {other['file']}"
        raise InputError(
            f"{one['file']}, row {one['row']} and row {other['row']}{elsewhere}: give conflicting "
            f"values, {one['value']} and {other['value']}, for {'/'.join(one[cell[:-1]])} on "
            f"{spelt(one['date'])}. Keep one, or date the vintages in a column `as_of`."
        )
    return frame
