"""The numbers behind the report: the ranking, and how sure it is."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.evaluation.bootstrap import skill_intervals
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.groups import ALL, Groups, series_groups
from angular_dask.evaluation.results import after_burn_in, names_of, references, series_names
from angular_dask.evaluation.summary import series_means, series_skill, tabulate, zero_series
from angular_dask.formats.times.spelling import Spelling
from angular_dask.reporting.reading import prepared, with_only
from angular_dask.store.stored import load

# A reference that scored less of the cells than this would shrink the whole comparison.
_LEAST_SHARE = 0.5
# A skill within this many percent of zero is a tie, as between a median and a hub's rounded one.
TIE = 0.05


@dataclass(frozen=True)
class Findings:
    """Every combiner in every window as one list of entries, ranked against one benchmark."""

    results: xr.Dataset
    contest: xr.Dataset  # the results with one forecaster: the benchmark, if it is one
    comparison: Comparison  # of the contest with one window, and each entry as a combiner
    benchmark: str  # as the results name it
    ranking: pd.DataFrame  # by entry, best first; the benchmark is among them
    means: xr.Dataset  # each entry's in each series

    @property
    def entries(self) -> xr.Dataset:
        return self.comparison.results

    @property
    def benchmark_entry(self) -> str:
        return self.comparison.benchmark

    @cached_property
    def by_series(self) -> pd.DataFrame:
        """Skill, with a row for each series and a column for each entry."""
        skill = series_skill(self.means).isel(window=0).transpose("series", "combiner")
        return pd.DataFrame(skill.values, names_of(skill, "series"), names_of(skill, "combiner"))

    @cached_property
    def names(self) -> dict[str, str]:
        """What to show for each series."""
        return series_names(self.results)

    @property
    def zero_series(self) -> list[str]:
        return [self.names[code] for code in zero_series(self.means)]

    @property
    def origins(self) -> int:
        """How many count."""
        return int(self.comparison.counted.any(["series", "horizon"]).sum())

    @cached_property
    def has_truth(self) -> bool:
        return bool(self.results["observed"].notnull().any())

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
    if benchmark:  # a misspelt name is refused before anything is read
        Comparison.of(results, benchmark=benchmark)
    results = prepared(results)
    chosen = Comparison.of(results, benchmark=benchmark or hub_ensemble(results))
    against = chosen.benchmark
    contest = with_only(results, chosen.forecasters or names_of(results, "forecaster")[:1])
    entries, labels = _as_entries(contest)
    is_benchmark = labels["combiner"] == against
    against_entry = str(labels.index[is_benchmark][0]) if is_benchmark.any() else against
    comparison = Comparison.of(entries, benchmark=against_entry)

    means = series_means(comparison)
    table = tabulate(means, series_groups(entries))
    ranking = table.sel(group=ALL, drop=True).isel(window=0, drop=True).to_dataframe().join(labels)
    ranking["is_combiner"] = ranking["combiner"].notna()
    ranking["combiner"] = ranking["combiner"].fillna(against)
    intervals = skill_intervals(entries, benchmark=against_entry).set_index("combiner")
    ranking = ranking.join(intervals.drop(columns=["window", "skill"])).rename_axis("entry")
    # Rounding keeps combiners that issued the same forecasts in the order they were asked for.
    ranking = ranking.sort_values(
        "skill", ascending=False, kind="stable", key=lambda skill: skill.clip(-1e290).round(9)
    )
    return Findings(results, contest, comparison, against, ranking, means)


def hub_ensemble(results: xr.Dataset) -> str | None:
    """The hub's main ensemble, as `ingest` recorded it, or else the likeliest reference."""
    recorded = (results.attrs.get("account") or {}).get("benchmark")
    everyone = names_of(results, "forecaster")
    named = [name for name in everyone if name in (recorded, f"{recorded} (forecaster)")]
    names = [name for name in references(results) if "baseline" not in name.lower()]
    likely = [name for name in names if "ensemble" in name.lower()] or names[: len(names) == 1]
    if not (candidates := list(dict.fromkeys([*named, *sorted(likely, key=len)]))):
        return None
    scored = results["score"].isel(window=0, combiner=0).notnull() & after_burn_in(results)
    theirs = results["forecaster_score"].sel(forecaster=candidates).notnull()
    shared, cells = load((scored & theirs).sum(scored.dims), scored.sum())
    for name, count in zip(candidates, shared.values, strict=True):
        if count > (0 if name in named else _LEAST_SHARE * cells):
            return name
    return None


def close_to_best(findings: Findings) -> list[str]:
    """The other combiners that the data cannot tell from the best one."""
    best = str(findings.combiners.index[0])
    score = findings.entries["score"].where(findings.comparison.counted)
    intervals = skill_intervals(findings.entries.assign(score=score), benchmark=best)
    high = intervals.set_index("combiner")["joint_high"]
    return [str(entry) for entry in findings.combiners.index[1:] if not high[entry] <= -1e-6]


def skill_by_part(findings: Findings, groups: Groups, alone: Iterable[str]) -> pd.DataFrame:
    """Each entry's skill in each group of series and at each horizon."""
    members = series_groups(findings.entries, groups, alone)
    parts = {}
    if len(members) > 1:
        skill = tabulate(findings.means, members)["skill"].isel(window=0).drop_sel(group=ALL)
        table = pd.DataFrame(skill.transpose("group", "combiner").to_pandas())
        alone_in = {name: some[0] for name, some in members.items() if len(some) == 1}
        codes = names_of(findings.entries, "series")
        shown = {name: findings.names[name] for name, i in alone_in.items() if codes[i] == name}
        parts["Group"] = table.rename(index=shown)
    if findings.entries.sizes["horizon"] > 1:
        means = series_means(findings.comparison, by_horizon=True)
        skill = tabulate(means, {ALL: members[ALL]})["skill"].isel(window=0, group=0)
        table = pd.DataFrame(skill.transpose("horizon", "combiner").to_pandas())
        parts["Horizon"] = table.set_axis(
            Spelling.of(findings.results).typed_horizons(table.index.to_numpy())
        )
    return pd.concat(parts) if parts else pd.DataFrame()


def _as_entries(results: xr.Dataset) -> tuple[xr.Dataset, pd.DataFrame]:
    """One entry for each combiner and window, but only one for a combiner that ignores windows."""
    windows, combiners = names_of(results, "window"), names_of(results, "combiner")
    columns = ["combiner", "window", "first_window"]
    if len(windows) == 1:
        return results, pd.DataFrame(
            [(name, *windows * 2) for name in combiners], combiners, columns
        )
    score = results["score"].fillna(0)
    gaps = abs(score - score.isel(window=0, drop=True)) > 1e-9 * abs(score)
    differs = gaps.any([dim for dim in gaps.dims if dim != "combiner"]).values
    scores = results[[name for name in ("score", "diagnostics") if name in results]]
    rows, parts = {}, []
    for i, window in enumerate(windows):
        kept = differs | (i == 0)
        labels = []
        for name, varies in zip(np.array(combiners)[kept].tolist(), differs[kept], strict=True):
            labels.append(f"{name} ({window})" if varies else name)
            rows[labels[-1]] = (name, window if varies else "any", window)
        if labels:
            part = scores.isel(window=i, combiner=kept, drop=True)
            parts.append(part.assign_coords(combiner=np.array(labels, dtype=object)))
    joined = xr.concat(parts, "combiner", coords="minimal", compat="override")
    entries = results.drop_dims(["window", "combiner"]).assign(
        joined.expand_dims(window=windows[:1]).data_vars
    )
    return entries, pd.DataFrame.from_dict(rows, orient="index", columns=columns)
