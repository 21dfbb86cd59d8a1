"""Forecasters that are only compared with: those named, and the hub's own models."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Literal, TypedDict

import numpy as np

from angular_dask.errors import InputError, unknown_name
from angular_dask.formats.model_metadata import ModelMetadata, hub_titles, read_metadata
from angular_dask.formats.source import Source

NO_REFERENCES = "none"
# The forecaster that --add-baseline adds.
ADDED_BASELINE = "flatline-baseline"

Kind = Literal["ensemble", "baseline"]

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ENSEMBLE_WORDS = {
    *("ens", "trained", "unweighted", "lop", "pool", "mean", "median", "combined", "combination")
}
_BASELINE_WORDS = {"base", "naive", "equal", "uniform", "null", "rw"}
_BASELINE = re.compile("baseline|flatline|persistence|random_?walk|climatolog|benchmark")
_HUB_TEAM = re.compile(r".*hub(?![a-z]).*")
_PLAIN = re.compile(r"(hub_?)?(ensemble|baseline)")
_SHORTEST_TEAM = 3


class HubModel(TypedDict):
    """One of the hub's own models, and how that was told."""

    kind: Kind
    why: str


def find_references(forecasters: Sequence[str], patterns: Sequence[str]) -> np.ndarray:
    """Which forecasters match a pattern. A pattern that matches none is taken for a misspelling."""
    references = np.zeros(len(forecasters), dtype=bool)
    for pattern in patterns:
        matches = [name == pattern or fnmatchcase(name, pattern) for name in forecasters]
        if not any(matches) and pattern != NO_REFERENCES:
            raise unknown_name("reference forecaster", pattern, forecasters)
        references |= matches
    if references.all():
        raise InputError("--reference matches every forecaster, so none is left to combine.")
    return references


def choose_references(
    source: Source, forecasters: Sequence[str], patterns: Sequence[str], guess: bool
) -> np.ndarray:
    """Those that match a pattern or, with `guess` and no pattern, the hub's own models."""
    if patterns or not guess:
        return find_references(forecasters, patterns)
    hub_models = own_models(forecasters, read_metadata(source, forecasters), hub_titles(source))
    return np.array([name in hub_models for name in forecasters], dtype=bool)


def own_models(
    forecasters: Sequence[str], metadata: Mapping[str, ModelMetadata], titles: Sequence[str]
) -> dict[str, HubModel]:
    """The hub's ensembles and baselines, by metadata and names. Never every forecaster.

    Teams call their own models ensembles too, and some tick `ensemble_of_hub_models`, so those
    signs count only for a team that is the hub's.
    """
    teams = _hub_teams(forecasters, metadata, titles)
    found: dict[str, HubModel] = {}
    for name in forecasters:
        facts, (team, model) = metadata.get(name, ModelMetadata()), team_and_model(name)
        kind = "ensemble" if facts.combines_hub_models else kind_by_name(model)
        if name == ADDED_BASELINE:
            found[name] = {"kind": "baseline", "why": f"{name} is made from the truth"}
        elif stated := _kind_by_designation(facts, kind):
            found[name] = {"kind": stated, "why": "the model metadata says so"}
        elif facts.made_here:
            sign = "record" if facts.on_record else "metadata"
            why = f"the {sign} of {name} says that angular-dask made it"
            found[name] = {"kind": "ensemble", "why": why}
        elif facts.designated and kind != "ensemble":
            # The hub combines it, whatever its name. An ensemble cannot be its own member.
            continue
        elif team in teams and (kind or facts.designated is False):
            kind = kind or ("ensemble" if facts.is_ensemble else "baseline")
            found[name] = {"kind": kind, "why": f"{team} {teams[team]}"}
        elif not facts.designated and (plain := _kind_without_a_team(name, bool(teams))):
            found[name] = {"kind": plain, "why": "the name says so"}
    return found if len(found) < len(forecasters) else {}


def team_and_model(name: str) -> tuple[str, str]:
    """The parts of TEAM-MODEL. A name without a hyphen is both."""
    team, _, model = name.partition("-")
    return team, model or team


def kind_by_name(model: str) -> Kind | None:
    words = {word.casefold() for word in _WORD.findall(model)}
    if "ensemble" in model.casefold():
        return "ensemble"
    if _BASELINE.search(model.casefold()) or words & _BASELINE_WORDS:
        return "baseline"
    return "ensemble" if words & _ENSEMBLE_WORDS else None


def is_plain(name: str) -> bool:
    """Whether the model is called just `ensemble` or `baseline`, as a hub's main ones are."""
    return bool(_PLAIN.fullmatch(team_and_model(name)[1].casefold()))


def _kind_by_designation(facts: ModelMetadata, otherwise: Kind | None) -> Kind | None:
    if facts.baseline:
        return "baseline"
    if "ensemble" in facts.designation:
        return "ensemble"
    return (otherwise or "baseline") if facts.designation.startswith("hub") else None


def _kind_without_a_team(name: str, hub_has_a_team: bool) -> Kind | None:
    """`Ensemble`, `baseline-flat`, `x-hubEnsemble`; and `x-baseline` if no team is the hub's."""
    team, model = (part.casefold() for part in team_and_model(name))
    if match := re.match(r"(?:hub_?)?(ensemble|baseline)(?![a-z])", team):
        return kind_by_name(match[1])
    if model.startswith("hub") and is_plain(name) or (model == "baseline" and not hub_has_a_team):
        return kind_by_name(model)
    return None


def _hub_teams(
    forecasters: Sequence[str], metadata: Mapping[str, ModelMetadata], titles: Sequence[str]
) -> dict[str, str]:
    """The teams that are the hub itself, each with the reason."""
    models: dict[str, list[str]] = {}
    for name in forecasters:
        if "-" in name:
            models.setdefault(team_and_model(name)[0], []).append(name)
    teams = {}
    for team, names in models.items():
        facts = [metadata[name] for name in names if name in metadata]
        if any("ensemble" in it.designation or it.designation.startswith("hub") for it in facts):
            teams[team] = "is the hub's own team in the model metadata"
        elif _HUB_TEAM.fullmatch(team.casefold()) or any(map(_is_called_the_hubs, names)):
            teams[team] = "is named as the hub's own team"
        elif any(_is_named_in(team, title) for title in titles):
            teams[team] = "is the name of the hub or of its maintainer"
        elif _only_combines(names, metadata) and any(_abbreviates(team, it) for it in titles):
            teams[team] = "abbreviates the hub's name and enters only undesignated ensembles"
    if any(kind_by_name(team_and_model(name)[1]) for team in teams for name in models[team]):
        return teams
    return teams | _likeliest_team(models, metadata)


def _likeliest_team(
    models: Mapping[str, list[str]], metadata: Mapping[str, ModelMetadata]
) -> dict[str, str]:
    """With nothing to name the hub's team: the one team that does what hubs do."""

    def has_both(names: list[str]) -> bool:
        return {kind_by_name(team_and_model(name)[1]) for name in names} >= {"ensemble", "baseline"}

    def combines_the_hub(names: list[str]) -> bool:
        facts = (metadata[name] for name in names if name in metadata)
        return any(it.combines_hub_models and it.designated is False for it in facts)

    both = "alone has both an ensemble and a baseline"
    for test, why in (
        (lambda names: has_both(list(filter(is_plain, names))), both),
        (combines_the_hub, "alone combines the hub's models without being designated"),
        (has_both, both),
    ):
        if len(teams := [team for team, names in models.items() if test(names)]) == 1:
            return {teams[0]: why}
    return {}


def _is_called_the_hubs(name: str) -> bool:
    return is_plain(name) and team_and_model(name)[1].casefold().startswith("hub")


def _only_combines(names: Sequence[str], metadata: Mapping[str, ModelMetadata]) -> bool:
    return all(name in metadata and metadata[name].is_undesignated_ensemble for name in names)


def _abbreviates(team: str, title: str) -> bool:
    """Whether it is the initials of some of the title's words and then the next word in full."""
    words = [word.casefold() for word in _WORD.findall(title)]
    letters = re.sub(r"[\W_]", "", team.casefold())
    return any(
        letters == "".join(word[0] for word in words[first:last]) + words[last]
        for last in range(len(words))
        for first in range(last)
    )


def _is_named_in(team: str, title: str) -> bool:
    """Whether some run of the title's words spells the team, as in `Flu MetroCast`."""
    letters = re.sub(r"[\W_]", "", team.casefold())
    pattern = r"(?<![^\W_])" + r"[\W_]?".join(letters) + r"(?![^\W_])"
    return len(letters) >= _SHORTEST_TEAM and bool(re.search(pattern, title.casefold()))
