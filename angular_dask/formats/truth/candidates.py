"""The ways in which one table could be read as the truth, each tried against the forecasts."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from angular_dask.formats.account import Guess
from angular_dask.formats.repeats import agree
from angular_dask.formats.truth import bounds
from angular_dask.formats.truth.columns import MOST_TARGETS, Columns, TwoColumns
from angular_dask.formats.truth.files import TruthFile
from angular_dask.formats.truth.fit import ScaleMatch, fit_of
from angular_dask.formats.truth.grid import OtherDates, TruthGrid
from angular_dask.formats.truth.reading import AmbiguousTruthTarget, Truth, read_truth
from angular_dask.formats.truth.snapshots import read_sound
from angular_dask.formats.truth.units import LacksSeriesColumn
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.formats.truth.words import AGAINST
from angular_dask.tables.dates import DAY

# A week that starts on the origin, a Sunday or a Monday, and ends on Saturday or Sunday.
_USUAL_OFFSETS = (5 * DAY, 6 * DAY)


@dataclass(frozen=True)
class TruthReading:
    """A table read with one column as its values. `columns` are the roles that were guessed."""

    truth: Truth
    wanted: WantedCells
    columns: dict[str, str]
    # The offset of horizon 1 under which the forecasts meet the truth's dates, if it was needed.
    offset: int | None = None

    @cached_property
    def grid(self) -> TruthGrid:
        return TruthGrid(self.truth, self.wanted)

    @cached_property
    def fit(self) -> ScaleMatch | None:
        return fit_of(self.grid.values, self.wanted.sizes)

    @cached_property
    def breach(self) -> str | None:
        return bounds.breach(self.grid.values, self.wanted)

    @property
    def fits(self) -> bool:
        return (self.fit is None or self.fit.is_fair) and not self.breach

    @property
    def is_labelled(self) -> bool:
        """Whether the table itself says that these rows are of the target."""
        label = self.truth.label
        keys = (*self.wanted.hub.target_keys.values(), self.wanted.options.truth_target)
        return label is not None and (self.wanted.target.is_called(label) or label in keys)

    @property
    def support(self) -> int:
        """How much its label and its column speak of the target."""
        texts = self.truth.label or "", self.columns.get("value", "")
        return 100 if self.is_labelled else sum(map(self.wanted.target.support, texts))

    @cached_property
    def observed(self) -> np.ndarray:
        return ~np.isnan(self.grid.values)

    def agrees_with(self, other: "TruthReading") -> bool:
        both = self.observed & other.observed
        return bool(agree(self.grid.values[both], other.grid.values[both]).all())

    def filled_from(self, other: "TruthReading") -> "TruthReading":
        columns = self.columns if self.columns == other.columns else {}
        return replace(self, truth=self.truth.filled_from(other.truth), columns=columns)

    def guesses(self) -> list[Guess]:
        """What was worked out about the table's columns, target and dates."""
        found = []
        if self.columns:
            roles = ", ".join(f"{role} in `{name}`" for role, name in self.columns.items())
            why = "no other columns fit the forecasts as well"
            flag, choice = "--truth-column ROLE=NAME", dict(self.columns)
            what = f"The truth has its {roles}"
            found.append(Guess(what=what, why=why, flag=flag, choice={"truth_columns": choice}))
        if (label := self.truth.label) and not self.is_labelled:
            what, why = (
                f"The truth calls the target {label!r}",
                "no other target there fits as well",
            )
            flag = "--truth-target NAME"
            found.append(Guess(what=what, why=why, flag=flag, choice={"truth_target": label}))
        if self.offset is not None:
            days = self.offset // DAY
            what = f"Horizon 1 ends {days} days after the origin"
            why = "the forecasts give no target dates, and the truth's weeks end then"
            flag = "--target-offset OFFSET"
            found.append(Guess(what=what, why=why, flag=flag, choice={"target_offset": f"{days}D"}))
        return found


def best_reading(
    name: str, files: Sequence[TruthFile], wanted: WantedCells, is_standard: bool = False
) -> TruthReading:
    """The table read with the column of values that its names, or else its sizes, single out."""
    # A folder may have a file for each target.
    files = [file for file in files if wanted.target.support(file.path) != AGAINST] or files
    reading, passed_over = read_sound(lambda some: _best(name, some, wanted, is_standard), files)
    reading.truth.tally.notices += passed_over
    return reading


def _best(
    name: str, files: Sequence[TruthFile], wanted: WantedCells, is_standard: bool
) -> TruthReading:
    tables = [Columns(file, wanted, is_standard) for file in files]
    if not tables:
        raise NotTheTruth(f"{name}: has no table. Name a file of truth with --truth.")
    last = tables[-1]
    plain = None
    if last.plain_value or last.series_as_columns:
        plain = _reading(name, tables, None, wanted)
        if plain.fits or plain.is_labelled or last.series_as_columns:
            return plain
    others = [_reading(name, tables, column, wanted) for column in last.other_values()]
    fitting = [reading for reading in others if reading.fits]
    if plain and not fitting:
        return plain
    most = max(reading.support for reading in others)
    named = [reading for reading in others if reading.support == most]
    first, *alternatives = [reading for reading in named if reading.fits] or named
    if differing := [it for it in alternatives if not it.agrees_with(first)]:
        raise TwoColumns(name, "value", [it.columns["value"] for it in (first, *differing)])
    return first


def _reading(
    name: str, tables: Sequence[Columns], value: str | None, wanted: WantedCells
) -> TruthReading:
    def read(label: str | None) -> TruthReading:
        truth = read_truth(name, tables, value, wanted, label)
        columns = tables[-1].guessed | ({"value": value} if value else {})
        try:
            return _on_its_dates(TruthReading(truth, wanted, columns))
        except LacksSeriesColumn as error:
            raise NotTheTruth(f"{error} {tables[-1].cure_for_lack_of(error.column)}") from None

    try:
        return read(None)
    except AmbiguousTruthTarget as error:
        fitting = []
        for label in error.labels[:MOST_TARGETS]:
            with suppress(NotTheTruth):
                fitting += [it] if (it := read(label)).fits else []
        if len(fitting) != 1 or len(error.labels) > MOST_TARGETS:
            raise
        return fitting[0]


def _on_its_dates(reading: TruthReading) -> TruthReading:
    """With horizon 1 moved to the end of the origin's week, if that is how the truth is dated."""
    wanted = reading.wanted
    try:
        _ = reading.fit
    except OtherDates as error:
        usual = [offset for offset in error.offsets if offset in _USUAL_OFFSETS]
        if wanted.is_dated or wanted.options.target_offset is not None or not usual:
            raise
        step = wanted.step._replace(shift=usual[0] - wanted.step.count)
        moved = replace(wanted, step=step, dates=wanted.dates + step.shift - wanted.step.shift)
        return replace(reading, wanted=moved, offset=usual[0])
    return reading
