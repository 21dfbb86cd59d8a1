"""The report's tables, as rows for the template."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import ALL, Groups, series_groups
from angular_dask.evaluation.influence import large_cells, with_culprits
from angular_dask.evaluation.pairwise import relative_wis
from angular_dask.evaluation.results import CELL, names_of, references
from angular_dask.evaluation.significance import significant_counts
from angular_dask.evaluation.summary import series_means, tabulate
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.calibration import Calibration
from angular_dask.reporting.figures.style import to_ratio_scale
from angular_dask.reporting.findings import Findings, skill_by_part

Rows = list[dict[Hashable, str | float | pd.Timestamp | None]]

_MOST_COLUMNS = 5
_MOST_PARTS = 40
_MOST_TESTED = 9
_MOST_CELLS = 8
_THIN_SHARE = 0.05
_LARGE_SHARE, _LESSER_SHARE = 0.05, 0.001


class PartRow(NamedTuple):
    kind: str
    name: str
    skill: list[float]
    best: float


class PartTable(NamedTuple):
    columns: list[str]
    rows: list[PartRow]
    hidden: int


class CountTable(NamedTuple):
    names: list[str]
    rows: list[list[int | None]]
    leader: str  # the best but the benchmark
    leader_wins: int  # against the benchmark


class ForecasterTable(NamedTuple):
    rows: Rows
    absent: int
    has_importance: bool


class InfluenceTable(NamedTuple):
    rows: Rows
    cells: int
    forecasters: list[str]
    entry: str  # whose mean those cells raise most
    score: float
    score_without: float
    best: str
    best_without: str


def ranking_rows(findings: Findings, calibration: Calibration) -> Rows:
    """The ranking, with where each skill and its interval lie on a bar from 0 to 100."""
    ranking = findings.ranking.join(calibration.entries)
    marks = ranking[["low", "skill", "high"]].apply(to_ratio_scale)
    # The better half, where the choice lies, gets half the bar at least; far worse runs off it.
    leading = marks.head(max(4, (len(marks) + 1) // 2)).to_numpy()
    low, high = np.nanmin(leading, initial=0), np.nanmax(leading, initial=0)
    left = min(max(np.nanmin(marks.to_numpy(), initial=0), low - (high - low)), -high / 10)
    right = max(np.nanmax(marks.to_numpy(), initial=0), -left / 10)
    width = (right - left) or 1
    places = (4 + 92 * (marks - left) / width).clip(0, 100).add_prefix("at_")
    rows = ranking.join(places).assign(
        at_zero=4 - 92 * left / width, is_benchmark=ranking.index == findings.benchmark_entry
    )
    return _rows(rows.rename_axis("entry").reset_index())


def part_table(findings: Findings, groups: Groups, alone: Iterable[str]) -> PartTable | None:
    """The leading entries' skill in each group and at each horizon."""
    leaders = list(findings.challengers.index[:_MOST_COLUMNS])
    skill = skill_by_part(findings, groups, alone).dropna(how="all")
    if skill.empty or not leaders:
        return None
    shown = skill.groupby(level=0).head(_MOST_PARTS)[leaders]
    rows = [
        PartRow(kind, name, values.tolist(), values.max())
        for (kind, name), values in shown.iterrows()
    ]
    return PartTable(leaders, rows, hidden=len(skill) - len(shown))


def count_table(findings: Findings) -> CountTable | None:
    """The Diebold-Mariano counts among the leading entries and the benchmark."""
    names = list(findings.ranking.index[: _MOST_TESTED - 1])
    behind = [findings.benchmark_entry] if findings.benchmark_entry not in names else []
    names += behind or list(findings.ranking.index[_MOST_TESTED - 1 : _MOST_TESTED])
    if len(names) < 2:
        return None
    comparison = findings.comparison
    entries = findings.entries.sel(combiner=[n for n in names if n in comparison.combiners])
    counts = significant_counts(entries, forecasters=comparison.forecasters)
    counts = counts.droplevel("window").loc[names, names].astype(object)
    leader = str(findings.challengers.index[0])
    rows = counts.where(counts.notna(), None).to_numpy().tolist()
    return CountTable(names, rows, leader, int(counts.at[leader, findings.benchmark_entry]))


def forecaster_table(findings: Findings, calibration: Calibration) -> ForecasterTable | None:
    """The forecasters by relative WIS, with the best combiner and the benchmark among them."""
    shown = (findings.combiners.index[0], findings.benchmark_entry)
    ours = findings.entries.sel(combiner=[n for n in findings.combiners.index if n in shown])
    theirs = findings.results.drop_dims(["window", "combiner"])
    everyone = ours.drop_dims("forecaster").assign(theirs.data_vars)
    table = relative_wis(everyone, combiners=True)
    scale = table.loc[table["forecaster"] == findings.benchmark_entry, "relative_wis"].dropna()
    if scale.empty:
        return None
    table = table.join(calibration.everyone, on="forecaster")
    roles = dict.fromkeys(names_of(theirs, "forecaster"), "")
    roles |= dict.fromkeys(references(theirs), "reference")
    table["role"] = [roles.get(name, "combiner") for name in table["forecaster"]]
    table["relative_wis"] /= scale.item()
    table["is_benchmark"] = table["forecaster"] == findings.benchmark_entry
    table["cells"] = table["n"] / table["n"].max()
    table["is_thin"] = table["cells"] < _THIN_SHARE
    absent = len(roles) - int((table["role"] != "combiner").sum())
    return ForecasterTable(_rows(table), absent, bool(table["importance"].notna().any()))


def influence_table(findings: Findings) -> InfluenceTable | None:
    """The cells that drive a mean, and the mean scores that would be left without them."""
    entries, comparison = findings.entries, findings.comparison
    large = large_cells(comparison, _LARGE_SHARE)
    if large.empty:
        return None
    # A member that went wild once has often done so elsewhere, a little less.
    cells = with_culprits(findings.results, large_cells(comparison, _LESSER_SHARE))
    is_large = cells["share"] >= large["share"].min()
    culprits = cells.loc[is_large, "forecaster"].dropna().unique().tolist()
    cells = cells[is_large | cells["forecaster"].isin(culprits)]
    spared = xr.ones_like(entries["observed"].transpose(*CELL).compute(), dtype=bool)
    spared.values[tuple(entries.indexes[dim].get_indexer(cells[dim]) for dim in CELL)] = False
    rest = entries.assign(score=entries["score"].where(spared))
    means = series_means(Comparison.of(rest, benchmark=findings.benchmark_entry))
    ranking = findings.combiners
    table = tabulate(means, series_groups(rest)).sel(group=ALL).isel(window=0)
    without = table.to_dataframe().loc[ranking.index]
    hardest_hit = (without["score"] / ranking["score"]).abs().fillna(np.inf).idxmin()
    shown = cells.drop_duplicates(["series", "origin"]).head(_MOST_CELLS)
    spelling = Spelling.of(findings.results)
    labels = {"series": findings.names, "origin": spelling.origin, "horizon": spelling.horizon}
    return InfluenceTable(
        rows=_rows(shown.assign(**{name: shown[name].map(it) for name, it in labels.items()})),
        cells=len(cells),
        forecasters=culprits,
        entry=hardest_hit,
        score=ranking.at[hardest_hit, "score"],
        score_without=without.at[hardest_hit, "score"],
        best=ranking.index[0],
        best_without=without["skill"].clip(-1e290).round(9).fillna(-np.inf).idxmax(),
    )


def _rows(frame: pd.DataFrame) -> Rows:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
