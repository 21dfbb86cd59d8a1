"""Each observation as it stood at each time: from a column `as_of`, or from dated snapshots."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import Tally
from angular_dask.formats.source import Source
from angular_dask.formats.truth.candidates import TruthReading
from angular_dask.formats.truth.columns import Columns
from angular_dask.formats.truth.files import TruthFile, snapshot_date
from angular_dask.formats.truth.fit import fit_of
from angular_dask.formats.truth.grid import TruthGrid
from angular_dask.formats.truth.places import Place, places_in, snapshots_beside, snapshots_of
from angular_dask.formats.truth.reading import Truth, read_truth
from angular_dask.formats.truth.search import Found, files_of
from angular_dask.formats.truth.snapshots import read_sound
from angular_dask.formats.truth.wanted import NotTheTruth
from angular_dask.store.s3_errors import StorageRefusal
from angular_dask.tables.dates import NO_DATE

# Enough to outvote one snapshot that came out during a pause in reporting.
_SAMPLED_SNAPSHOTS = 3
# Snapshots under another name are the truth's if half of their last values are this near it.
_SETTLED = 0.05


class Vintages(NamedTuple):
    """Rows of `series` and `date` as places in what was wanted, `as_of` and `value`; sorted."""

    rows: pd.DataFrame
    # The folders of snapshots, if the vintages are not the truth's own.
    sources: list[str]

    def __str__(self) -> str:
        folders = " and ".join(self.sources)
        return f"the snapshots in {folders}" if folders else "the truth's vintages"

    def changes(self) -> pd.DataFrame:
        """Only the rows at which a value appears or differs from the one before."""
        cell_and_value = self.rows[["series", "date", "value"]]
        return self.rows[(cell_and_value != cell_and_value.shift()).any(axis=1)]


def find_vintages(
    source: Source, found: Found, tally: Tally, during: range | None = None
) -> Vintages | None:
    """The truth's own vintages, or else its snapshots'. With `during`, only a few from then."""
    reading, rows = found.reading, found.reading.truth.vintages
    of_rows = [Vintages(_on_grid(reading.grid, rows), [])] if len(rows) else []
    has_column = rows["as_of"].nunique() > 1 and not any(map(snapshot_date, found.paths))
    if has_column and _shows_revisions(reading.truth):
        return of_rows[0]
    every = places_in(source, reading.wanted)
    namesakes = snapshots_of(found.paths, every)
    places = namesakes or snapshots_beside(found.paths, every)
    places = places if during is None else [_sample(place, during) for place in places]
    copies, discarded = _usable(source, places, reading, bool(namesakes), tally)
    if discarded and not of_rows + copies and reading.wanted.options.real_time is True:
        raise InputError(f"--real-time needs vintages of the truth. {' '.join(discarded)}")
    tally.notices += discarded
    if has_column and copies:
        dated = _merged(copies, reading.grid.values)
        return _extended(dated, of_rows[0], during is None)
    return _merged(of_rows + copies, reading.grid.values) if of_rows + copies else None


def _shows_revisions(truth: Truth) -> bool:
    """One date for each observation may be when it was frozen, and is then no history."""
    return bool(truth.vintages.duplicated([*truth.code_columns, "date"]).any())


def _extended(dated: Vintages, in_rows: Vintages, is_whole: bool) -> Vintages:
    """The snapshots, with the truth's own dates for the times and cells that they do not cover."""
    if dated.rows.empty or not is_whole:
        return dated if len(dated.rows) else in_rows
    spans = dated.rows.groupby("series")["as_of"].agg(["min", "max"])
    cells = dated.rows[["series", "date"]].drop_duplicates().join(spans, on="series")
    rows = in_rows.rows.merge(cells, how="left")
    rows = rows.loc[~rows["as_of"].between(rows["min"], rows["max"]), in_rows.rows.columns]
    rows = pd.concat([dated.rows, rows]).sort_values(["series", "date", "as_of"], ignore_index=True)
    return dated._replace(rows=rows)


def _usable(
    source: Source, places: list[Place], latest: TruthReading, are_namesakes: bool, tally: Tally
) -> tuple[list[Vintages], list[str]]:
    """The snapshots that can be used, and a notice for each folder that cannot."""
    parts, discarded = [], []
    for place in (it for it in places if it.paths):
        try:
            parts.append(_snapshots(source, place, latest, are_namesakes, tally))
        except StorageRefusal:
            raise
        except InputError as error:
            if latest.wanted.options.real_time is True and not isinstance(error, NotTheTruth):
                raise
            discarded.append(f"The snapshots in {place.name} were not used as vintages. {error}")
    return parts, discarded


def _sample(place: Place, during: range) -> Place:
    paths = [path for path in place.paths if (snapshot_date(path) or NO_DATE) in during]
    return place._replace(paths=paths[:: len(paths) // _SAMPLED_SNAPSHOTS + 1])


def _snapshots(
    source: Source, place: Place, latest: TruthReading, is_namesake: bool, tally: Tally
) -> Vintages:
    """Raises `NotTheTruth` if they are of another target, other series or other dates."""
    options = replace(latest.wanted.options, real_time=True)
    wanted = replace(latest.wanted, options=options)
    name, value = str(source.folder / place.name), latest.columns.get("value")

    def read(files: Sequence[TruthFile]) -> Truth:
        tables = [Columns(file, wanted) for file in files]
        return read_truth(name, tables, value, wanted, latest.truth.label)

    truth, passed_over = read_sound(read, files_of(source, place, wanted))
    grid = TruthGrid(truth, wanted)
    fit = fit_of(grid.values, wanted.sizes)
    if latest.fits and fit and not fit.is_fair:
        raise NotTheTruth(f"{name}: {fit}. If they are right, name them with --truth.")
    if not is_namesake and not _converge_to(grid.values, latest.grid.values):
        raise NotTheTruth(f"{name}: has another name than the truth, and mostly other values.")
    tally.notices += passed_over
    return Vintages(_on_grid(grid, grid.truth.vintages), [place.name])


def _converge_to(values: np.ndarray, latest: np.ndarray) -> bool:
    shared = ~np.isnan(values) & ~np.isnan(latest)
    near = np.isclose(values, latest, rtol=_SETTLED, atol=0)
    return bool(shared.any() and 2 * near.sum() >= shared.sum())


def _merged(parts: list[Vintages], latest: np.ndarray) -> Vintages:
    """At a time when several sources report a series, the one nearest the latest truth counts."""
    if len(parts) == 1:
        return parts[0]
    rows = pd.concat(part.rows.assign(part=at) for at, part in enumerate(parts))
    last = rows.drop_duplicates(["part", "series", "date"], keep="last")
    last = last.assign(gap=(last["value"] - latest[last["series"], last["date"]]).abs())
    spans = rows.groupby(["series", "part"])["as_of"].agg(["min", "max"])
    spans["gap"] = last.groupby(["series", "part"])["gap"].mean()
    spans["rank"] = spans["gap"].groupby("series").rank(method="first", na_option="bottom")
    rows = rows.merge(spans["rank"].reset_index())
    for _, alternatives in spans.reset_index().groupby("part"):
        alternative = alternatives.set_index("series").reindex(rows["series"]).set_axis(rows.index)
        is_covered = rows["as_of"].between(alternative["min"], alternative["max"])
        rows = rows[~(is_covered & (alternative["rank"] < rows["rank"]))]
    sources = [name for at in sorted(rows["part"].unique()) for name in parts[at].sources]
    rows = rows[["series", "date", "as_of", "value"]]
    return Vintages(rows.sort_values(["series", "date", "as_of"], ignore_index=True), sources)


def _on_grid(grid: TruthGrid, vintages: pd.DataFrame) -> pd.DataFrame:
    units, days = grid.units.of_rows(vintages, Tally()), grid.days
    rows = vintages[["date", "as_of", "value"]].assign(unit=units)[units >= 0]
    dates = rows["date"].to_numpy()
    placed = [rows.assign(date=grid.places(dates, n), back=n) for n in range(days.length.max())]
    rows = pd.concat([part[part["date"] >= 0] for part in placed])
    rows = rows.drop_duplicates(["unit", "date", "as_of", "back"])
    if days.length.max() > 1 and len(rows):
        rows = _over_days(rows, days.length, is_mean=days.rule == "mean")
    series = pd.DataFrame({"unit": grid.units.of_series}).reset_index(names="series")
    rows = rows.merge(series, on="unit")[["series", "date", "as_of", "value"]]
    return rows.sort_values(["series", "date", "as_of"], ignore_index=True)


def _over_days(rows: pd.DataFrame, counts: np.ndarray, is_mean: bool) -> pd.DataFrame:
    """A period's value appears with its last day to be reported, and changes when any day does."""
    by_day = rows.pivot(index=["unit", "date", "as_of"], columns="back", values="value")
    by_day = by_day.sort_index().groupby(["unit", "date"]).ffill()
    needed = counts[by_day.index.get_level_values("date")]
    totals = by_day.sum(axis=1) / (needed if is_mean else 1)
    return totals[by_day.count(axis=1) == needed].rename("value").reset_index()
