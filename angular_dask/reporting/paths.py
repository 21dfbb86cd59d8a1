"""The report's table of how good the sample paths are as wholes."""

from typing import NamedTuple

import pandas as pd

from angular_dask.evaluation.bootstrap import skill_intervals
from angular_dask.evaluation.paths import by_joint_score
from angular_dask.evaluation.results import in_window, names_of
from angular_dask.evaluation.summary import summarize
from angular_dask.outputs import PATHS
from angular_dask.reporting.findings import Findings
from angular_dask.reporting.tables import Rows
from angular_dask.store.stored import load


class PathTable(NamedTuple):
    benchmark: str
    scores: tuple[str, ...]
    # Each has a `name` and `n`, and for each score its mean, `_skill`, `_low` and `_high`.
    rows: Rows


def path_table(findings: Findings) -> PathTable | None:
    """The combiners, in the best one's window; None unless their paths were scored."""
    results = in_window(findings.results, findings.window)
    if not (scores := PATHS.scores(results)) or not findings.is_scored:
        return None
    (ours,) = load(
        results["path_score"].notnull().any(["window", "series", "origin", "joint_score"])
    )
    if not (scored := names_of(ours[ours], "combiner")):
        return None
    benchmark = next(
        it for it in (PATHS.plain_pool, findings.benchmark, "vertical", *scored) if it in scored
    )
    columns: dict[str, pd.Series] = {}
    for name in scores:
        joint = by_joint_score(results.sel(combiner=scored), name)
        means = summarize(joint, benchmark=benchmark).set_index("combiner")
        bounds = skill_intervals(joint, benchmark=benchmark).set_index("combiner")
        columns |= {"n": means["n"], name: means["score"]}
        columns |= {f"{name}_{part}": bounds[part] for part in ("skill", "low", "high")}
    table = pd.DataFrame(columns).sort_values(f"{scores[0]}_skill", ascending=False, kind="stable")
    table = table.assign(name=table.index, is_benchmark=table.index == benchmark)
    return PathTable(
        benchmark, scores, table.astype(object).where(table.notna(), None).to_dict("records")
    )
