"""The numbers behind the report: the ranking, and how sure it is."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.bootstrap import skill_intervals
from angular_dask.evaluation.comparison import Comparison, after_burn_in, names_of
from angular_dask.evaluation.groups import ALL, Groups, series_groups
from angular_dask.evaluation.summary import tabulate

# A reference that scored less of the cells than this would shrink the whole comparison.
_LEAST_SHARE = 0.5
# A skill within this many percent of zero is a tie, as between a median and a hub's rounded one.
TIE = 0.05


@dataclass(frozen=True)
class Findings:
    """Every combiner in every window as one list of entries, ranked against one benchmark."""

    results: xr.Dataset
    entries: xr.Dataset  # the same results with one window, and each entry as a combiner
    benchmark: str  # as the results name it
    benchmark_entry: str
    ranking: pd.DataFrame  # by entry, best first; the benchmark is among them
    by_series: pd.DataFrame  # skill, with a row for each series and a column for each entry
    zero_series: list[str]
    origins: int  # that count

    @property
    def is_scored(self) -> bool:
        return bool(self.ranking["skill"].notna().any())

    @property
    def combiners(self) -> pd.DataFrame:
        """The ranking without a benchmark that is a forecaster."""
        return self.ranking[self.ranking["is_combiner"]]

    @property
    def challengers(self) -> pd.DataFrame:
        """The ranking without the benchmark."""
        return self.ranking.drop(self.benchmark_entry)

    @property
    def contenders(self) -> pd.DataFrame:
        """The challengers that do not merely tie with the benchmark."""
        return self.challengers[self.challengers["skill"].abs() >= TIE]

    @property
    def window(self) -> str:
        """The best combiner's window, which the figures show."""
        return str(self.combiners["first_window"].iloc[0])


def find(results: xr.Dataset, benchmark: str | None) -> Findings:
    """Rank the results against the benchmark, or else against the hub's own ensemble."""
    against = Comparison.of(results, benchmark=benchmark or hub_ensemble(results)).benchmark
    entries, labels = _as_entries(results)
    is_benchmark = labels["combiner"] == against
    against_entry = str(labels.index[is_benchmark][0]) if is_benchmark.any() else against
    comparison = Comparison.of(entries, benchmark=against_entry)

    table = tabulate(comparison, series_groups(entries), metrics=True)
    ranking = table.sel(group=ALL, drop=True).isel(window=0, drop=True).to_dataframe().join(labels)
    ranking["is_combiner"] = ranking["combiner"].notna()
    ranking["combiner"] = ranking["combiner"].fillna(against)
    intervals = skill_intervals(entries, benchmark=against_entry).set_index("combiner")
    ranking = ranking.join(intervals[["low", "high", "joint_low", "joint_high"]])
    each = {name: [i] for i, name in enumerate(names_of(entries, "series"))}
    by_series = tabulate(comparison, each)["skill"].isel(window=0).transpose("group", "combiner")
    return Findings(
        results=results,
        entries=entries,
        benchmark=against,
        benchmark_entry=against_entry,
        # Rounding keeps combiners that issued the same forecasts in the order they were asked for.
        ranking=ranking.rename_axis("entry").sort_values(
            "skill", ascending=False, kind="stable", key=lambda skill: skill.round(9)
        ),
        by_series=pd.DataFrame(by_series.values, list(each), names_of(by_series, "combiner")),
        zero_series=table.attrs["zero_series"],
        origins=int(comparison.counted.any(["series", "horizon"]).sum()),
    )


def references(results: xr.Dataset) -> list[str]:
    """The forecasters that are only ever compared with."""
    if "reference" not in results.variables:
        return []
    return names_of(results.isel(forecaster=results["reference"].values), "forecaster")


def hub_ensemble(results: xr.Dataset) -> str | None:
    """The reference that is named like an ensemble, or the only one that is not a baseline."""
    names = [name for name in references(results) if "baseline" not in name.lower()]
    likely = [name for name in names if "ensemble" in name.lower()] or names[: len(names) == 1]
    scored = results["score"].isel(window=0, combiner=0).notnull() & after_burn_in(results)
    for name in sorted(likely, key=len):
        shared = scored & results["forecaster_score"].sel(forecaster=name).notnull()
        if shared.sum() > _LEAST_SHARE * scored.sum():
            return name
    return None


def close_to_best(findings: Findings) -> list[str]:
    """The other combiners that the data cannot tell from the best one."""
    best = str(findings.combiners.index[0])
    counted = Comparison.of(findings.entries, benchmark=findings.benchmark_entry).counted
    same_cells = findings.entries.assign(score=findings.entries["score"].where(counted))
    high = skill_intervals(same_cells, benchmark=best).set_index("combiner")["joint_high"]
    return [str(entry) for entry in findings.combiners.index[1:] if high[entry] > -1e-6]


def skill_by_part(findings: Findings, groups: Groups, alone: Iterable[str]) -> pd.DataFrame:
    """Each entry's skill in each group of series and at each horizon."""
    comparison = Comparison.of(findings.entries, benchmark=findings.benchmark_entry)
    members = series_groups(findings.entries, groups, alone)
    parts = {}
    if len(members) > 1:
        skill = tabulate(comparison, members)["skill"].isel(window=0).drop_sel(group=ALL)
        parts["Group"] = skill.transpose("group", "combiner").to_pandas()
    if findings.entries.sizes["horizon"] > 1:
        skill = tabulate(comparison, {ALL: members[ALL]}, by_horizon=True)["skill"]
        parts["Horizon"] = (
            skill.isel(window=0, group=0).transpose("horizon", "combiner").to_pandas()
        )
    return pd.concat(parts) if parts else pd.DataFrame()


def _as_entries(results: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """One entry for each combiner and window, but only one for a combiner that ignores windows."""
    windows, combiners = names_of(results, "window"), names_of(results, "combiner")
    differs = np.zeros(len(combiners), dtype=bool)
    if len(windows) > 1:
        score = results["score"].fillna(0)
        gaps = abs(score - score.isel(window=0, drop=True)) > 1e-9 * score
        differs = gaps.any([dim for dim in gaps.dims if dim != "combiner"]).values
    rows, parts = {}, []
    for i, window in enumerate(windows):
        kept = differs | (i == 0)
        labels = []
        for name, varies in zip(np.array(combiners)[kept].tolist(), differs[kept], strict=True):
            labels.append(f"{name} ({window})" if varies else name)
            rows[labels[-1]] = (name, window if varies or len(windows) == 1 else "any", window)
        if labels:
            part = results[["score", "forecast"]].isel(window=i, combiner=kept, drop=True)
            parts.append(part.assign_coords(combiner=np.array(labels, dtype=object)))
    joined = xr.concat(parts, "combiner", coords="minimal", compat="override")
    entries = results.drop_dims(["window", "combiner"]).assign(
        joined.expand_dims(window=windows[:1]).data_vars
    )
    columns = ["combiner", "window", "first_window"]
    return entries, pd.DataFrame.from_dict(rows, orient="index", columns=columns)
