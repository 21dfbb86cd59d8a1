"""`check`: what a coordinator should look at before a round's ensemble is issued."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.choices import Place
from angular_dask.formats.file_names import model_of
from angular_dask.formats.model_metadata import read_metadata
from angular_dask.issuing import member_forecasts
from angular_dask.issuing.ensemble_rules import ALLOWANCES, gather_rules, located
from angular_dask.issuing.inputs import Inputs
from angular_dask.issuing.members import Membership
from angular_dask.issuing.notes import Notes
from angular_dask.store.location import Location
from angular_dask.submission.round_calendar import CLOSED, HubRound, open_round
from angular_dask.submission.round_files import MODEL, TARGET, RoundFiles, read_round
from angular_dask.submission.round_truth import source_beside_forecasts, truth_options
from angular_dask.submission.screening import Flag, screen_round

# A model that is neither listed nor designated is missed for so many rounds after its last.
_MISSED_FOR = 3


@dataclass(frozen=True)
class RoundCheck:
    """What `check` found. Printing it gives the exclusion table, as CSV.

    Attributes:
        round: The round's name.
        models: The models that sent a file, but for the hub's own.
        absent: The models that sent none, each with why one was expected.
        exclusions: A row for each flag: `round`, `model`, `target`, the series' columns, and
            `reason`. A blank means all.
    """

    round: str
    models: list[str]
    absent: dict[str, str]
    exclusions: pd.DataFrame

    def __str__(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([self.exclusions.columns, *self.exclusions.to_numpy()])
        return text.getvalue().removesuffix("\n")


def check(
    hub: Place,
    round: str | date = CLOSED,
    *,
    eligibility: Place | None = None,
    reference: str | Sequence[str] | None = None,
    storage_options: Mapping[str, Any] | None = None,
    **choices: Any,
) -> RoundCheck:
    """Screen a round's files against each other, the last observation and the round before.

    It flags a wrong scale, swapped series, a file sent again, collapsed intervals and broken
    files, and lists the absent members. It excludes nothing, and writes nothing.

    Args:
        hub: The hub's top folder, as a path or an fsspec URL.
        round: The round's name, or `"closed"` for the last whose window has ended.
        eligibility: The weekly lists of members. By default, as in `hub-config/ensemble.toml`.
        reference: Globs for the models that are not screened. By default, the hub's own.
        storage_options: Settings for the URLs' file system.
        **choices: `ingest`'s arguments for the truth, such as `truth` and `lag`.

    Returns:
        The absent members, and the flags as rows for `ensemble`'s exclusion table.

    Raises:
        InputError: The hub has no such round, or no model has sent a file for it.

    Example:
        >>> from pathlib import Path
        >>> last = max(Path("angular-dask-demo/hub/model-output/hub-ensemble").iterdir())
        >>> found = ad.check("angular-dask-demo/hub", last.name[:10])
        >>> list(found.exclusions)
        ['round', 'model', 'target', 'location', 'reason']
    """
    hub_round = open_round(Location.of(hub, storage_options), round)
    given = located({"eligibility": eligibility, "reference": reference}, None, storage_options)
    # Only the rules of membership and truth matter here.
    rules = gather_rules(hub_round.hub, None, given | {"model": "no-model", "combiner": "median"})
    inputs, notes = Inputs(hub_round.hub, rules), Notes(ALLOWANCES)
    rules = replace(rules, designated_only=False)
    membership = Membership(hub_round, rules, inputs, notes, datetime.now(UTC), None)
    models = sorted(hub_round.paths.keys() - membership.references.keys())
    if not models:
        previous = hub_round.previous()
        cure = f" The last round with files is {previous.id}." if previous else ""
        raise InputError(f"No team has sent a file for the round {hub_round.id}.{cure}")
    files = read_round(hub_round, models)
    filed = {"truth": list(rules.truth) or None, **rules.history}
    flags = [*_rejected(files), *screen_round(files, truth_options(hub_round, filed, choices))]
    absent = _absent(hub_round, membership, set(files.rows[TARGET]) - {""})
    return RoundCheck(hub_round.id, models, absent, _as_exclusions(flags, hub_round))


def _rejected(files: RoundFiles) -> Iterator[Flag]:
    """What would stop `ensemble`."""
    for path, why in files.broken.items():
        yield Flag(model_of(path), "", {}, "broken file", " ".join(why.split()))
    if not files.round.rules:
        return
    rows, forecasts = member_forecasts.list_forecasts(files)
    faults = member_forecasts.find_faults(files, rows)
    faults = faults[faults != member_forecasts.NOT_TAKEN]
    columns = [it for it in files.round.series_columns if it in forecasts]
    firsts = forecasts.loc[faults.index].drop_duplicates([MODEL, TARGET, *columns])
    for number, first in firsts.iterrows():
        yield Flag(first[MODEL], first[TARGET], dict(first[columns]), "invalid", faults[number])


def _absent(hub_round: HubRound, membership: Membership, targets: set[str]) -> dict[str, str]:
    earlier = [it for it in hub_round.earlier_ids if it in hub_round.sent]
    last = {model_of(path): name for name in earlier for path in hub_round.sent[name]}
    metadata = read_metadata(source_beside_forecasts(hub_round), hub_round.models)
    # One that joined only later was not absent then.
    joined = set(last) if earlier else set(hub_round.models)
    signs = {
        "listed": membership.listed_models(targets),
        "designated": {name for name, it in metadata.items() if it.designated} & joined,
        "": {name for name, sent in last.items() if sent in earlier[-_MISSED_FOR:]},
    }
    expected = set().union(*signs.values()) - membership.references.keys()
    found = {}
    for model in sorted(expected - hub_round.paths.keys()):
        marks = [sign for sign, models in signs.items() if sign and model in models]
        sent = f"last sent {last[model]}" if model in last else "no earlier file"
        found[model] = ", ".join([*marks, sent])
    return found


def _as_exclusions(flags: Sequence[Flag], hub_round: HubRound) -> pd.DataFrame:
    series = list(
        dict.fromkeys([*hub_round.series_columns, *(c for it in flags for c in it.series)])
    )
    rows = [
        (
            hub_round.id,
            it.model,
            it.target,
            *(it.series.get(name, "") for name in series),
            it.reason,
        )
        for it in sorted(flags, key=lambda flag: (flag.model, flag.target))
    ]
    return pd.DataFrame(rows, columns=["round", "model", "target", *series, "reason"], dtype=object)
