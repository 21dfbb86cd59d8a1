"""`ensemble`: issue one round of a hub's ensemble, once, and on record."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import Any

from angular_dask.errors import InputError
from angular_dask.formats.account import counted
from angular_dask.formats.options import Place
from angular_dask.issuing.archive import RoundArchive
from angular_dask.issuing.building import BuiltRound, RoundBuilder
from angular_dask.issuing.comparing import differences
from angular_dask.issuing.ensemble_rules import ALLOWANCES, EnsembleRules, gather_rules, located
from angular_dask.store.location import Location
from angular_dask.submission.records import EnsembleRecord
from angular_dask.submission.round_calendar import HubRound, open_round

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class IssuedEnsemble:
    """One round's ensemble. `written` is empty if it had been issued, and nothing had changed."""

    file: str
    record_file: str
    record: EnsembleRecord
    written: list[str]


def ensemble(
    hub: Place,
    *,
    round: str | date | None = None,
    model: str | None = None,
    combiner: str | Sequence[str] | Mapping[str, str] | None = None,
    output: Place | None = None,
    rules: Place | None = None,
    eligibility: Place | None = None,
    designated_only: bool | None = None,
    reference: str | Sequence[str] | None = None,
    exclude: Place | None = None,
    min_members: int | None = None,
    paths: int | None = None,
    allow: str | Sequence[str] | None = None,
    check: bool | None = None,
    window: str | None = None,
    score: str | None = None,
    truth: Place | Sequence[Place] | None = None,
    metadata: Place | Mapping[str, Any] | bool | None = None,
    state: Place | None = None,
    amend: str | None = None,
    now: str | datetime | None = None,
    storage_options: Mapping[str, object] | None = None,
) -> IssuedEnsemble:
    """Issue one round of a hub's ensemble by fixed rules, with a record to rebuild it from.

    Whatever is not given comes from the hub's rules file. An issued round is frozen: the same call
    again changes nothing, and is refused if the inputs have changed.

    Args:
        hub: The hub's top folder, as a path or URL.
        round: The round's name, or `"closed"` (the default) for the last whose window has ended.
        model: The ensemble's name in the hub, as `TEAM-MODEL`.
        combiner: A name as for `backtest`, or a mapping with one for each target, output type or
            `"default"`. `"none"` leaves a target out.
        output: Where `model-output/` and the record go. By default, the hub.
        rules: A TOML file of these arguments. By default, the hub's `hub-config/ensemble.toml`.
        eligibility: The folder of weekly lists of members.
        designated_only: Combine only the models that the hub's metadata designates.
        reference: Globs for the models that are never members. By default, the hub's own.
        exclude: A table of `round`, `model`, `target`, any task columns and `reason`, in which a
            blank means all.
        min_members: The fewest members that any cell may have. By default 1.
        paths: Also issue this many sample paths, or as many as the round takes.
        allow: The faults to go on in spite of: `broken-file`, `missing-file`, `missing-list` and
            `few-members`.
        check: Report the members' forecasts that `check` flags, which is the default. That alone
            reads the round before and the truth, and changes no value.
        window: For a combiner that learns, as in `backtest`.
        score: Likewise.
        truth: For a combiner that learns: the observations, in place of the hub's own.
        metadata: The model's team, contributors and licence, as a YAML file or a mapping. With
            `False`, no metadata is written.
        state: A folder in which a combiner that learns keeps the past between nights. It saves
            time, and changes no value.
        amend: The reason to issue anew a round that was issued. The earlier issue is kept.
        now: The time to take for the present, in UTC unless it has a zone.
        storage_options: Settings for the URLs' file system.

    Returns:
        The `file`, the `record_file`, the `record` as a dictionary, and the files `written`.

    Raises:
        InputError: A rule is wrong, the round has a fault that was not allowed, the hub would
            reject the file, or the round was issued from other inputs. Nothing is written then.

    Example:
        >>> issued = ad.ensemble(
        ...     "angular-dask-demo/hub", model="myhub-median", combiner="median", output="issued"
        ... )
        >>> issued.record["targets"][0]["combiner"]
        'median'
    """
    given = {
        "round": round,
        "model": model,
        "combiner": combiner,
        "eligibility": eligibility,
        "designated_only": designated_only,
        "reference": reference,
        "exclude": exclude,
        "min_members": min_members,
        "allow": allow,
        "check": check,
        "window": window,
        "score": score,
        "truth": truth,
        "metadata": metadata,
        "paths": paths,
    }
    home, file, kept, folder = (
        None if it is None else Location.of(it, storage_options)
        for it in (hub, rules, state, output)
    )
    assert home is not None
    if folder and folder.is_file():
        raise InputError(f"{folder} is a file. Give a folder as --output.")
    if amend is not None and not amend.strip():
        raise InputError("--amend needs the reason, which goes on the record.")
    fixed, moment = gather_rules(home, file, located(given, None, storage_options)), read_now(now)
    hub_round = open_round(home, fixed.round, moment)
    archive = RoundArchive(hub_round, fixed, folder or home)
    earlier = archive.record
    if earlier is None or amend:
        built = RoundBuilder(hub_round, fixed, moment, earlier, kept).build(screen=True)
    else:
        built = _rebuilt(hub_round, fixed, moment, earlier, kept)
    changes = _changes(archive, built, amend)
    if earlier and not changes:
        record, written = earlier, archive.complete(built)
        logger.info(
            "The round %s was issued at %s, and stands.", earlier["round"], earlier["issued_at"]
        )
    else:
        record, written = archive.issue(built, amend if changes else None, changes)
        _report(built, hub_round, moment)
    return IssuedEnsemble(str(archive.file), str(archive.record_file), record, written)


def read_now(now: str | datetime | None) -> datetime:
    try:
        moment = datetime.now(UTC) if now is None else datetime.fromisoformat(str(now))
    except ValueError:
        raise InputError(f"Cannot read the time {now!r}. Write it as 2024-01-04T06:00Z.") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).astimezone(UTC)


def _rebuilt(
    hub_round: HubRound,
    rules: EnsembleRules,
    now: datetime,
    earlier: EnsembleRecord,
    state: Location | None,
) -> BuiltRound:
    """Faults are passed over, since what matters now is whether the round has changed."""
    try:
        return RoundBuilder(
            hub_round, replace(rules, allow=ALLOWANCES), now, earlier, state
        ).build()
    except InputError as error:
        raise InputError(
            f"The round {hub_round.id} was issued at {earlier['issued_at']}, and stands. It can no "
            f"longer be built: {error}"
        ) from None


def _changes(archive: RoundArchive, built: BuiltRound, amend: str | None) -> list[str]:
    """What an amendment would be for. Without one, any change is refused."""
    record, changes = archive.record, archive.unrecorded_files()
    if record:
        found, movement = differences(record, archive.issued_content(), built)
        changes = [f"{line}." for line in (*changes, *found)]
        changes += [str(movement)] if found and movement else []
    if changes and not amend:
        opening = "has a file already"
        opening = (
            f"was issued at {record['issued_at']}, and is frozen. Since then" if record else opening
        )
        raise InputError(
            f"The round {built.record['round']} of {built.record['model']} {opening}:"
            + "".join(f"\n  {line}" for line in changes)
            + '\nNothing was written. To issue it anew and keep the old one, give --amend "REASON".'
        )
    return changes


def _report(built: BuiltRound, hub_round: HubRound, now: datetime) -> None:
    record = built.record
    for remark in built.remarks:
        logger.info("Note: %s", remark)
    if hub_round.deadline and not hub_round.is_closed(now):
        closing = f"{hub_round.deadline:%Y-%m-%d %H:%M %Z}"
        logger.warning("Warning: the round is open until %s. A later file needs --amend.", closing)
    for warning in record["warnings"]:
        logger.warning("Warning: %s", warning)
    for flag in record["flags"]:
        logger.warning("Flagged, but combined: %s.", flag)
    if record["flags"]:
        logger.warning(
            "To leave these out, save the rows that `angular-dask check` prints, and amend the "
            "round with --exclude FILE."
        )
    for it in record["targets"]:
        members, cells = counted(len(it["members"]), "member"), counted(it["cells"], "cell")
        what = it["target"] or "The target", it["output_type"], it["combiner"], members, cells
        logger.info("%s (%s): %s of %s, in %s.", *what)
    logger.info(
        "Issued %s for the round %s.", counted(record["output"]["rows"], "row"), record["round"]
    )
