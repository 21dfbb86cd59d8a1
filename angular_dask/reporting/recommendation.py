"""What to use from now on: one standing choice, unless something is clearly ahead of it.

The best of many in hindsight changes from week to week, so it makes poor advice.
"""

import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from angular_dask.combiners.catalog import RECOMMENDED
from angular_dask.evaluation.averaging import mean_over, ratio
from angular_dask.evaluation.bootstrap import skill_intervals
from angular_dask.evaluation.metrics import metric_totals
from angular_dask.evaluation.results import after_burn_in
from angular_dask.reporting.findings import TIE, Findings, hub_ensemble
from angular_dask.reporting.wording import counted, listed, percent, signed
from angular_dask.store.stored import load

# By interval, the coverage below which it is said to be too narrow.
_LEAST_COVERAGE = {50: 0.42, 95: 0.9}
_FEWEST_FOR_COVERAGE = 50


class Recommendation(NamedTuple):
    """`use` may be the hub's own ensemble. `combiner` and `window` are what to issue otherwise."""

    use: str
    combiner: str
    window: str
    sentences: list[str]
    command: str | None


def recommend(findings: Findings) -> Recommendation | None:
    """None if the results do not hold the standing choice."""
    entries = findings.combiners
    standing = entries.index[entries["combiner"] == RECOMMENDED]
    if standing.empty:
        return None
    # In the first window, so that the choice of window is not made in hindsight either.
    usual = next(str(it) for it in findings.entries["combiner"].values if it in standing)
    rivals = _against(findings, usual)
    use, advice = _advice(usual, rivals, is_hubs=~rivals.index.isin(entries.index))
    entry = use if use in entries.index else usual
    combiner, window = (str(entries.at[entry, it]) for it in ("combiner", "first_window"))
    sentences = [advice, _origins_left_out(findings)]
    if use != entry:
        return Recommendation(use, combiner, window, sentences, None)
    sentences += _too_narrow(findings, entry, combiner)
    return Recommendation(use, combiner, window, sentences, _command(findings, combiner, window))


def _against(findings: Findings, usual: str) -> pd.DataFrame:
    """The skill over it of every other entry, and of the hub's ensemble, best first."""
    entries = findings.entries
    score = entries["score"]
    if hubs := hub_ensemble(findings.results):
        theirs = findings.results["forecaster_score"].sel(forecaster=[hubs])
        theirs = theirs.rename(forecaster="combiner").reset_coords(drop=True)
        theirs = theirs.expand_dims(window=score["window"].values).transpose(*score.dims)
        score = xr.concat([score.reset_coords(drop=True), theirs], "combiner")
    rows = entries.drop_dims("combiner").assign(score=score)
    table = skill_intervals(rows, benchmark=usual).set_index("combiner").drop(usual)
    return table.dropna(subset="skill").sort_values("skill", ascending=False, kind="stable")


def _advice(usual: str, rivals: pd.DataFrame, is_hubs: np.ndarray) -> tuple[str, str]:
    """What to use, and two sentences."""
    is_clear = ((rivals["joint_low"] > 0) & (rivals["skill"] >= TIE)).to_numpy()
    if is_clear.any():
        at = int(is_clear.argmax())
        name, best = str(rivals.index[at]), rivals.iloc[at]
        opening = f"Keep the hub’s own {name}." if is_hubs[at] else f"Use {name}."
        interval = f"{signed(best['joint_low'])}% to {signed(best['joint_high'])}%"
        return name, (
            f"{opening} It is {percent(best['skill'])} better than {usual}, the usual choice, and "
            f"that is more than noise ({interval})."
        )
    if rivals.empty:
        return usual, f"Use {usual}. It is the usual choice, and nothing else was tried."
    name, best = str(rivals.index[0]), rivals.iloc[0]
    if best["skill"] < TIE:
        return usual, f"Use {usual}. It is the usual choice, and nothing here is ahead of it."
    doubt = "too early to tell from noise" if pd.isna(best["low"]) else "within the noise"
    return usual, (
        f"Use {usual}. It is the usual choice, and the lead that {name} has over it here, "
        f"{percent(best['skill'])}, is {doubt}."
    )


def _origins_left_out(findings: Findings) -> str:
    results, within = findings.results, ["series", "horizon"]
    combined = results["member"].any("forecaster")
    past_burn_in = combined & after_burn_in(results)
    flags = load(
        combined.any("series"),
        past_burn_in.any("series"),
        (past_burn_in & results["observed"].notnull()).any(within),
        findings.comparison.counted.any(within),
    )
    left = [results.sizes["origin"], *(int(flag.sum()) for flag in flags)]
    causes = (
        "with no member",
        "in the burn-in",
        "with no observation yet",
        f"with no forecast from {findings.benchmark_entry}",
    )
    parts = [f"{n:,} {why}" for n, why in zip(-np.diff(left), causes, strict=True) if n > 0]
    if not parts:
        return f"This rests on {'all ' * (left[0] > 1)}{counted(left[0], 'origin')}."
    return f"This rests on {left[-1]:,} of {counted(left[0], 'origin')}, less {listed(parts)}."


def _too_narrow(findings: Findings, entry: str, combiner: str) -> list[str]:
    if "diagnostics" not in findings.entries:
        return []
    diagnostics = findings.entries["diagnostics"].isel(window=0).sel(combiner=entry)
    names, levels = (
        [f"coverage_{it}" for it in _LEAST_COVERAGE],
        findings.results["quantile"].values,
    )
    cells = findings.comparison.counted
    (totals,) = load(metric_totals(diagnostics, cells, levels, ["origin", "horizon"], names))
    found = [float(mean_over(ratio(totals[name], totals["n"]), ["series"])) for name in names]
    short = [
        f"its {nominal}% intervals covered {100 * share:.0f}%"
        for (nominal, least), share in zip(_LEAST_COVERAGE.items(), found, strict=True)
        if share < least
    ]
    if not short or totals["n"].sum() < _FEWEST_FOR_COVERAGE:
        return []
    option = f"{combiner}{',' if '=' in combiner else ':'}recalibrate=true"
    cure = "" if "recalibrate=" in combiner else f" {option} widens them, at some cost in skill."
    return [f"It is too sure of itself: {listed(short)} of the outcomes.{cure}"]


def _command(findings: Findings, combiner: str, window: str) -> str:
    attrs = findings.results.attrs
    options = {"window": window} if window != "expanding" else {}
    if attrs.get("configuration", {}).get("score") == "crps":
        options["score"] = "crps"
    # `ensemble` needs a hub's rounds, which a table or a survey lacks.
    if attrs.get("source", {}).get("format", "hubverse") not in ("hubverse", "legacy"):
        keywords = "".join(f", {name}={value!r}" for name, value in options.items())
        return f"ad.fit(history, {combiner!r}{keywords}).predict(new_round)"
    words = ["angular-dask", "ensemble", "HUB", "--round", "closed", "--model", "TEAM-MODEL"]
    for name, value in {"combiner": combiner, **options}.items():
        words += [f"--{name}", value]
    return shlex.join(words)
