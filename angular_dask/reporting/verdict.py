"""The answer to "which ensemble should we use?", in plain words."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from angular_dask.reporting.findings import TIE, Findings, close_to_best, references
from angular_dask.reporting.wording import counted, listed, number, percent, signed


@dataclass(frozen=True)
class Verdict:
    """`tone` is gain, unsure or none; `strength` says the same in words.

    The headline is in pieces: plain words and a name in turn.
    """

    tone: str
    strength: str
    headline: list[str]
    reasons: list[str] = field(default_factory=list)


def judge(findings: Findings) -> Verdict:
    """Who came first, by how much, and whether that would survive a second look."""
    if not findings.is_scored:
        return _unscored(findings)
    if findings.challengers.empty:
        score = number(findings.ranking["score"].iloc[0])
        return Verdict(
            "none",
            "Nothing to compare",
            [
                "The only combiner here is ",
                findings.benchmark_entry,
                f". Its mean score is {score}.",
            ],
            ["Backtest more combiners, or name a forecaster as the benchmark."],
        )
    entry, best = str(findings.challengers.index[0]), findings.challengers.iloc[0]
    if best["skill"] < TIE:
        return _no_gain(findings)
    tone, strength, evidence = _evidence(findings, best)
    headline = [
        "The best combiner is ",
        entry,
        f": {percent(best['skill'])} better than {_introduction(findings)}",
        findings.benchmark_entry,
        ".",
    ]
    return Verdict(
        tone,
        strength,
        headline,
        [evidence, " ".join([_breadth(findings, entry), *_rivals(findings)])],
    )


def _introduction(findings: Findings) -> str:
    name = findings.benchmark_entry
    if name in references(findings.results) and "ensemble" in name.lower():
        return "the hub’s own "
    return ""


def _unscored(findings: Findings) -> Verdict:
    if findings.ranking["n"].any():
        reason = "In every series some combiner scored exactly 0, so there is no ratio of scores."
        return Verdict(
            "none", "No verdict", ["Skill cannot be measured on these results."], [reason]
        )
    if findings.results["observed"].isnull().all():
        reason = (
            "The results hold no observation. If there is a file of observations, ingest again "
            "with --truth."
        )
    else:
        reason = (
            f"The results have {counted(findings.results.sizes['origin'], 'origin')}, and no cell "
            f"after the burn-in has both an observation and a forecast from every combiner and the "
            f"benchmark. Wait for more observations, or backtest with a shorter burn-in."
        )
    return Verdict("none", "No verdict", ["There is nothing to score yet."], [reason])


def _no_gain(findings: Findings) -> Verdict:
    reasons = []
    if tied := [
        name for name in findings.challengers.index if name not in findings.contenders.index
    ]:
        reasons.append(f"It is matched, to within {TIE}%, by {listed(tied)}.")
    if len(findings.contenders):
        entry, best = str(findings.contenders.index[0]), findings.contenders.iloc[0]
        reason = (
            f"The {'next best' if tied else 'closest'}, {entry}, is {percent(best['skill'])} worse"
        )
        if pd.isna(best["low"]):
            reason += f". {_too_few(findings)}"
        else:
            size = "more than noise" if best["joint_high"] < 0 else "within the noise"
            interval = _span(best["joint_low"], best["joint_high"])
            reason += f", which is {size}: its 95% interval, allowing for the number of combiners "
            reason += f"tried, is {interval}."
        reasons += [reason, _breadth(findings, entry)]
    other = "other " * (findings.benchmark_entry in findings.combiners.index)
    opening = f"No {other}combiner beats {_introduction(findings)}"
    return Verdict("none", "No gain", [opening, findings.benchmark_entry, "."], reasons)


def _evidence(findings: Findings, best: Any) -> tuple[str, str, str]:
    if pd.isna(best["low"]):
        return "unsure", "Too early to tell", _too_few(findings)
    tried = len(findings.challengers)
    words = f"Its 95% interval is {_span(best['low'], best['high'])}."
    if tried > 1:
        words += (
            f" The best of {tried} tends to look better than it is; allowing for that, the "
            f"interval is {_span(best['joint_low'], best['joint_high'])}."
        )
    if best["joint_low"] > 0:
        return "gain", "More than noise", f"{words} That is clear of zero."
    if best["low"] > 0:
        ending = "That includes zero, so the lead may come from having tried so many."
        return "unsure", "Promising, not proven", f"{words} {ending}"
    return "unsure", "Could be noise", f"{words} That includes zero, so the lead may be chance."


def _too_few(findings: Findings) -> str:
    return (
        f"With only {counted(findings.origins, 'origin')} scored, that cannot be told from noise."
    )


def _breadth(findings: Findings, entry: str) -> str:
    skill = findings.by_series[entry].dropna()
    ranking = findings.ranking
    words = (
        f"mean score is {number(ranking.at[entry, 'score'])} against "
        f"{number(ranking.at[findings.benchmark_entry, 'score'])}"
    )
    if len(skill) > 1:
        words += f", and it is ahead in {(skill.round(6) > 0).sum():,} of {len(skill):,} series"
    if findings.results.sizes["window"] == 1:
        return f"With the {findings.window} window, the only one tried, its {words}."
    return f"Its {words}."


def _rivals(findings: Findings) -> list[str]:
    combiners = findings.combiners
    sentences = []
    if len(findings.challengers) > 1 and combiners["low"].notna().all():
        close = close_to_best(findings)
        sentences.append(
            f"Its lead over {listed(close)} is within the noise."
            if close
            else "It is clearly ahead of every other combiner."
        )
    lowest = combiners["score"].idxmin()
    if combiners.at[lowest, "score"] < combiners["score"].iloc[0] * (1 - 1e-4):
        sentences.append(f"By mean score, in which large series count for more, {lowest} is first.")
    return sentences


def _span(low: float, high: float) -> str:
    return f"{signed(low)}% to {signed(high)}%"
