"""Reading tables of observations: one target, and each value of each vintage."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Tally
from angular_dask.formats.repeats import agree
from angular_dask.formats.truth import oracle
from angular_dask.formats.truth.columns import Columns
from angular_dask.formats.truth.contents import loosest_code
from angular_dask.formats.truth.rows import CODE, rows_in
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.formats.truth.words import TargetWords
from angular_dask.tables.dates import DAY, NO_DATE, spelt, whole_days
from angular_dask.tables.text import column_key

_TELL_APART = (
    "Keep one, or name the column that tells them apart with --truth-column as_of=NAME or "
    "target=NAME."
)


@dataclass(frozen=True)
class Truth:
    """Observations. Rows have a CODE column for each series column, `date`, `as_of` and `value`."""

    name: str
    # One for each series and date.
    latest: pd.DataFrame
    # One for each series, date and `as_of`; none if the files do not say when values appeared.
    vintages: pd.DataFrame
    # The truth's name for the target, if it has one.
    label: str | None = None
    tally: Tally = field(default_factory=Tally)

    @property
    def code_columns(self) -> list[str]:
        return [column for column in self.latest if column.startswith(CODE)]

    def distinct_codes(self) -> dict[str, set[str]]:
        return {it.removeprefix(CODE): set(self.latest[it].unique()) for it in self.code_columns}

    def filled_from(self, other: "Truth") -> "Truth":
        """With the other's values for the series and dates that this one lacks."""
        if self.code_columns != other.code_columns:
            raise NotTheTruth(
                f"{self.name} and {other.name} have different series columns. Name one."
            )
        cell, tally = [*self.code_columns, "date"], Tally()
        tally.add(self.tally)
        tally.add(other.tally)
        tally.notices += self._disagreement(other, cell)
        latest = pd.concat([self.latest, other.latest]).drop_duplicates(cell)
        vintages = pd.concat([self.vintages, other.vintages]).drop_duplicates([*cell, "as_of"])
        return replace(self, latest=latest, vintages=vintages, tally=tally)

    def _disagreement(self, other: "Truth", cell: list[str]) -> list[str]:
        both = self.latest.merge(other.latest, on=cell, suffixes=("", "_other"))
        both = both[~agree(both["value"].to_numpy(), both["value_other"].to_numpy())]
        if len(other.vintages):
            # An older vintage is expected to differ, and an undated value is taken as the latest.
            both = both[(both["as_of"] != NO_DATE) & (both["as_of_other"] >= both["as_of"])]
        if both.empty:
            return []
        count = account.counted(len(both), "value")
        notice = f"{self.name} and {other.name} differ in {count}. The first counts."
        if (both["as_of_other"] > both["as_of"]).any():
            notice += (
                f" The second is newer, as of {spelt(both['as_of_other'].max())}: to prefer it, "
                f'give --truth "{other.name}" before --truth "{self.name}".'
            )
        return [notice]


class AmbiguousTruthTarget(NotTheTruth):
    """The truth has several targets, and the forecasts name none."""

    def __init__(self, name: str, labels: list[str]) -> None:
        listed = account.some(map(repr, labels), 20)
        super().__init__(f"{name}: has several targets: {listed}. Choose one with --target.")
        self.labels = labels


class OfOtherTargets(NotTheTruth):
    """The truth names only the hub's other targets."""


def read_truth(
    name: str,
    files: Sequence[Columns],
    value: str | None,
    wanted: WantedCells,
    label: str | None = None,
) -> Truth:
    """The files as one table. `value` and `label` settle the column of values and the target."""
    tally = Tally()
    label = label or _label(name, files, wanted)
    frames = [rows_in(file, value, label, tally).assign(file=at) for at, file in enumerate(files)]
    if not (frames := [frame for frame in frames if len(frame)]):
        is_oracle = any("output_type" in file.known and len(file.known) for file in files)
        held = oracle.ONLY_EVENTS if is_oracle else "has no observations"
        raise NotTheTruth(f"{name}: {held}. Name a file of truth with --truth.")
    if len({tuple(frame) for frame in frames}) > 1:
        raise InputError(f"{name}: its files have different columns. Name one with --truth.")
    rows = pd.concat(frames, ignore_index=True)
    cell = [*(column for column in rows if column.startswith(CODE)), "date"]
    names = [file.file.name for file in files]
    if not (wanted.dates % DAY).any():
        rows = _by_day(rows, cell, name)
    dated = rows[(rows["as_of"] != NO_DATE) & rows["value"].notna()]
    if len(dated):
        rows = rows[rows["as_of"] == rows.groupby(cell, observed=True)["as_of"].transform("max")]
    given = rows.dropna(subset="value")
    if given.empty:
        raise NotTheTruth(f"{name}: has no row with both a series and a value. Fill them in.")
    latest = _one_value_each(given, cell, names, wanted, _cure_for_conflicts(files[-1]))
    tally.mended["repeated truth rows dropped"] += len(given) - len(latest)
    if wanted.options.real_time is True:
        dated = _one_value_each(dated, cell, names, wanted, _TELL_APART)
    kept = [*cell, "as_of", "value"]
    return Truth(name, latest[kept], dated[kept], label, tally)


def _label(name: str, files: Sequence[Columns], wanted: WantedCells) -> str | None:
    """Which of the targets in the files to read."""
    labelled = [file.known.labels(file.target, blank=True) for file in files if file.target]
    found = sorted({text for labels in labelled for text in labels.used() if text})
    listed, target = account.some(map(repr, found), 20), wanted.target
    if asked := wanted.options.truth_target:
        if asked.casefold() not in map(str.casefold, found):
            raise NotTheTruth(
                f"{name}: has no observations of {asked!r}, only of {listed or 'no named target'}."
                " Correct --truth-target, or name its column with --truth-column target=NAME."
            )
        return asked
    if not found or (target.name is None and len(found) == 1):
        return None
    if target.name is None:
        raise AmbiguousTruthTarget(name, found)
    keys = {cell.casefold() for cell in wanted.hub.target_keys.values()}
    called = next((it for it in found if target.is_called(it) or it.casefold() in keys), None)
    if label := called or target.closest(found):
        return label
    others = set(map(str.casefold, target.others))
    raise (OfOtherTargets if others.issuperset(map(str.casefold, found)) else NotTheTruth)(
        f"{name}: has no observations of {target.name!r}, only of {listed}. "
        + _cure_for_labels(found, target)
    )


def _cure_for_labels(found: list[str], target: TargetWords) -> str:
    if possible := [label for label in found if not target.clash(label)]:
        return (
            f"If the target is {' or '.join(map(repr, possible[:20]))}, name "
            "it with --truth-target; or name another file with --truth."
        )
    if new := [label for label in found if target.clash(label) == ("inc", "cum")]:
        return (
            f"{target.clash_in_words(new[0])}: it counts new events. Give --truth a table of "
            "running totals, summed from the date that the forecasts count from."
        )
    return f"{target.clash_in_words(found[0])}. Name a file of this target with --truth."


def _by_day(rows: pd.DataFrame, cell: list[str], name: str) -> pd.DataFrame:
    """Without times of day, for forecasts that have none."""
    days = whole_days(rows["date"].to_numpy())
    if np.array_equal(days, rows["date"]):
        return rows
    times = rows.assign(day=days).drop_duplicates([*cell, "as_of"])
    if len(twice := times[times.duplicated([*cell[:-1], "day", "as_of"])]):
        raise InputError(
            f"{name}: has several times on {spelt(twice['day'].iloc[0])}, but the forecasts are of "
            "whole days. Give one row for each target date."
        )
    return rows.assign(date=days)


def _cure_for_conflicts(file: Columns) -> str:
    file_columns = {*map(column_key, file.known.header), *re.findall(r"(\w+)=", file.file.path)}
    if not (
        rounds := file_columns.intersection(file.wanted.hub.layout.origin) - {file.date, file.as_of}
    ):
        return _TELL_APART
    return (
        f"The truth differs by round (`{min(rounds)}`), but a series can have only one observation "
        "on a date. Give --truth a table of those, in the units of the forecasts."
    )


def _one_value_each(
    rows: pd.DataFrame, cell: list[str], names: Sequence[str], wanted: WantedCells, cure: str
) -> pd.DataFrame:
    key = [*cell, "as_of"]
    repeats = rows.duplicated(key).to_numpy()
    if not repeats.any():
        return rows
    first = rows.groupby(key, observed=True)[["value", "row", "file"]].transform("first")
    differ = ~agree(rows["value"].to_numpy(), first["value"].to_numpy())
    differ[differ] = _may_be_needed(rows[differ], cell[:-1], wanted)
    if differ.any() and len(cell) == 1:
        raise NotTheTruth(
            f"{names[0]}: has several values for a date, and no column with the forecasts' series. "
            "Add it, or name it with --truth-column series=NAME."
        )
    if differ.any():
        one, other = first.iloc[differ.argmax()], rows.iloc[differ.argmax()]
        elsewhere = "" if one["file"] == other["file"] else f" of {names[int(other['file'])]}"
        raise InputError(
            f"{names[int(one['file'])]}, row {one['row']:.0f} and row {other['row']:.0f}"
            f"{elsewhere}: give conflicting values, {one['value']} and {other['value']}, for "
            f"{'/'.join(other[cell[:-1]])} on {wanted.spelt(other['date'])}. {cure}"
        )
    return rows[~repeats]


def _may_be_needed(rows: pd.DataFrame, code_columns: list[str], wanted: WantedCells) -> np.ndarray:
    """Allows a step either way, for the days of a period and for dates yet to be shifted."""
    first, last = wanted.step.after(wanted.dates[0], -1), wanted.step.after(wanted.dates[-1])
    needed = rows["date"].between(first, last)
    for column in code_columns:
        ours = set(map(loosest_code, wanted.parts[column.removeprefix(CODE)]))
        needed &= rows[column].isin(
            [it for it in rows[column].unique() if loosest_code(it) in ours]
        )
    return needed.to_numpy()
