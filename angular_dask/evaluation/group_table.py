"""Scores and skill with a column for each group of series, as papers print them."""

from collections.abc import Iterable, Mapping

import pandas as pd
import xarray as xr

from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import ALL, Groups, series_groups
from angular_dask.evaluation.results import names_of
from angular_dask.evaluation.summary import series_means, tabulate


def group_table(
    results: xr.Dataset,
    others: Mapping[str, xr.Dataset],
    *,
    benchmark: str | None,
    groups: Groups,
    alone: Iterable[str],
    log: bool,
) -> pd.DataFrame:
    """A row for each window and combiner; `score GROUP`, then `skill GROUP`, with `all` last.

    `others` are backtests of the same combiners on other data, by name. Each of their series gets
    a column, and counts in `all`.
    """
    means = [
        series_means(Comparison.of(one, benchmark=benchmark, log=log))
        for one in (results, *others.values())
    ]
    members = series_groups(results, groups, alone)
    everything = members.pop(ALL)
    for name, other in others.items():
        for series in names_of(other, "series"):
            members[f"{name}: {series}"] = [len(everything)]
            everything.append(len(everything))
    pooled = xr.concat([it.reset_coords(drop=True) for it in means], "series", join="inner")
    table = tabulate(pooled, members | {ALL: everything})
    columns = {
        f"{measure} {group}": table[measure].sel(group=group, drop=True)
        for measure in ("score", "skill")
        for group in names_of(table, "group")
    }
    return xr.Dataset(columns).to_dataframe(["window", "combiner"]).reset_index()
