"""How a format describes its files of forecast rows to the code that reads them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.detection import Source
from angular_dask.formats.hub_config import HubConfig
from angular_dask.formats.options import Options
from angular_dask.formats.time_steps import Step
from angular_dask.store.location import FileInfo, Location
from angular_dask.tables import limits
from angular_dask.tables.content import read_content
from angular_dask.tables.dates import NO_DATE, date_in_name
from angular_dask.tables.files import TABLE_SUFFIX, is_table_file, parse_table
from angular_dask.tables.table import Labels, Table
from angular_dask.tables.text import clean

Names = tuple[str, ...]

_LONGEST_HORIZON = 100_000
_MAP_IT = "Add it, or name the column that holds it with --column {}=NAME."


@dataclass(frozen=True)
class Layout:
    """The columns that may play each role, in order of preference. All of `series` name a series.

    A format overrides the methods where a role is not simply a column.
    """

    series: Names
    origin: Names
    horizon: Names = ("horizon",)
    quantile: Names = ("quantile",)
    value: Names = ("value",)
    target: Names = ("target",)
    target_date: Names = ("target_end_date", "target_date")
    output_type: Names = ("output_type", "type")
    forecaster: Names = ()
    observed: Names = ()
    scenario: Names = ()

    @property
    def wanted(self) -> frozenset[str]:
        return frozenset(name for role in fields(Layout) for name in getattr(self, role.name))

    def mapped(self, options: Options) -> Self:
        """With the columns that the user named."""
        return replace(self, **options.columns)

    def column(self, table: Table, role: str) -> str:
        names = getattr(self, role)
        return table.find(*names) or table.require(*names, cure=_MAP_IT.format(role))

    def check(self, table: Table) -> None:
        """Refuse a file that lacks a column."""
        for name in self.series:
            table.require(name, cure=_MAP_IT.format("series"))
        for role in ("origin", "horizon", "quantile", "value", "forecaster"):
            if getattr(self, role):
                self.column(table, role)

    def targets(self, table: Table) -> Labels | None:
        column = table.find(*self.target)
        return table.labels(column) if column else None

    def horizons(self, table: Table) -> np.ndarray:
        """Whole numbers as floats; NaN for a target that has no horizon."""
        column = self.column(table, "horizon")
        values, codes = table.distinct_numbers(column)
        wrong = (values > np.floor(values)) | (np.abs(values) > _LONGEST_HORIZON)
        if wrong.any():
            cure = f"Give a whole number of steps, up to {_LONGEST_HORIZON:,}."
            table.refuse(wrong[codes], column, f"is not a horizon. {cure}")
        return values.take(codes)

    def dates(self, table: Table, times: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each row's origin and target date, in seconds; the latter may be NO_DATE."""
        origin, target_date = self.column(table, "origin"), table.find(*self.target_date)
        origins, *others = table.dates(origin, *filter(None, [target_date]), times=times)
        table.refuse(origins == NO_DATE, origin, "needs a date. Fill it in.")
        targets = others[0] if others else np.broadcast_to(NO_DATE, origins.shape)
        return origins, targets

    def misdated(self, table: Table, origins: np.ndarray) -> np.ndarray | None:
        """The rows whose dates the file itself shows to be wrong."""
        return None

    def forecasters(self, table: Table) -> Labels:
        if self.forecaster:
            return table.labels(self.column(table, "forecaster"))
        return Labels.constant(model_of(table.name), len(table))


@dataclass(frozen=True)
class Hub:
    """A source's forecast files, and all that its format knows before they are read."""

    format: str
    layout: Layout
    files: dict[str, FileInfo]
    target: str | None
    output_type: str = "quantile"
    stray_files: Names = ()
    # Given the target: its truth files, and what daily truth means for a week (`sum` or `last`).
    find_truth: Callable[[str | None], list[Location]] = lambda target: []
    weekly_rule: Callable[[str | None], str | None] = lambda target: None
    truth_date: Names = ()
    levels: tuple[float, ...] | None = None
    lower_bound: float | None = None
    upper_bound: float | None = None
    step: Step | None = None
    # In steps. None leaves it to the horizons that the files hold.
    lag_steps: int | None = None
    listed_series: Mapping[str, Collection[str]] = field(default_factory=dict)
    later_file_counts: bool = False
    config: HubConfig = field(default_factory=HubConfig)
    # The cells that mark the target's rows, by column.
    target_keys: Mapping[str, str] = field(default_factory=dict)
    guesses: tuple[account.Guess, ...] = ()
    notices: Names = ()
    # For the store's `source` attribute; the roles default to the layout's first choices.
    description: Mapping[str, Any] = field(default_factory=dict)


@lru_cache(maxsize=16)
def model_of(path: str) -> str:
    """The model in MODEL/DATE-MODEL.csv, or in DATE-MODEL.csv alone."""
    *folders, name = path.split("/")
    if folders:
        return clean(folders[-1])
    stem = TABLE_SUFFIX.sub("", name)
    return clean(stem[11:] if date_in_name(stem[:10]) is not None and stem[11:] else stem)


def submissions(
    source: Source, folder: str, rounds: Collection[str] = ()
) -> tuple[dict[str, FileInfo], Names]:
    """The files called FOLDER/MODEL/ROUND-MODEL, and any others there that might be data."""
    if source.is_file:
        return source.files, ()
    files, stray = {}, []
    for path, info in source.files.items():
        if not path.startswith(f"{folder}/"):
            continue
        name = path.rpartition("/")[2]
        stem, ending = clean(TABLE_SUFFIX.sub("", name)), f"-{model_of(path)}"
        round_id = stem[: -len(ending)]
        is_round = round_id in rounds or (len(round_id) == 10 and date_in_name(round_id))
        well_named = is_round and stem.casefold().endswith(ending.casefold())
        if well_named and path.count("/") == folder.count("/") + 2 and is_table_file(path):
            files[path] = info
        elif not name.casefold().startswith((".", "metadata", "license", "licence", "readme")):
            stray.append(path)
    if not files:
        others = f" It has only {account.some(stray)}." if stray else ""
        raise InputError(
            f"{source.location / folder} has no forecast files. They are called "
            f"MODEL/2024-01-06-MODEL.csv or .parquet.{others}"
        )
    return files, tuple(stray)


def first_header(
    source: Source, files: Collection[str], wanted: Collection[str], encoding: str | None = None
) -> Table:
    """The columns of the first file that has any of those wanted, with no rows."""
    failures: list[Table | InputError] = []
    for path in files:
        try:
            if path not in source.fetched:
                limits.check_file_size(source.files[path].size, path)
                source.fetched.clear()
                source.fetched[path] = read_content(source.folder / path, path)
            table = parse_table(source.fetched[path], path, wanted, encoding=encoding, head=True)
        except InputError as error:
            failures.append(error)
            continue
        if table.columns:
            return table
        failures.append(table)
    if isinstance(failures[0], InputError):
        raise failures[0]
    return failures[0]
