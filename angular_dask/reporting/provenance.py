"""Where the results came from: what was read, what was left out, and the configuration."""

from collections.abc import Mapping

import xarray as xr

from angular_dask.evaluation.results import (
    DEFAULT_BURN_IN,
    after_burn_in,
    names_of,
    references,
    score_name,
)
from angular_dask.evaluation.significance import overlapping_steps
from angular_dask.formats.times.spelling import Spelling
from angular_dask.outputs import output_of
from angular_dask.reporting.category_pictures import SCORE_WORDS
from angular_dask.reporting.findings import Findings
from angular_dask.reporting.wording import counted, listed
from angular_dask.store.schema import has_no_horizon
from angular_dask.store.stored import load

Pairs = list[tuple[str, str | float]]

_SCORES = {
    "mqs": ("WIS", "the weighted interval score"),
    "crps": ("CRPS", "the continuous ranked probability score"),
    **SCORE_WORDS,
}
_LEARNED_FROM = {
    "latest": "the latest truth",
    "real-time": "the truth as it stood at each deadline",
}


def score_words(results: xr.Dataset) -> tuple[str, str]:
    """The score's short name, and what it is."""
    name = score_name(results)
    return _SCORES.get(name, (name, "the one that the backtest was given"))


def is_real_time(results: xr.Dataset) -> bool:
    return results.attrs.get("learned_from") == "real-time"


def scope(findings: Findings) -> list[str]:
    """The size of the study, for the line under the title."""
    results = findings.results
    spelling, origins = Spelling.of(results), results["origin"].values
    horizons = list(map(spelling.horizon, results["horizon"].values.tolist()))
    first, last = map(spelling.origin, origins[[0, -1]])
    span = f"horizons {horizons[0]} to {horizons[-1]}"
    only = "no horizon" if has_no_horizon(results) else f"horizon {horizons[0]}"
    return [
        counted(results.sizes["series"], "series"),
        counted(results.sizes["forecaster"], "forecaster"),
        f"{counted(len(origins), 'origin')}, {first} to {last}",
        span if len(horizons) > 1 else only,
    ]


def cell_account(findings: Findings) -> Pairs:
    """Every cell, under the first reason for which it does not count."""
    results = findings.results
    observed = results["observed"].notnull()
    late = after_burn_in(results).broadcast_like(observed)
    combined = results["score"].notnull().any(["window", "combiner"])
    kept = load(*(cells.sum() for cells in (late, late & observed, late & combined)))
    left = [observed.size, *map(int, kept)]
    left.append(int(findings.ranking["n"].max()))
    reasons = ["in the burn-in", "not observed", "with no members", f"without {findings.benchmark}"]
    lost = zip(reasons, left, left[1:], strict=False)
    return [
        ("Cells", left[0]),
        *((f"Left out: {why}", before - after) for why, before, after in lost if before > after),
        ("Scored", left[-1]),
    ]


def ingest_account(results: xr.Dataset) -> Pairs:
    """The counts that `ingest` recorded."""
    account = results.attrs.get("account") or {}
    pairs = [
        ("Files read", account.get("files")),
        ("Rows read", account.get("rows")),
        *((f"Left out: {why}", rows) for why, rows in account.get("left_out", {}).items()),
        ("Rows used", account.get("rows_used")),
        *((f"Mended: {what}", count) for what, count in account.get("mended", {}).items()),
    ]
    return [(name, count) for name, count in pairs if count is not None]


def configuration(findings: Findings) -> Pairs:
    """What is needed to run the backtest again, as text."""
    results, attrs = findings.results, findings.results.attrs
    settings, source = attrs.get("configuration", {}), attrs.get("source") or {}
    combiners = settings.get("combiners") or names_of(results, "combiner")
    burn_in = settings.get("burn_in", DEFAULT_BURN_IN)
    if isinstance(burn_in, Mapping):
        burn_in = listed([f"{count} for {name}" for name, count in burn_in.items()], 20)
    learned_from = _LEARNED_FROM.get(attrs.get("learned_from", "latest"))
    pairs = [
        ("Source", " ".join(filter(None, [source.get("name"), _bracketed(source.get("format"))]))),
        ("Target", source.get("target")),
        ("Categories", listed(output_of(results).labels(results), 60)),
        ("Combiners", ", ".join(map(_spelt_out, combiners))),
        ("Windows", ", ".join(names_of(results, "window"))),
        ("Score", settings.get("score")),
        ("Burn-in (origins)", burn_in),
        ("Benchmark", findings.benchmark_entry),
        ("References", listed(references(results), 20)),
        ("Lag of observations", (attrs.get("account") or {}).get("lag")),
        ("Origins that overlap", overlapping_steps(results, findings.comparison.counted)),
        ("Learned from", learned_from if findings.has_truth else None),
        ("Lower bound", attrs.get("lower_bound")),
        ("Upper bound", attrs.get("upper_bound")),
        ("Package version", attrs.get("package_version")),
        ("Input fingerprint", attrs.get("input_fingerprint")),
    ]
    return [(name, value) for name, value in pairs if value not in (None, "")]


def _bracketed(text: str | None) -> str:
    return f"({text})" if text else ""


def _spelt_out(combiner: str | Mapping[str, str | float | list[float]]) -> str:
    if not isinstance(combiner, Mapping):
        return combiner
    options = ", ".join(f"{key}={value}" for key, value in combiner.items() if key != "name")
    return f"{combiner.get('name', '')} {_bracketed(options)}".strip()
