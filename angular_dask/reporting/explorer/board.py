"""The page's leaderboard, the command that repeats it, and how it differs from the verdict."""

import math
import shlex
from collections.abc import Mapping
from typing import TypedDict

import xarray as xr

from angular_dask.evaluation.blocks import read_in_blocks
from angular_dask.evaluation.comparison import Comparison
from angular_dask.evaluation.leaderboard import leaderboard, ranked_scores
from angular_dask.evaluation.results import DEFAULT_BURN_IN, names_of, references, score_name
from angular_dask.outputs import output_of
from angular_dask.reporting.findings import hub_ensemble
from angular_dask.reporting.provenance import score_words
from angular_dask.reporting.wording import counted

# JSON has no infinity, so that is spelt out.
Row = dict[str, str | float | None]


class Board(TypedDict):
    rows: list[Row]
    score: str  # the column to rank by, which has a relative one too
    baseline: str | None
    window: str
    command: str
    differences: list[tuple[str, str, str]]  # in what respect, here, and in the verdict


def board_of(
    results: xr.Dataset, window: str, baseline: str | None, benchmark: str | None
) -> Board:
    """`benchmark` is the verdict's, if the report was given one."""
    results, score = read_in_blocks(results), ranked_scores(results)[0]
    if results["observed"].isnull().all():
        return Board(rows=[], score=score, baseline=None, window=window, command="", differences=[])
    table = leaderboard(results, baseline=baseline, combiners=True, window=window)
    if baseline is None:
        relative = f"relative_{score}"
        scales = table[table[relative] > 0].set_index("forecaster")[relative]
        likely = [*hub_models(results, "baseline"), *hub_models(results, "ensemble")]
        baseline = next((name for name in likely if name in scales), None)
        table[relative] /= scales[baseline] if baseline else 1
    records = table.to_dict("records")
    benchmark = Comparison.of(results, benchmark=benchmark or hub_ensemble(results)).benchmark
    return Board(
        rows=[{str(name): _for_json(value) for name, value in row.items()} for row in records],
        score=score,
        baseline=baseline,
        window=window,
        command=_command(results, window, baseline),
        differences=_differences(results, window, baseline, benchmark),
    )


def hub_models(results: xr.Dataset, word: str) -> list[str]:
    """The references with this word in their names, the likeliest to be the hub's own first."""
    recorded = (results.attrs.get("account") or {}).get("benchmark")
    named = [name for name in references(results) if word in name.lower()]
    if word == "ensemble" and recorded in names_of(results, "forecaster"):
        return [recorded]
    return sorted(named, key=len)


def _command(results: xr.Dataset, window: str, baseline: str | None) -> str:
    words = ["angular-dask", "leaderboard", "RESULTS", "--combiners"]
    if baseline:
        words += ["--baseline", baseline]
    if results.sizes["window"] > 1:
        words += ["--window", window]
    return shlex.join(words)


def _differences(
    results: xr.Dataset, window: str, baseline: str | None, benchmark: str
) -> list[tuple[str, str, str]]:
    burn_in = results.attrs.get("configuration", {}).get("burn_in", DEFAULT_BURN_IN)
    cells = f"Only those that {benchmark} forecast"
    if isinstance(burn_in, Mapping):
        cells += ", after each series’ burn-in"
    elif burn_in:
        cells += f", after a burn-in of {counted(burn_in, 'origin')}"
    rows = [
        ("Cells", "Every one with an observation", cells),
        (
            "Compared with",
            f"Every other row, then scaled so that {baseline} is 1"
            if baseline
            else "Every other row",
            f"{benchmark} alone",
        ),
    ]
    if results.sizes["series"] > 1:
        rows.append(("Series", "Summed, so those with high scores count for most", "Count alike"))
    if results.sizes["window"] > 1:
        rows.append(("Window", window, "All, ranked together"))
    if score_name(results) != "mqs" and output_of(results).has_quantiles:
        rows.append(("Score", "WIS", score_words(results)[0]))
    return rows


def _for_json(value: str | float) -> str | float | None:
    if isinstance(value, str) or math.isfinite(value):
        return value
    return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
