"""The answer to "which ensemble should we use?", in plain words."""

import math
from dataclasses import dataclass, field, replace
from itertools import compress

import pandas as pd
import xarray as xr

from angular_dask.evaluation.formatting import visible
from angular_dask.evaluation.results import Results, names_of, opened, references
from angular_dask.formats.losses import loss_lines
from angular_dask.reporting.findings import TIE, Findings, close_to_best, find
from angular_dask.reporting.recommendation import recommend
from angular_dask.reporting.wording import counted, listed, number, percent, signed
from angular_dask.store.stored import load

TOO_EARLY = "Too early to tell"
# With fewer independent origins than this, even a large gain would seldom show.
_FEWEST_INDEPENDENT = 5
# Percentage points that the rounding of the printed figures could account for.
_ROUNDING = 0.15


@dataclass(frozen=True)
class Verdict:
    """`tone` is gain, unsure or none; `strength` says the same in words.

    The headline is in pieces: plain words and a name in turn. `advice` says what to use, and
    `command` issues it. `recommended` is that combiner, or with no advice the one that came first,
    and `window` its window; there are none if nothing was scored. `caveats` come only with a
    report. `losses` come before all else: a sentence, and then a line for each cause.
    """

    tone: str
    strength: str
    headline: list[str]
    reasons: list[str] = field(default_factory=list)
    recommended: str | None = None
    window: str | None = None
    caveats: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    command: str | None = None

    @property
    def text(self) -> str:
        """The verdict as plain lines, with no control codes but the breaks between them."""
        lines = [*self.losses[:1], *(f"  {line}" for line in self.losses[1:])]
        lines += [f"{self.strength}. {''.join(self.headline)}", *self.reasons, *self.advice]
        lines += [f"To issue it each round: {self.command}"] if self.command else []
        return "\n".join(map(visible, lines))


def verdict_of(results: Results, benchmark: str | None = None) -> Verdict:
    """The report's verdict, without the page."""
    return verdict_from(find(opened(results), benchmark))


def verdict_from(findings: Findings) -> Verdict:
    """Who came first, by how much, and whether that would survive a second look."""
    losses = loss_lines(findings.results.attrs.get("account"))
    if verdict := _of_a_pool_of_one(findings.results):
        return replace(verdict, losses=losses)
    if not findings.is_scored:
        return replace(_unscored(findings), losses=losses)
    verdict = replace(_scored(findings), losses=losses)
    if advice := recommend(findings):
        verdict = replace(verdict, advice=advice.sentences, command=advice.command)
        return replace(verdict, recommended=advice.combiner, window=advice.window)
    best = str(findings.combiners["combiner"].iloc[0])
    return replace(verdict, recommended=best, window=findings.window)


def _of_a_pool_of_one(results: xr.Dataset) -> Verdict | None:
    member = results["member"]
    most, ever = load(member.sum("forecaster").max(), member.any(["series", "origin"]))
    if most != 1:
        return None
    names = list(compress(names_of(results, "forecaster"), ever.values))
    if len(names) > 1:
        headline = ["No two members ever forecast one series in one round."]
        reason = "Check which columns were read as the series, the origin and the forecaster."
    else:
        headline = ["Only one forecaster was found to combine: ", listed(names), "."]
        reason = "With no other member, every way of combining starts from the same forecast."
    if others := references(results):
        reason += f" --reference none would combine {listed(others)} too."
    return Verdict("none", "No verdict", headline, [reason])


def _scored(findings: Findings) -> Verdict:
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
    if not best["skill"] >= TIE:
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
        [evidence, " ".join([_breadth(findings, entry), *_close_combiners(findings)])],
    )


def _introduction(findings: Findings) -> str:
    name = findings.benchmark_entry
    recorded = (findings.results.attrs.get("account") or {}).get("benchmark")
    if name == recorded or (name in references(findings.results) and "ensemble" in name.lower()):
        return "the hub’s own "
    return ""


def _unscored(findings: Findings) -> Verdict:
    if findings.ranking["n"].any():
        reason = "In every series the benchmark scored 0, so there is no ratio of scores."
        return Verdict(
            "none", "No verdict", ["Skill cannot be measured on these results."], [reason]
        )
    if findings.results["observed"].isnull().all():
        reason = (
            "The forecasts were combined, but the results hold no observation. If there is a file "
            "of observations, ingest again with --truth."
        )
        return Verdict("none", "No verdict", ["Nothing was scored."], [reason])
    reason = (
        f"The results have {counted(findings.results.sizes['origin'], 'origin')}, and no cell "
        "after the burn-in has an observation and a forecast from both a combiner and the "
        "benchmark. Wait for more observations, or backtest with a shorter burn-in."
    )
    return Verdict("none", "No verdict", ["There is nothing to score yet."], [reason])


def _no_gain(findings: Findings) -> Verdict:
    reasons, is_early = [], False
    skill = findings.challengers["skill"]
    if tied := list(skill.index[skill.abs() < TIE]):
        reasons.append(f"It is matched, to within {TIE}%, by {listed(tied)}.")
    if len(findings.contenders):
        entry, best = str(findings.contenders.index[0]), findings.contenders.iloc[0]
        reason = (
            f"The {'next best' if tied else 'closest'}, {entry}, is {percent(best['skill'])} worse"
        )
        if is_early := pd.isna(best["low"]):
            reason += f". {_too_few(findings, best)}"
        else:
            size = "more than noise" if best["joint_high"] < 0 else "within the noise"
            interval = _span(best["joint_low"], best["joint_high"])
            reason += f", which is {size}: its 95% interval, allowing for the number of combiners "
            reason += f"tried, is {interval}."
        reasons += [reason, _breadth(findings, entry)]
    other = "other " * (findings.benchmark_entry in findings.combiners.index)
    headline = [f"No {other}combiner beats {_introduction(findings)}", findings.benchmark_entry]
    if is_early:
        return Verdict("unsure", TOO_EARLY, [*headline, " so far."], reasons)
    return Verdict("none", "No gain", [*headline, "."], reasons)


def _evidence(findings: Findings, best: pd.Series) -> tuple[str, str, str]:
    if pd.isna(best["low"]):
        return "unsure", TOO_EARLY, _too_few(findings, best)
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
    if best["independent_origins"] <= _FEWEST_INDEPENDENT:
        return "unsure", TOO_EARLY, f"{words} {_too_few(findings, best)}"
    return "unsure", "Could be noise", f"{words} That includes zero, so the lead may be chance."


def _too_few(findings: Findings, best: pd.Series) -> str:
    words = f"With only {counted(findings.origins, 'origin')} scored"
    worth = max(1, round(best["independent_origins"]))
    if worth < findings.origins:
        words += f", whose errors go together so that they are worth about {worth}"
    return f"{words}, that cannot be told from noise."


def _breadth(findings: Findings, entry: str) -> str:
    skill = findings.by_series[entry].dropna()
    ranking = findings.ranking
    words = (
        f"mean score is {number(ranking.at[entry, 'score'])} against "
        f"{number(ranking.at[findings.benchmark_entry, 'score'])}"
    )
    if len(skill) > 1:
        ahead = (skill > 1e-6).sum()
        words += (
            f", and it is ahead in {f'{ahead:,}' if ahead else 'none'} of {len(skill):,} series"
        )
    opening = "Its"
    if findings.results.sizes["window"] == 1:
        opening = f"With the {findings.window} window, the only one tried, its"
    if len(skill) > 1 and _measures_differ(findings, entry):
        words += (
            ". The two measures differ because series with high scores, such as "
            f"{_heaviest(findings)}, weigh more in the mean score, while the percentage lets each "
            "count alike"
        )
    return f"{opening} {words}."


def _heaviest(findings: Findings) -> str:
    """The series in which the benchmark scores highest. For categories it may be the smallest."""
    scores = findings.means["score"].isel(window=0).sel(combiner=findings.benchmark_entry)
    name = findings.names[str(abs(scores).idxmax("series").item())]
    return f"series {name}" if name.isdigit() else name


def _measures_differ(findings: Findings, entry: str) -> bool:
    """Whether a reader who works out the gain from the mean scores would not get the skill."""
    ranking = findings.ranking
    theirs, skill = ranking.at[findings.benchmark_entry, "score"], ranking.at[entry, "skill"]
    ours = ranking.at[entry, "score"]
    if not theirs or not all(map(math.isfinite, (theirs, ours, skill))):
        return False
    gain = 100 * (theirs - ours) / abs(theirs)
    return bool(gain * skill < 0 or abs(gain - skill) > max(_ROUNDING, 0.02 * abs(skill)))


def _close_combiners(findings: Findings) -> list[str]:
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
    first = combiners["score"].iloc[0]
    if combiners.at[lowest, "score"] < first - 1e-4 * abs(first):
        sentences.append(
            f"By mean score, in which series with high scores count for more, {lowest} is first."
        )
    return sentences


def _span(low: float, high: float) -> str:
    return f"{signed(low)}% to {signed(high)}%"
