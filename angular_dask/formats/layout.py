"""Which of a file's columns play each role, and how its rows are read from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import horizons, series_names
from angular_dask.formats.file_names import model_of
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import Step
from angular_dask.formats.times import cells
from angular_dask.formats.times.notation import DATE, WEEKS
from angular_dask.formats.times.spelling import Spelling
from angular_dask.tables.dates import DAY, NO_DATE, date_in_name, time_in_name, whole_days
from angular_dask.tables.files import FILE_NAME, parts_of
from angular_dask.tables.table import Labels, Table

Names = tuple[str, ...]

# Roles that one column plays, and those that several may play together.
SINGLE_ROLES = ("origin", "horizon", "value", "target", "target_date", "forecaster", "observed")
_ROLES = (*SINGLE_ROLES, "series", "quantile", "sample", "output_type", "scenario")
_OR_DATES = " Or name a column of target dates with --column target_date=NAME."
_MAP_IT = "Add it, or name the column that holds it with --column {}=NAME."


class MissingColumn(InputError):
    """A file lacks a column for one of the roles in this `layout`."""

    def __init__(self, message: str, layout: "Layout | None" = None) -> None:
        super().__init__(message)
        self.layout = layout


class RoundFile(NamedTuple):
    """A file's round is `gap` after its name's date, and takes rows so much earlier or later."""

    gap: int
    early: int
    late: int


@dataclass(frozen=True)
class Layout:
    """The columns that may play each role. All of `series` together name a series.

    A format overrides the methods where a role is not simply a column. An update reads every file
    again if its layout differs, so a layout holds nothing that changes with each new round.
    """

    series: Names
    origin: Names
    horizon: Names = ("horizon",)
    quantile: Names = ("quantile",)
    value: Names = ("value",)
    target: Names = ("target",)
    target_date: Names = ("target_end_date", "target_date")
    output_type: Names = ("output_type",)
    forecaster: Names = ()
    observed: Names = ()
    scenario: Names = ()
    # Columns that number a forecast's samples, together with any of `quantile`.
    sample: Names = ()
    # Gives the horizon from the two dates, or the origin from the other two, if it has no column.
    step: Step | None = None
    # The unit that horizons carry in their cells, as `2 wk` does.
    horizon_unit: Step | None = None
    spelling: Spelling = Spelling()
    # Whether times of day count. None leaves it to each file.
    keeps_times: bool | None = False
    # Where only days count, the zone whose days they are.
    day_zone: str | None = None
    round_file: RoundFile | None = None
    # The origin lies `name_gap` seconds after the date in its file's name, give or take `leeway`.
    name_gap: int = 0
    leeway: int | None = None
    # Dates that teams gave in place of their round's, each with the round's.
    moves: tuple[tuple[int, int], ...] = ()
    # Horizons count days from the team's own date, so a move shortens them.
    moves_horizons: bool = False
    # The target has one outcome a season, as a peak does. Its rows all count as of horizon 0.
    no_horizon: bool = False

    # Whether `long_form` needs all of a file's rows at once.
    needs_whole_files: ClassVar[bool] = False

    @property
    def wanted(self) -> frozenset[str]:
        names = frozenset(name for role in _ROLES for name in getattr(self, role))
        return names.union(*(parts_of(name) for name in names if "," in name))

    @property
    def has_sub_daily_step(self) -> bool:
        step = self.horizon_unit or self.step
        return bool(step and (step.divided(self.spelling.horizon_scale) or step).is_sub_daily)

    def with_roles(self, columns: Mapping[str, Names]) -> Self:
        return type(self)(**{**vars(self), **columns})

    def mapped(self, options: Options) -> Self:
        """With the columns that the user named."""
        layout = self.with_roles(options.columns)
        return replace(layout, sample=()) if "quantile" in options.columns else layout

    def column(self, table: Table, role: str) -> str:
        names = getattr(self, role)
        if found := table.find(*names):
            return found
        may_count = role == "horizon" and not table.find(*self.target_date)
        return table.require(*names, cure=_MAP_IT.format(role) + _OR_DATES * may_count)

    def long_form(self, table: Table) -> Table:
        """The table with a row for each value, and a column for each role."""
        return table

    def check(self, table: Table) -> None:
        """Refuse a file that lacks a column, or has two for one role."""
        for name in self.series_needed(table):
            table.require(name, cure=_MAP_IT.format("series"))
        for role in ("origin", "horizon", "value", "forecaster"):
            if getattr(self, role):
                self.column(table, role)
        if not table.find(*self.sample):
            self.column(table, "quantile")
        if self.step:
            self.column(table, "target_date")
        self.refuse_ambiguous_columns(table)

    def refuse_ambiguous_columns(self, table: Table) -> None:
        for role in SINGLE_ROLES:
            if len(names := getattr(self, role)) > 1:
                only_column(table, role, names)

    def series_needed(self, table: Table) -> Names:
        return self.series

    def series_of(self, table: Table) -> Labels:
        parts = [self.series_part(table, column) for column in self.series]
        return series_names.joined(parts) if parts else Labels.constant("all", len(table))

    def series_part(self, table: Table, column: str) -> Labels:
        return table.labels(column)

    def targets(self, table: Table) -> Labels | None:
        column = table.find(*self.target)
        return table.labels(column) if column else None

    def forecasters(self, table: Table) -> Labels:
        if self.forecaster:
            return table.labels(self.column(table, "forecaster"))
        model = model_of(table.name)
        if "/" not in table.name and (
            self.origin == (FILE_NAME,) or self.spelling.origins.kind in WEEKS
        ):
            # As in 2024-W06-MODEL.csv.
            model = model.replace(time_in_name(table.name) or "", "", 1).strip("-_ ") or model
        return Labels.constant(model, len(table))

    def levels_column(self, table: Table) -> str:
        return only_column(table, "quantile", self.quantile) or self.column(table, "quantile")

    def samples(self, table: Table) -> Labels:
        """Each row's sample, which one column numbers or several together."""
        columns = [name for name in (*self.quantile, *self.sample) if name in table]
        names = series_names.joined([table.labels(name, blank=True) for name in columns])
        unnamed = names.where(lambda name: not name.strip(series_names.JOINT))
        cure = "Fill it in, or name the columns that hold it with --column quantile=A,B."
        table.refuse(unnamed, columns[0], f"needs the sample's number. {cure}")
        return names

    def horizons(self, table: Table) -> np.ndarray:
        """Whole numbers as floats; NaN for a row that has no horizon."""
        if self.no_horizon:
            return np.zeros(len(table))
        if self.step and not self.horizon:
            origins, target_dates = self.written_dates(table)
            # All of a year's rounds forecast that year at horizon 0.
            starts = self.spelling.targets.holding(self.rounds_of(table, origins))
            found = horizons.between(starts, target_dates, self.step)
            cure = "is too many steps after its origin. Correct one of them."
            table.refuse(
                np.abs(found) > horizons.LONGEST_HORIZON, self.column(table, "target_date"), cure
            )
            return found
        column = self.column(table, "horizon")
        values, codes = horizons.steps_in(table, column, self.horizon_unit)
        if (scale := self.spelling.horizon_scale) > 1:
            whole = np.nan_to_num(values * scale).round()
            values = np.where(
                np.abs(values * scale - whole) <= horizons.ROUNDING, whole, values * scale
            )
        wrong = (values > np.floor(values)) | (np.abs(values) > horizons.LONGEST_HORIZON)
        if wrong.any():
            cure = f"Give a whole number of steps, up to {horizons.LONGEST_HORIZON:,}."
            table.refuse(wrong[codes], column, f"is not a horizon. {cure}")
        if not self.moves_horizons:
            return values.take(codes)
        origins = self.written_dates(table)[0]
        return np.asarray(values.take(codes) - (self.rounds_of(table, origins) - origins) // DAY)

    def clock_times(self, table: Table, times: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """Each row's origin and target date as written, whatever their zone; or NO_DATE."""
        origin, end = self._time_columns(table)
        columns = {origin: self.spelling.origins} | ({end: self.spelling.targets} if end else {})
        found = cells.read_times(table, columns, times)
        return found[0], found[-1] if end else np.broadcast_to(NO_DATE, found[0].shape)

    def written_dates(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """Each row's own origin and target date on the axis of time, or NO_DATE."""
        if self.keeps_times is False and not self.day_zone:
            return self.clock_times(table, times=False)
        origins, ends = self.clock_times(table)
        origin, end = self._time_columns(table)
        if self.spelling.zone:
            return self._in_utc(table, origins, ends, self.spelling.zone)
        if self.keeps_times or (
            self.keeps_times is None and self._shows_times(table, origins, ends)
        ):
            return origins, ends
        if self.day_zone:
            origins = cells.as_local_days(table, origin, origins, self.day_zone)
            ends = cells.as_local_days(table, end, ends, self.day_zone) if end else ends
        return whole_days(origins), whole_days(ends) if end else ends

    def _time_columns(self, table: Table) -> tuple[str, str | None]:
        """With no column of origins, the target date stands in."""
        return self.column(table, "origin" if self.origin else "target_date"), table.find(
            *self.target_date
        )

    def _shows_times(self, table: Table, origins: np.ndarray, ends: np.ndarray) -> bool:
        is_dated = self.spelling.origins.kind == self.spelling.targets.kind == DATE
        others = table.every_time(*filter(None, self._time_columns(table))) if is_dated else []
        return self.has_sub_daily_step or any(map(cells.shares_a_day, (origins, ends, *others)))

    def _in_utc(
        self, table: Table, origins: np.ndarray, ends: np.ndarray, zone: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where the clocks show an hour twice, a horizon settles which a target date is."""
        origin, end = self._time_columns(table)
        roles = (
            self.series,
            self.forecaster,
            self.target,
            self.horizon,
            self.quantile,
            self.sample,
        )
        keys = [name for names in roles for name in names if name in table]
        is_counted = bool(table.find(*self.horizon))
        instants = cells.as_instants(table, origin, origins, zone, keys if is_counted else None)
        table.refuse(
            (instants == NO_DATE) & (origins != NO_DATE),
            origin,
            f"comes twice in {zone}, when the clocks go back. Add its offset from UTC, as +01:00.",
        )
        if end:
            ends = cells.as_instants(
                table, end, ends, zone, None if is_counted else [origin, *keys]
            )
        return instants, ends

    def dates(self, table: Table) -> tuple[np.ndarray, np.ndarray]:
        """Each row's round and target date, in seconds; the latter may be NO_DATE."""
        origins, target_dates = self.written_dates(table)
        table.refuse(origins == NO_DATE, self._time_columns(table)[0], "needs a date. Fill it in.")
        if self.step and not self.origin:
            steps, scale = self.horizons(table).astype(np.int64), self.spelling.horizon_scale
            return horizons.origins_before(origins, steps, self.step, scale), origins
        return self.rounds_of(table, origins), target_dates

    def rounds_of(self, table: Table, origins: np.ndarray) -> np.ndarray:
        """The round of each row, from the origin that it gives."""
        if not self.round_file or (named := date_in_name(table.name)) is None:
            return self.moved(origins)
        gap, early, late = self.round_file
        proper = self.spelling.instant(named + gap)
        if (origins == proper).all():
            return origins
        belongs = (origins >= proper - early) & (origins < proper + late + DAY)
        # A team that gave several dates gave several forecasts, and those stay apart.
        return np.where(belongs & ~self.has_other_origins(table, origins), proper, origins)

    def has_other_origins(self, table: Table, origins: np.ndarray) -> np.ndarray:
        """For each row, whether its forecaster forecasts its series from several origins."""
        pairs = series_names.joined([self.forecasters(table), self.series_of(table)]).codes
        some = np.zeros(int(pairs.max()) + 1, dtype=np.int64)
        some[pairs] = origins
        return np.isin(pairs, pairs[some[pairs] != origins])

    def moved(self, origins: np.ndarray) -> np.ndarray:
        """The date of each origin's round."""
        if not self.moves:
            return origins
        given, proper = np.array(self.moves).T
        at = given.searchsorted(origins).clip(max=len(given) - 1)
        return np.where(given[at] == origins, proper[at], origins)

    def named_origin(self, path: str) -> int | None:
        """The date within a week of which a file's origins must lie, if its name gives one."""
        named = None if self.leeway is None else date_in_name(path)
        if named is None:
            return None
        return (
            int(self.moved(np.array(named + self.name_gap)))
            if self.moves
            else named + self.name_gap
        )

    def misdated(self, table: Table, origins: np.ndarray) -> np.ndarray | None:
        """The rows whose dates the file itself shows to be wrong."""
        if (named := self.named_origin(table.name)) is not None:
            table.refuse(
                np.abs(origins - named) > (self.leeway or 0),
                self.column(table, "origin"),
                "is not the date in the file's name. Correct the one that is wrong, or go by the "
                "column with --trust-origin-column.",
            )
        return None


def only_column(table: Table, role: str, names: Names) -> str | None:
    """The one of these columns that a file has. Several are refused unless they are copies."""
    first = table.find(*names)
    for other in (name for name in names if name in table and name != first):
        if first and not _are_copies(table, first, other):
            raise InputError(
                f"{table.name}: both `{first}` and `{other}` could be the {role}, and they "
                f"differ. Choose with --column {role}={first} or --column {role}={other}."
            )
    return first


def _are_copies(table: Table, first: str, other: str) -> bool:
    if not all(isinstance(table.columns[name], Labels) for name in (first, other)):
        return np.array_equal(table.numbers(first), table.numbers(other), equal_nan=True)
    one, two = (table.labels(name, blank=True) for name in (first, other))
    places = {text: at for at, text in enumerate(one.texts)}
    return np.array_equal(np.array([places.get(it, -1) for it in two.texts])[two.codes], one.codes)
