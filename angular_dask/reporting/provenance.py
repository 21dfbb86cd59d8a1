"""Where the results came from: what was read, what was left out, and the configuration."""

from collections.abc import Mapping
from typing import Any

from angular_dask.evaluation.comparison import DEFAULT_BURN_IN, after_burn_in, names_of
from angular_dask.reporting.findings import Findings, references
from angular_dask.reporting.wording import counted, day, listed

SCORES = {"mqs": "WIS", "crps": "CRPS"}

Pairs = list[tuple[str, Any]]


def scope(findings: Findings) -> list[str]:
    """The size of the study, for the line under the title."""
    results = findings.results
    origins, horizons = results["origin"].values, results["horizon"].values.tolist()
    span = f"horizons {horizons[0]} to {horizons[-1]}"
    return [
        counted(results.sizes["series"], "series"),
        counted(results.sizes["forecaster"], "forecaster"),
        f"{counted(len(origins), 'origin')}, {day(origins[0])} to {day(origins[-1])}",
        span if len(horizons) > 1 else f"horizon {horizons[0]}",
    ]


def cell_account(findings: Findings) -> Pairs:
    """Every cell, under the first reason for which it does not count."""
    results = findings.results
    observed = results["observed"].notnull()
    late = after_burn_in(results).broadcast_like(observed)
    combined = results["score"].notnull().all(["window", "combiner"])
    left = [observed.size, *(int(kept.sum()) for kept in (late, late & observed, late & combined))]
    left.append(int(findings.ranking["n"].max()))
    reasons = ["in the burn-in", "not observed", "with no members", f"without {findings.benchmark}"]
    lost = zip(reasons, left, left[1:], strict=False)
    return [
        ("Cells", left[0]),
        *((f"Left out: {why}", before - after) for why, before, after in lost if before > after),
        ("Scored", left[-1]),
    ]


def ingest_account(account: Mapping[str, Any]) -> Pairs:
    """The counts that `ingest` recorded."""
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
    pairs = [
        ("Source", " ".join(filter(None, [source.get("name"), _bracketed(source.get("format"))]))),
        ("Target", source.get("target")),
        ("Combiners", ", ".join(map(_spelt_out, combiners))),
        ("Windows", ", ".join(names_of(results, "window"))),
        ("Score", settings.get("score")),
        ("Burn-in (origins)", burn_in),
        ("Benchmark", findings.benchmark_entry),
        ("References", listed(references(results), 20)),
        ("Lag of observations", (attrs.get("account") or {}).get("lag")),
        ("Lower bound", attrs.get("lower_bound")),
        ("Package version", attrs.get("package_version")),
        ("Input fingerprint", attrs.get("input_fingerprint")),
    ]
    return [(name, value) for name, value in pairs if value not in (None, "")]


def _bracketed(text: str | None) -> str:
    return f"({text})" if text else ""


def _spelt_out(combiner: str | Mapping[str, Any]) -> str:
    if not isinstance(combiner, Mapping):
        return combiner
    options = ", ".join(f"{key}={value}" for key, value in combiner.items() if key != "name")
    return f"{combiner.get('name', '')} {_bracketed(options)}".strip()
