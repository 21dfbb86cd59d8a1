"""The report's tables, as rows for the template."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.comparison import Comparison, names_of
from angular_dask.evaluation.groups import ALL, Groups, series_groups
from angular_dask.evaluation.influence import influential_cells
from angular_dask.evaluation.pairwise import relative_wis
from angular_dask.evaluation.significance import significant_counts
from angular_dask.evaluation.summary import tabulate
from angular_dask.reporting.figures.style import to_ratio_scale
from angular_dask.reporting.findings import Findings, references, skill_by_part

Rows = list[dict[Any, Any]]

_MOST_COLUMNS = 5
_MOST_PARTS = 40
_MOST_TESTED = 9
_MOST_CELLS = 8
_THIN_SHARE = 0.05
_LESSER_SHARE = 0.001
_CELL = ("series", "origin", "horizon")


def ranking_rows(findings: Findings) -> Rows:
    """The ranking, with where each skill and its interval lie on a bar from 0 to 100."""
    ranking = findings.ranking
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
    return _rows(rows.reset_index())


def part_table(findings: Findings, groups: Groups, alone: Iterable[str]) -> dict[str, Any] | None:
    """The leading entries' skill in each group and at each horizon."""
    leaders = list(findings.challengers.index[:_MOST_COLUMNS])
    skill = skill_by_part(findings, groups, alone)
    if skill.empty or not leaders:
        return None
    shown = skill.groupby(level=0).head(_MOST_PARTS)[leaders]
    rows = [
        {"kind": kind, "name": name, "skill": values.tolist(), "best": values.max()}
        for (kind, name), values in shown.iterrows()
    ]
    return {"columns": leaders, "rows": rows, "hidden": len(skill) - len(shown)}


def count_table(findings: Findings) -> dict[str, Any] | None:
    """The Diebold-Mariano counts among the leading entries and the benchmark."""
    names = list(findings.ranking.index[: _MOST_TESTED - 1])
    behind = [findings.benchmark_entry] if findings.benchmark_entry not in names else []
    names += behind or list(findings.ranking.index[_MOST_TESTED - 1 : _MOST_TESTED])
    if len(names) < 2:
        return None
    comparison = Comparison.of(findings.entries, benchmark=findings.benchmark_entry)
    entries = findings.entries.sel(combiner=[n for n in names if n in comparison.combiners])
    counts = significant_counts(entries, forecasters=comparison.forecasters)
    counts = counts.droplevel("window").loc[names, names].astype(object)
    return {"names": names, "rows": counts.where(counts.notna(), None).to_numpy().tolist()}


def forecaster_table(findings: Findings) -> dict[str, Any] | None:
    """The forecasters by relative WIS, with the best combiner and the benchmark among them."""
    best = str(findings.combiners.index[0])
    combiners = [
        name for name in findings.combiners.index if name in (best, findings.benchmark_entry)
    ]
    entries = findings.entries.sel(combiner=combiners)
    table = relative_wis(entries, combiners=True)
    comparison = Comparison.of(entries, forecasters=True)
    metrics = tabulate(comparison, series_groups(entries), metrics=True).sel(group=ALL)
    coverage = metrics[["coverage_50", "coverage_95"]].isel(window=0).to_dataframe()
    table = table.join(coverage[["coverage_50", "coverage_95"]], on="forecaster")
    scale = table.loc[table["forecaster"] == findings.benchmark_entry, "relative_wis"].dropna()
    if scale.empty:
        return None
    roles = dict.fromkeys(comparison.forecasters, "") | dict.fromkeys(
        references(entries), "reference"
    )
    table["role"] = [roles.get(name, "combiner") for name in table["forecaster"]]
    table["relative_wis"] /= scale.item()
    table["is_benchmark"] = table["forecaster"] == findings.benchmark_entry
    table["cells"] = table["n"] / table["n"].max()
    table["is_thin"] = table["cells"] < _THIN_SHARE
    absent = len(names_of(entries, "forecaster")) - (table["role"] != "combiner").sum()
    return {"rows": _rows(table), "absent": int(absent)}


def influence_table(findings: Findings) -> dict[str, Any] | None:
    """The cells that drive a mean, and the mean scores that would be left without them."""
    comparison = Comparison.of(findings.entries, benchmark=findings.benchmark_entry)
    entries = findings.entries.assign(score=findings.entries["score"].where(comparison.counted))
    cells = influential_cells(entries)
    if cells.empty:
        return None
    culprits = cells["forecaster"].dropna().unique().tolist()
    if culprits:
        # A member that went wild once has often done so elsewhere, a little less.
        lesser = influential_cells(entries, share=_LESSER_SHARE)
        is_large = lesser["share"] >= cells["share"].min()
        cells = lesser[is_large | lesser["forecaster"].isin(culprits)]
    spared = xr.ones_like(entries["observed"].transpose(*_CELL).compute(), dtype=bool)
    spared.values[tuple(entries.indexes[dim].get_indexer(cells[dim]) for dim in _CELL)] = False
    rest = entries.assign(score=entries["score"].where(spared))
    table = tabulate(Comparison.of(rest, benchmark=findings.benchmark_entry), series_groups(rest))
    ranking = findings.combiners
    without = table.sel(group=ALL).isel(window=0).to_dataframe().loc[ranking.index]
    hardest_hit = (without["score"] / ranking["score"]).fillna(np.inf).idxmin()
    return {
        "rows": _rows(cells.drop_duplicates(["series", "origin"]).head(_MOST_CELLS)),
        "cells": len(cells),
        "forecasters": culprits,
        "entry": hardest_hit,
        "score": ranking.at[hardest_hit, "score"],
        "score_without": without.at[hardest_hit, "score"],
        "best": ranking.index[0],
        "best_without": without["skill"].round(9).fillna(-np.inf).idxmax(),
    }


def _rows(frame: pd.DataFrame) -> Rows:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
