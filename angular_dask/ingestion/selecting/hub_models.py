"""The hub's own ensembles and baselines in a store's account, and the benchmark among them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import xarray as xr

from angular_dask.formats import account
from angular_dask.formats.account import Guess
from angular_dask.formats.model_metadata import ModelMetadata, hub_titles, read_metadata
from angular_dask.formats.references import (
    NO_REFERENCES,
    HubModel,
    is_plain,
    kind_by_name,
    own_models,
    team_and_model,
)
from angular_dask.formats.source import Source
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.selecting.averages import find_averages
from angular_dask.outputs import output_of

# Comparisons use only the cells that the benchmark forecast.
_LEAST_COVERAGE = 0.5


def note_hub_models(
    source: Source,
    template: xr.Dataset,
    sample: np.ndarray | None,
    groups: Iterable[Group] = (),
    guessed: bool = False,
) -> None:
    """Add `hub_models`, `benchmark`, and the notices and guesses about them to the account.

    Args:
        source: Where the model metadata lies.
        template: The store's labels, `member` and `account`.
        sample: Some quantiles by series, origin, horizon, forecaster and level, if there are any.
        groups: The forecasts used, which show how much of the hub each ensemble covers.
        guessed: The hub's models were made references unasked, so that is a guess to report.
    """
    names = template["forecaster"].values.tolist()
    record = template.attrs["account"]
    references = template["forecaster"].values[template["reference"].values].tolist()
    combined = set(template["forecaster"].values[template["member"].values.any(axis=(0, 1))])
    metadata = read_metadata(source, names)
    found = record["hub_models"] = _find(source, names, metadata, sample)
    notices = [_notice(name, model) for name, model in found.items() if name in combined]
    notices += _doubts(sorted(combined - found.keys()), references, metadata)
    record["notices"] = [*record["notices"], *notices]
    benchmark, why = _choose_benchmark(references, found, metadata, _coverage(groups))
    if benchmark:
        record["benchmark"] = benchmark
    if guessed:
        guesses = _reference_guesses(found) if set(found) == set(references) else []
        what = f"The benchmark is {benchmark or f'the combiner `{plain_combiner(template)}`'}"
        guesses.append({"what": what, "why": why, "flag": "--benchmark NAME"})
        record["guesses"] = [*record["guesses"], *guesses]


def plain_combiner(forecasts: xr.Dataset) -> str:
    """The benchmark of a hub that has no ensemble."""
    return output_of(forecasts).plain_pool


def _find(
    source: Source,
    names: list[str],
    metadata: Mapping[str, ModelMetadata],
    sample: np.ndarray | None,
) -> dict[str, HubModel]:
    found = own_models(names, metadata, hub_titles(source))
    if sample is None:
        return found
    teams = np.array([name not in found for name in names])
    baselines = np.array([name in found and found[name]["kind"] == "baseline" for name in names])
    designated = np.array([name in metadata and bool(metadata[name].designated) for name in names])
    averages = find_averages(names, sample, [teams, teams | baselines, teams & designated])
    for name, average in averages.items():
        found.setdefault(
            name, {"kind": "ensemble", "why": f"its values are the {average} of the others'"}
        )
    return dict(sorted(found.items()))


def _notice(name: str, model: HubModel) -> str:
    return (
        f"The member {name} looks like the hub's own {model['kind']} ({model['why']}). To compare "
        f'with it and not combine it, add --reference "{name}".'
    )


def _doubts(
    members: list[str], references: list[str], metadata: Mapping[str, ModelMetadata]
) -> list[str]:
    """Members that may be the hub's own, or a team's."""
    signs = {
        "Named like a baseline": [
            it for it in members if kind_by_name(team_and_model(it)[1]) == "baseline"
        ],
        "An undesignated ensemble by its metadata": [
            it for it in members if it in metadata and metadata[it].is_undesignated_ensemble
        ],
    }
    return [_doubt(sign, it, references) for sign, it in signs.items() if it and it != members]


def _doubt(sign: str, names: list[str], references: list[str]) -> str:
    """--reference replaces the guess, so the advice repeats the present references."""
    flags = " ".join(f'--reference "{name}"' for name in (*references, *names))
    return (
        f"{sign}, but combined, as nothing marks it as the hub's own: "
        f"{account.some(names, 20)}. To only compare with it, give {flags}."
    )


def _reference_guesses(found: Mapping[str, HubModel]) -> list[Guess]:
    if not found:
        why = "no metadata, name or value marks an ensemble or a baseline as the hub's own"
        return [{"what": "Every forecaster is combined", "why": why, "flag": "--reference GLOB"}]
    why = "; ".join(dict.fromkeys(model["why"] for model in found.values()))
    what = f"The references, scored but not combined, are {account.some(found, 20)}"
    return [{"what": what, "why": why, "flag": f"--reference GLOB, or --reference {NO_REFERENCES}"}]


def _coverage(groups: Iterable[Group]) -> dict[str, float]:
    """Each forecaster's share of the cells, taking the widest submission for each round's size."""
    counts: dict[tuple[int, int], dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for group in groups:
        counts[group.origin, group.horizon][group.forecaster] += len(group.series)
    total = sum(max(by_name.values()) for by_name in counts.values())
    shares: dict[str, float] = defaultdict(float)
    for by_name in counts.values():
        for name, count in by_name.items():
            shares[name] += count / total
    return shares


def _choose_benchmark(
    references: list[str],
    found: Mapping[str, HubModel],
    metadata: Mapping[str, ModelMetadata],
    coverage: Mapping[str, float],
) -> tuple[str | None, str]:
    """The hub's main ensemble among the references, and why it is or why there is none."""

    def kind(name: str) -> str | None:
        return found[name]["kind"] if name in found else kind_by_name(team_and_model(name)[1])

    ensembles = [name for name in references if kind(name) == "ensemble"]
    if not ensembles:
        return None, "no reference is an ensemble"
    wide = [name for name in ensembles if coverage.get(name, 1) >= _LEAST_COVERAGE]
    if not wide:
        return None, f"{account.some(ensembles)} forecast under half of the cells"
    if len(ensembles) == 1:
        return wide[0], "it is the hub's only ensemble"
    best, sign = _foremost(wide, metadata, coverage)
    return best, f"of the hub's {len(ensembles)} ensembles, {sign}"


def _foremost(
    names: list[str], metadata: Mapping[str, ModelMetadata], coverage: Mapping[str, float]
) -> tuple[str, str]:
    """The ensemble that the signs single out, in their order, and the sign that did."""
    if len(names) == 1 and not is_plain(names[0]):
        return names[0], "it covers the most cells"
    tie = "none covers clearly more cells, and"
    signs: dict[str, Callable[[str], float]] = {
        "it has the plain name": is_plain,
        "it covers the most cells": lambda it: round(coverage.get(it, 1), 1),
        f"{tie} its metadata calls it the main one": lambda it: (
            it in metadata and metadata[it].is_main
        ),
        f"{tie} it is the median": lambda it: "median" in it.casefold(),
        f"{tie} it has the shortest name": lambda it: -len(it),
    }
    for sign, merit in signs.items():
        most = max(map(merit, names))
        if len(names := [it for it in names if merit(it) == most]) == 1:
            return names[0], sign
    return min(names), f"{tie} it is first in the alphabet"
