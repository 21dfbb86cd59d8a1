"""Matching the truth's series with the forecasts'."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Tally
from angular_dask.formats.truth.contents import loose_code, loosest_code, plain_code
from angular_dask.formats.truth.reading import Truth
from angular_dask.formats.truth.rows import CODE
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.tables.dates import spelt


class LacksSeriesColumn(NotTheTruth):
    """The truth does not tell apart series that the forecasts do."""

    def __init__(self, name: str, column: str) -> None:
        super().__init__(
            f"{name}: has no column `{column}`, which tells the forecasts' series apart."
        )
        self.column = column


@dataclass(frozen=True)
class Units:
    """What is observed. Series that differ only in a column that the truth lacks share a unit."""

    truth: Truth
    wanted: WantedCells
    tally: Tally

    @cached_property
    def of_series(self) -> np.ndarray:
        """For each series, the place of its unit; -1 if the truth cannot speak for it."""
        return np.where(self._served, self.codes.get_indexer(self._keys), -1)

    def of_rows(self, rows: pd.DataFrame, tally: Tally) -> np.ndarray:
        """For each of the truth's rows, the place of its unit, or -1."""
        codes = [self._respelt(rows[it], it.removeprefix(CODE), tally) for it in self._columns]
        if not codes:
            return np.zeros(len(rows), dtype=int)
        return np.asarray(self.codes.get_indexer(pd.MultiIndex.from_arrays(codes)))

    @cached_property
    def doubtful_columns(self) -> list[str]:
        """The columns that the truth lacks, though --series chose one of their values."""
        parts, listed = self.wanted.parts, self.wanted.hub.listed_series
        return [
            column
            for column in self._absent
            if self.wanted.options.series
            and len(listed.get(column, ())) != 1
            and not parts[column].map(series_names.is_total).any()
        ]

    @property
    def _columns(self) -> list[str]:
        return self.truth.code_columns

    @cached_property
    def _absent(self) -> list[str]:
        absent = (it for it in self.wanted.parts if CODE + it not in self._columns)
        return [column for column in absent if not self.wanted.shares_truth(column)]

    @cached_property
    def _parts(self) -> pd.DataFrame:
        """The forecasts' codes as the truth spells them, so that two spellings share a unit."""
        parts = self.wanted.parts.copy()
        for column, theirs in self.truth.distinct_codes().items():
            aliases = self._aliases(column, theirs)
            parts[column] = parts[column].replace(aliases)
            if pairs := [f"{code} as {other}" for code, other in aliases.items()]:
                self.tally.notices.append(
                    f"Observed under the truth's spelling: {account.some(pairs)}."
                )
            self._note_near_matches(column, theirs)
        return parts

    def _note_near_matches(self, column: str, theirs: set[str]) -> None:
        near = series_names.near_matches(set(self.wanted.parts[column]), theirs)
        clear = self.wanted.aliases(column, theirs)
        if pairs := [f"{it} ({' or '.join(near[it])})" for it in near if it not in clear]:
            self.tally.notices.append(
                f"The truth has near matches for {account.some(pairs)}, but they may be other "
                "series. If they are the same, use one spelling in both."
            )

    def _aliases(self, column: str, theirs: set[str]) -> dict[str, str]:
        """Without the codes that differ only in case and are alone, which `_respelt` mends."""
        shared = Counter(map(series_names.slug, set(self.wanted.parts[column])))
        return {
            code: other
            for code, other in self.wanted.aliases(column, theirs).items()
            if shared[series_names.slug(code)] > 1 or plain_code(code) != plain_code(other)
        }

    @cached_property
    def _keys(self) -> pd.MultiIndex:
        parts = self._parts
        codes = [parts[it.removeprefix(CODE)] for it in self._columns]
        return pd.MultiIndex.from_arrays(codes or [[""] * len(parts)])

    @cached_property
    def codes(self) -> pd.MultiIndex:
        return self._keys[self._served].unique()

    @cached_property
    def _served(self) -> np.ndarray:
        parts = self.wanted.parts
        served = np.ones(len(parts), dtype=bool)
        for column in (it for it in self._absent if parts[it].nunique() > 1):
            totals = parts[column].map(series_names.is_total).to_numpy()
            if not totals.any():
                raise LacksSeriesColumn(self.truth.name, column)
            served &= totals
            self.tally.notices.append(
                f"The truth has no column `{column}`, so it is taken as the total, "
                f"{account.some(parts[column][totals].unique())}. The other series are unobserved."
            )
        for column in self.doubtful_columns:
            self.tally.notices.append(
                f"The truth has no column `{column}`, and was used for {parts[column].iloc[0]!r}. "
                "If it is a total over several, the scores are wrong: give --truth its own file."
            )
        return served

    def _respelt(self, codes: pd.Series, column: str, tally: Tally) -> pd.Series:
        ours, theirs = set(self._parts[column]), set(codes.unique())
        form = loose_code if self.wanted.mends is None else plain_code
        shared = Counter(map(form, ours))
        open_to = ours - theirs if self.wanted.mends is None else ours
        forms = {form(code): code for code in open_to if shared[form(code)] == 1}
        mends = {code: forms[form(code)] for code in theirs - ours if form(code) in forms}
        mends |= (self.wanted.mends or {}).get(column, {})
        mends = {wrong: it for wrong, it in mends.items() if wrong in theirs and it in ours}
        if not mends:
            return codes
        counts = codes.value_counts()
        for wrong, right in mends.items():
            tally.mended[f"truth rows of {wrong} read as {right}"] += int(counts[wrong])
        return codes.astype(object).replace(mends)

    def _both_sides(self) -> str:
        """Examples of the series, or of the one of several columns in which nothing matches."""
        parts = self.wanted.parts
        for column, codes in self.truth.distinct_codes().items():
            shared = set(map(loosest_code, codes)) & set(map(loosest_code, parts[column]))
            if parts.shape[1] > 1 and not shared:
                theirs, ours = (account.some(sorted(set(it))) for it in (codes, parts[column]))
                return f"For `{column}` it has {theirs}; they have {ours}"
        rows = self.truth.latest[self._columns].to_numpy()
        theirs = account.some(sorted({"/".join(row) for row in rows}))
        ours = account.some(map(series_names.shown, self.wanted.series))
        return f"It has {theirs}; they have {ours}"

    @cached_property
    def of_latest(self) -> np.ndarray:
        """As `of_rows`, for the latest truth. A cell spelt twice counts once."""
        latest, mends = self.truth.latest, self.tally.mended.total()
        units = self.of_rows(latest, self.tally)
        if (units < 0).all():
            raise NotTheTruth(
                f"{self.truth.name}: has none of the forecasts' series. {self._both_sides()}. Use "
                "the same names in both, or name the column that has them with --truth-column "
                f"series={','.join(['NAME'] * self.wanted.parts.shape[1])}."
            )
        if self.tally.mended.total() == mends:
            return units
        # Mending a code may have put two observations in one cell.
        cells = latest[["date", "value"]].assign(unit=units)
        units = np.where(cells.duplicated(), -1, units)
        cells = cells[units >= 0]
        if len(twice := cells[cells.duplicated(["unit", "date"])]):
            series, date = self.codes[twice["unit"].iloc[0]], twice["date"].iloc[0]
            raise InputError(
                f"{self.truth.name}: spells the series {'/'.join(series)} in two ways, with "
                f"conflicting values on {spelt(date)}. Keep one."
            )
        return units
