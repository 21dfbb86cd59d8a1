"""The observations of categories, and of targets with no horizon, laid on a store's cells."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats import account, series_names
from angular_dask.formats.account import Guess, Tally
from angular_dask.formats.hub import Hub
from angular_dask.formats.previews import first_header
from angular_dask.formats.source import Source
from angular_dask.formats.truth.files import TruthFile, files_at
from angular_dask.formats.truth.oracle import ORACLE
from angular_dask.formats.truth.outcomes import OutcomeReader
from angular_dask.formats.truth.places import TIME_SERIES
from angular_dask.formats.truth.wanted import NotTheTruth, WantedCells
from angular_dask.ingestion.layout.axes import Axes
from angular_dask.ingestion.observing.nowcasts import NowcastTiming, at_origins
from angular_dask.ingestion.observing.peaks import Peaks
from angular_dask.ingestion.observing.seasons import SeasonTiming, refuse_time_series
from angular_dask.ingestion.observing.timing import Timing
from angular_dask.ingestion.selecting.category_axis import Categories
from angular_dask.outputs import CATEGORIES
from angular_dask.tables.dates import date_in_name
from angular_dask.tables.files import is_table_file

_DATE_IN_SEASON = (
    " Date each outcome among its season's rounds; or, for one season, leave out the dates."
)


def has_outcomes(hub: Hub) -> bool:
    """Whether its truth is something else than a series of numbers."""
    return hub.output_type == CATEGORIES.name or hub.layout.no_horizon


@dataclass(frozen=True)
class Outcomes:
    """Finds a target's outcomes. `usual` is the calendar that its horizons would give."""

    source: Source
    wanted: WantedCells
    axes: Axes
    categories: Categories | None
    usual: Timing
    tally: Tally

    @cached_property
    def timing(self) -> Timing:
        if not self.usual.hub.layout.no_horizon:
            return self.usual
        if self._nowcast is not None:
            return NowcastTiming.of(self.usual)
        weeks = self.categories.places if self.categories and self._season_is_in_label else ()
        return SeasonTiming.of(self.usual, weeks)

    def observed(self) -> np.ndarray:
        """By series, origin and horizon: from --truth, or else from the source's own."""
        options, notices = self.usual.options, self.tally.notices
        if options.real_time is True:
            notices.append("--real-time does not apply to this target: its latest truth is used.")
        if self._nowcast is not None:
            self.tally.guesses.append(_nowcast_guess(self._time_series))
            return self._nowcast[:, :, None]
        unused = None
        try:
            if self._named:
                return self._from(self._named)
        except NotTheTruth as error:
            unused = error
        try:
            observed = self._from(outcome_files := self._own_files)
        except NotTheTruth as error:
            return self._unpublished(error, unused)
        self._pass_over(unused)
        what = f"The truth is {account.some((file.path for file in outcome_files), 2)}"
        why = "it has this target's outcomes"
        self.tally.guesses.append(Guess(what=what, why=why, flag="--truth FILE"))
        return self._with_peaks(observed)

    def _unpublished(self, error: NotTheTruth, unused: NotTheTruth | None) -> np.ndarray:
        observed = self._with_peaks(np.full(self.axes.shape[:3], np.nan))
        if np.isnan(observed).all():
            self._pass_over(unused)
            notice = f"{error} The forecasts are combined, but not scored. {self._cure}"
            self.tally.notices.append(notice)
        return observed

    def _pass_over(self, unused: NotTheTruth | None) -> None:
        """In a hub with several targets, one --truth serves them all, and is of only some."""
        if unused and not self._has_other_targets:
            raise unused
        if unused:
            self.tally.notices.append(f"--truth was not used for this target. {unused}")

    def _with_peaks(self, observed: np.ndarray) -> np.ndarray:
        if not isinstance(timing := self.timing, SeasonTiming):
            return observed
        return Peaks(self.source, self.wanted, timing, self.categories, self.tally).filling(
            observed
        )

    @cached_property
    def _named(self) -> list[TruthFile]:
        options = self.usual.options
        return [file for place in options.truth for file in files_at(place, options.encoding)]

    @cached_property
    def _time_series(self) -> list[TruthFile]:
        """--truth, or the hub's time series if it offers no outcomes."""
        if self._named or self._own_files:
            return self._named
        return self._files(self._tables_at(TIME_SERIES))

    @cached_property
    def _nowcast(self) -> np.ndarray | None:
        """By series and origin, if the target is the truth on each origin."""
        if self.categories or not self.usual.hub.layout.no_horizon or not self._time_series:
            return None
        keys = ["series", "date"]
        try:
            rows = self._rows(self._time_series)
        except NotTheTruth:
            return None
        if "date" not in rows or "origin" in rows:
            return None
        rows = _latest(rows.dropna(subset="date"), keys)
        found = at_origins(rows.drop_duplicates(keys), self.usual.origins, self.wanted)
        if found is not None:
            self._agreed(rows[rows["date"].isin(self.usual.origins)], keys)
        return found

    def _tables_at(self, start: str) -> list[str]:
        return [it for it in self.source.files if it.startswith(start) and is_table_file(it)]

    def _files(self, paths: list[str]) -> list[TruthFile]:
        encoding = self.usual.options.encoding
        return [TruthFile.at(self.source.folder / path, path, encoding) for path in paths]

    @property
    def _has_other_targets(self) -> bool:
        seen = (report.findings.targets for report in self.usual.reports.values())
        return bool(self.usual.hub.other_targets) or any(len(names) > 1 for names in seen)

    @property
    def _own_files(self) -> list[TruthFile]:
        """The oracle output, or else a table's own files, if they have a column of observations."""
        hub, encoding = self.usual.hub, self.usual.options.encoding
        paths = self._tables_at(ORACLE)
        if not paths and first_header(self.source, hub.files, hub.layout.wanted, encoding).find(
            *hub.layout.observed
        ):
            paths = [path for path in self.usual.reports if path in hub.files]
        return self._files(paths)

    @property
    def _cure(self) -> str:
        layout = self.usual.hub.layout
        columns = [
            *(layout.series or ("series",)),
            "date",
            "category" if self.categories else "value",
        ]
        if self._season_is_in_label:
            columns.remove("date")
        each = "season" if layout.no_horizon else "date, or each date and horizon"
        return f"Give --truth a table of {', '.join(columns)}: a row for each series and {each}."

    @property
    def _season_is_in_label(self) -> bool:
        return bool(
            self.usual.hub.layout.no_horizon and self.categories and self.categories.are_dates
        )

    @cached_property
    def _cells(self) -> pd.DataFrame:
        series, origin, horizon = np.indices(self.axes.shape[:3]).reshape(3, -1)
        cells = {
            "origin": self.usual.origins[origin],
            "horizon": np.array(self.axes.horizons)[horizon],
            "date": self.timing.target_dates[origin, horizon],
        }
        return pd.DataFrame(cells, dtype=float).assign(series=series)

    def _from(self, files: Sequence[TruthFile]) -> np.ndarray:
        rows, name = self._rows(files), account.some((file.name for file in files), 2)
        if isinstance(self.timing, SeasonTiming):
            rows, keys = self._by_season(rows, self.timing, name)
        else:
            keys = self._by_date(rows, name)
        rows = rows.dropna(subset=keys).merge(self._cells[keys].drop_duplicates(), on=keys)
        if rows.empty:
            cure = _DATE_IN_SEASON if isinstance(self.timing, SeasonTiming) else ""
            raise NotTheTruth(f"{name} has no outcome for the dates of these forecasts.{cure}")
        rows = self._agreed(self._as_numbers(_latest(rows, keys), name), keys)
        observed = self._cells[keys].merge(rows, on=keys, how="left")["number"]
        return observed.to_numpy(dtype=float).reshape(self.axes.shape[:3])

    def _rows(self, files: Sequence[TruthFile]) -> pd.DataFrame:
        reader, found = OutcomeReader(self.wanted), []
        for file in files:
            # Other files may be of other targets. If none is of this one, the first says why.
            with suppress(NotTheTruth):
                found.append(reader.read(file))
        if not files:
            raise NotTheTruth(f"There is no {ORACLE}.")
        rows = pd.concat(found, ignore_index=True) if found else reader.read(files[0])
        if self.categories and self.categories.are_dates:
            rows["value"] = rows["value"].map(self.categories.canonical)
        return rows

    def _by_date(self, rows: pd.DataFrame, name: str) -> list[str]:
        """The columns that tell a row's cells."""
        keys = [key for key in ("date", "origin", "horizon") if key in rows]
        if "date" not in keys and len(keys) < 2:
            raise NotTheTruth(
                f"{name} has no dates. Name their column with --truth-column date=NAME."
            )
        if len(vague := rows[rows[keys].isna().any(axis="columns")]):
            raise InputError(
                f"{vague['where'].iloc[0]}: lacks one of {', '.join(keys)}, which other outcomes "
                "have. Fill it in."
            )
        return ["series", *keys]

    def _by_season(
        self, rows: pd.DataFrame, timing: SeasonTiming, name: str
    ) -> tuple[pd.DataFrame, list[str]]:
        """The rows with any date that tells their season, and the columns that tell their cells."""
        if "origin" in rows and rows["is_named"].all():
            return rows, ["series", "origin"]
        if self._season_is_in_label:
            rows = rows.assign(date=rows["value"].map(date_in_name).astype(float))
            self._note_unknown(rows, rows["date"].isna(), name)
        elif "origin" in rows and "date" not in rows:
            rows = rows.assign(date=rows["origin"])
        if "date" in rows and not self._season_is_in_label:
            refuse_time_series(rows, name)
        return timing.by_season(rows, name)

    def _as_numbers(self, rows: pd.DataFrame, name: str) -> pd.DataFrame:
        if not self.categories:
            return rows.assign(number=rows["value"])
        numbers = rows["value"].map(self.categories.places)
        self._note_unknown(rows, numbers.isna(), name)
        return rows.assign(number=numbers)

    def _note_unknown(self, rows: pd.DataFrame, is_unknown: pd.Series, name: str) -> None:
        unknown, labels = rows[is_unknown], self.categories.labels if self.categories else ()
        if 2 * len(unknown) > len(rows):
            raise NotTheTruth(
                f"{name} holds {account.some(unknown['value'].unique(), 3)}, and not the "
                f"categories {account.some(labels, 3)}."
            )
        if len(unknown):
            self.tally.notices.append(
                f"{account.counted(len(unknown), 'outcome')} of no known category went unscored, "
                f"as {unknown['value'].iloc[0]!r} in {unknown['where'].iloc[0]}. Correct the "
                "spelling, or list every category with --categories."
            )

    def _agreed(self, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
        """One row for each outcome. An oracle's tie, as of two weeks for the peak, is none."""
        rows = rows.drop_duplicates([*keys, "value"])
        several = rows.duplicated(keys, keep=False)
        if len(wrong := rows[several & ~rows["may_tie"]].sort_values(keys)):
            raise InputError(
                f"{' and '.join(wrong['where'].iloc[:2])} give different outcomes for one forecast "
                f"of {series_names.shown(self.axes.series[wrong['series'].iloc[0]])}. Remove one, "
                "or add a column `horizon`, `date` or `as_of` that tells them apart."
            )
        if several.any():
            self.tally.notices.append(
                "Where the truth gives several categories a share, as in "
                f"{rows['where'][several].iloc[0]}, the forecasts are not scored."
            )
        return rows[~several]


def _nowcast_guess(files: list[TruthFile]) -> Guess:
    name = account.some((file.path or file.name for file in files), 2)
    return Guess(
        what=f"Each forecast is of the value in {name} on its origin",
        why="the forecasts follow that series, and not its highest or last value",
        flag="--truth FILE, with one outcome a season",
    )


def _latest(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if "as_of" not in rows:
        return rows
    as_of = rows["as_of"].fillna(np.inf)
    return rows[as_of == as_of.groupby([rows[key] for key in keys]).transform("max")]
