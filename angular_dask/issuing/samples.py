"""Which targets are issued as sample paths too, and members' samples as the marginals of those."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from angular_dask.formats.hub_config import OutputRules, SampleRules
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.member_forecasts import MemberForecasts
from angular_dask.issuing.methods import NONE
from angular_dask.outputs import PATHS, QUANTILES
from angular_dask.outputs.quantiles import HUB_LEVELS
from angular_dask.submission.round_calendar import HubRound

_USUAL_PATHS = 100


def paths_due(output: OutputRules | None, rules: EnsembleRules) -> int:
    """How many paths to issue as a task's samples: none unless asked for, or required."""
    named = rules.combiner.get(PATHS.name)
    if output is None or named == NONE or not (rules.paths or named or output.is_required):
        return 0
    limits = output.samples or SampleRules()
    return min(
        rules.paths or limits.most or max(limits.least or 0, _USUAL_PATHS), limits.most or 10**9
    )


def may_issue_paths(hub_round: HubRound, rules: EnsembleRules) -> bool:
    tasks = hub_round.rules.open_tasks if hub_round.rules else ()
    return any(paths_due(task.output_types.get(PATHS.name), rules) for task in tasks)


def as_marginals(parts: Sequence[MemberForecasts], rules: EnsembleRules) -> list[MemberForecasts]:
    """The parts to combine. Samples that will shape paths are none, unless no quantiles were sent.

    Their own quantiles then stand in, and are not issued.
    """
    with_quantiles = {part.target for part in parts if part.output_type == QUANTILES.name}
    kept = []
    for part in parts:
        if part.output_type != PATHS.name or not paths_due(part.output, rules):
            kept.append(part)
        elif part.target not in with_quantiles:
            values = np.full((*part.present.shape, len(HUB_LEVELS)), np.nan)
            values[part.present] = np.nanquantile(part.values[part.present], HUB_LEVELS, axis=1).T
            ids = list(map(str, HUB_LEVELS))
            kept.append(replace(part, output_type=QUANTILES.name, ids=ids, values=values))
    return kept


def is_stand_in(part: MemberForecasts) -> bool:
    return part.output is not None and part.output.name != part.output_type
