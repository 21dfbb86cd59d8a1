"""Every target's forecast for one round, as a table that the hub accepts."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd
import pyarrow as pa

from angular_dask.errors import InputError
from angular_dask.formats.account import counted, some
from angular_dask.formats.hub_config import HubConfig
from angular_dask.outputs import PATHS
from angular_dask.submission.checks import unknown_values
from angular_dask.submission.files import from_table
from angular_dask.submission.issued import IssuedForecast
from angular_dask.submission.layouts import horizon_column, legacy_table, round_table
from angular_dask.submission.outputs import rows_for_round, unwritable_types
from angular_dask.submission.required import missing_rows
from angular_dask.submission.rules import Problem, Rules
from angular_dask.submission.sample_rows import with_sample_ids
from angular_dask.submission.source import round_date, round_id, spelt
from angular_dask.submission.validate import check_contents

logger = logging.getLogger(__name__)

_EVALUATE_MORE = (
    "Evaluate the targets, series and horizons that the round requires (see --target all and "
    "--horizons)."
)


def in_round(
    latest: Sequence[IssuedForecast], asked: str, config: HubConfig
) -> list[IssuedForecast]:
    """Each target's forecast in a round, given its last. A round goes by its name or origin."""
    rounds = [
        {round_id(origin, it.source): origin for origin in it.results.indexes["origin"]}
        for it in latest
    ]
    by_origin = {
        spelt(origin): name
        for origins_by_round in rounds
        for name, origin in origins_by_round.items()
    }
    names = by_origin | {it: it for it in by_origin.values()}
    name = _latest_round(latest, config) if asked == "latest" else names.get(asked)
    if name is None:
        nearest = sorted(get_close_matches(asked, set(by_origin.values()), cutoff=0))
        raise InputError(f"The results have no round {asked!r}. Try {some(nearest)} or latest.")
    found = []
    for last, origins_by_round in zip(latest, rounds, strict=True):
        if (
            name in origins_by_round
            and not (issued := replace(last, origin=origins_by_round[name])).is_empty
        ):
            found.append(issued)
        else:
            target = last.source.get("target")
            logger.warning("Left out %r, which has no member in the round %s.", target, name)
    if not found:
        raise InputError(f"No target has a member in the round {name}. Choose another round.")
    return found


def _latest_round(latest: Sequence[IssuedForecast], config: HubConfig) -> str:
    """The last listed round with a member. Teams' own dates can give origins that are no round."""
    earlier = (
        replace(last, origin=origin)
        for last in latest
        for origin in last.results.indexes["origin"]
        if origin <= last.origin
    )
    ordered = sorted(earlier, key=lambda it: round_date(it.origin, it.source), reverse=True)
    newest = ordered[0]
    chosen = next((it for it in ordered if config.round(it.round_id) and not it.is_empty), newest)
    if chosen.round_id != newest.round_id:
        logger.warning(
            "Note: the results go on to %s, which the hub does not list as a round. Their latest "
            "that it lists is %s.",
            *(newest.round_id, chosen.round_id),
        )
    return chosen.round_id


def legacy_submission(forecasts: Sequence[IssuedForecast]) -> pa.Table:
    return pa.concat_tables(map(legacy_table, forecasts), promote_options="permissive")


def hubverse_submission(
    forecasts: Sequence[IssuedForecast], rules: Rules
) -> tuple[pa.Table, list[IssuedForecast]]:
    """The table, and the targets in it.

    Forecasts that the hub would reject are left out, if it takes the file without them.
    """
    parts = [rows_for_round(issued, rules) for issued in forecasts]
    rows = pd.concat(parts, ignore_index=True)
    owners = np.repeat(range(len(parts)), list(map(len, parts)))
    faults: list[Problem] = []
    for check in (unknown_values, missing_rows):
        found = [problem for problem in check(rows, rules) if problem.rows]
        rows = rows.drop(list({row for problem in found for row in problem.rows}))
        faults += found
    kept = set(owners[rows.index])
    losses = [
        _loss(issued, rules, {it.check for it in faults if at in owners[list(it.rows)]})
        for at, issued in enumerate(forecasts)
        if at not in kept
    ]
    rows = with_sample_ids(rows, rules, horizon_column(forecasts[0].source))
    table = round_table(rows, rules)
    problems = check_contents(from_table(table), rules) if len(rows) else []
    if problems or rows.empty:
        raise _refusal(rules, [*faults, *problems], losses)
    for fault in faults:
        logger.warning("Left out %s. %s", counted(len(fault.rows), "row"), fault.cause)
    for loss in losses:
        logger.warning("So the file has %s", loss)
    return table, [issued for at, issued in enumerate(forecasts) if at in kept]


def _loss(issued: IssuedForecast, rules: Rules, checks: set[str]) -> str:
    """Why none of a target's rows is left, given the checks that they failed."""
    lost = f"no forecast of {issued.source.get('target')!r}"
    if types := unwritable_types(issued, rules):
        cause = "Backtest with --paths 100" if PATHS.name in types else "The results cannot give it"
        return f"{lost}, for which the round requires {' and '.join(types)} output. {cause}."
    if "required" in checks:
        return f"{lost}. {_EVALUATE_MORE}"
    return (
        f"{lost}. If the hub has changed its rules since that round, give as --hub a checkout of "
        "that time."
    )


def _refusal(rules: Rules, problems: Sequence[Problem], losses: Sequence[str]) -> InputError:
    causes = dict.fromkeys(f"  {problem.cause}" for problem in problems)
    cures = [f"It would have {loss}" for loss in losses] or [_EVALUATE_MORE]
    opening = f"The hub would reject the submission for {rules.round_id}, so none was written:"
    return InputError("\n".join([opening, *causes, *cures]))
