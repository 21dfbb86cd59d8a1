"""Making one round's ensemble and its record in memory. Nothing is written here."""

import subprocess
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import pandas as pd

from angular_dask.errors import InputError
from angular_dask.formats.account import some
from angular_dask.formats.hub_documents import ADMIN, TARGET_DATA, TASKS
from angular_dask.formats.options import Options
from angular_dask.issuing import selecting
from angular_dask.issuing.ensemble_rules import EnsembleRules
from angular_dask.issuing.hub_file import checked_file, file_path, member_list
from angular_dask.issuing.inputs import CONFIG, MEMBER, NON_MEMBER, Inputs
from angular_dask.issuing.member_forecasts import OUT, MemberForecasts
from angular_dask.issuing.members import Membership
from angular_dask.issuing.methods import Combined, choose_combiners, row_by_row
from angular_dask.issuing.notes import Notes
from angular_dask.issuing.samples import as_marginals, is_stand_in, may_issue_paths
from angular_dask.issuing.weights_used import weights_used
from angular_dask.store.location import Location
from angular_dask.submission.records import (
    RECORD_VERSION,
    EnsembleRecord,
    TruthUsed,
)
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import FILE, MODEL, TARGET, RoundFiles, digest, read_round
from angular_dask.submission.screening import Flag, screen_round
from angular_dask.version import __version__, code_digest

if TYPE_CHECKING:
    from angular_dask.issuing.history import HubHistory


@dataclass(frozen=True)
class BuiltRound:
    record: EnsembleRecord
    content: bytes
    member_list: bytes
    remarks: list[str]


class RoundBuilder:
    """`earlier` is the record of this round's last issue, if it has had one."""

    def __init__(
        self,
        hub_round: HubRound,
        rules: EnsembleRules,
        now: datetime,
        earlier: EnsembleRecord | None = None,
        state: Location | None = None,
    ) -> None:
        self._round, self._rules, self._now, self._state = hub_round, rules, now, state
        self._inputs, self._notes = Inputs(hub_round.hub, rules), Notes(rules.allow)
        self._truth: dict[str, TruthUsed] = {}
        recorded = earlier["designations"] if earlier else None
        self._membership = Membership(hub_round, rules, self._inputs, self._notes, now, recorded)

    def build(self, screen: bool = False) -> BuiltRound:
        """With `screen`, the record has what `check` flags among the members."""
        hub_round, notes = self._round, self._notes
        files = read_round(hub_round, hub_round.paths.keys() - {self._rules.model})
        parts, forecasts = selecting.select(files, self._membership, notes)
        missing = selecting.missing_members(files, forecasts, self._membership, notes)
        selecting.warn_of_emptied(files, forecasts, notes)
        selecting.warn_of_dropped(files, forecasts, self._membership, notes)
        self._note_inputs(files, forecasts)
        chosen = self._choose(as_marginals(parts, self._rules), forecasts)
        combined = self._combine(chosen, list(files.keys))
        if may_issue_paths(hub_round, self._rules):
            combined = self._with_paths(combined, parts)
        elif self._rules.paths:
            notes.warn("The round takes no samples, so no paths are issued.")
        path = file_path(hub_round, self._rules.model)
        content, rows = checked_file(combined, hub_round, path, notes)
        record: EnsembleRecord = {
            "record_version": RECORD_VERSION,
            "model": self._rules.model,
            "round": hub_round.id,
            "deadline": hub_round.deadline.isoformat() if hub_round.deadline else None,
            "issued_at": self._now.isoformat(timespec="seconds"),
            "amendment": None,
            "package": {"version": __version__, "code": code_digest()},
            "hub": {"name": hub_round.config.name, "commit": _commit(hub_round.hub)},
            "rules": self._inputs.rules_as_recorded(),
            "output": {"path": path, "sha256": digest(content), "rows": rows},
            "member_list": None,
            "targets": [weights_used(it, hub_round, files.keys) for it in combined],
            "left_out": [*selecting.left_out(forecasts), *missing],
            "designations": self._membership.designations,
            "truth": self._truth,
            "flags": self._flags(files, forecasts) if screen and self._rules.check else [],
            "warnings": notes.warnings,
            "inputs": dict(sorted(self._inputs.files.items())),
            "copies": self._inputs.copies,
        }
        listed = member_list(forecasts, combined, self._membership.hub_ensembles)
        return BuiltRound(record, content, listed, notes.remarks)

    def _flags(self, files: RoundFiles, forecasts: pd.DataFrame) -> list[str]:
        given = {"real_time": "auto", "truth": list(self._rules.truth) or None}
        options = Options.of(self._round.hub.options, **given | dict(self._rules.history))
        combined = forecasts[forecasts[OUT] == ""]

        def is_combined(flag: Flag) -> bool:
            cells = {MODEL: flag.model, TARGET: flag.target, **flag.series}
            return bool(combined[list(cells)].astype(object).eq(pd.Series(cells)).all(axis=1).any())

        return [str(flag) for flag in screen_round(files, options) if is_combined(flag)]

    def _note_inputs(self, files: RoundFiles, forecasts: pd.DataFrame) -> None:
        meant = forecasts[OUT].str.match(f"$|{selecting.FAULTY}")
        members = set(forecasts.loc[meant, FILE])
        for path, sha256 in files.digests.items():
            self._inputs.add(path, MEMBER if path in members else NON_MEMBER, sha256)
        for file in (self._round.hub / path for path in (TASKS, ADMIN, TARGET_DATA)):
            if file.exists():
                self._inputs.read(file, CONFIG)

    def _choose(
        self, parts: Sequence[MemberForecasts], forecasts: pd.DataFrame
    ) -> list[tuple[MemberForecasts, str]]:
        """Each part to be issued, with its combiner. Whatever stops the round does so here."""
        hub_round, rules, notes = self._round, self._rules, self._notes
        listed = (it.name for _, task in hub_round.config.tasks() for it in task.targets)
        # A legacy hub lists no targets, so one that nobody sent this week may still be real.
        targets = [*listed, *forecasts[TARGET], *([] if hub_round.rules else rules.combiner)]
        chosen = choose_combiners(parts, rules.combiner, list(dict.fromkeys(targets)), notes)
        chosen = [
            (selecting.with_enough_members(part, rules.min_members, hub_round, notes), name)
            for part, name in chosen
        ]
        notes.refuse_if_objected(hub_round.id)
        if chosen := [(part, name) for part, name in chosen if len(part.cells)]:
            return chosen
        out = {f"{it['model']} ({it['reason']})" for it in selecting.left_out(forecasts)}
        why = (
            f"Left out: {some(sorted(out))}."
            if out
            else "No model has sent a file that can be read."
        )
        previous = hub_round.previous()
        cure = f" The last round with files is {previous.id}." if previous and not out else ""
        raise InputError(
            "\n".join(
                [*notes.warnings, f"The round {hub_round.id} has nothing to combine. {why}{cure}"]
            )
        )

    def _combine(
        self, chosen: Sequence[tuple[MemberForecasts, str]], keys: list[str]
    ) -> list[Combined]:
        done = {at: found for at, pair in enumerate(chosen) if (found := row_by_row(*pair))}
        if len(done) == len(chosen):
            return list(done.values())
        # These bring in Dask, xarray and Numba, which a median should not wait for.
        from angular_dask.issuing import fitted

        history = self._history([part for part, _ in chosen])
        waiting = sorted(
            set(range(len(chosen))) - set(done),
            key=lambda it: chosen[it][0].output_type != "quantile",
        )
        for at in waiting:
            part, name = chosen[at]
            quantiles = [
                it
                for it in done.values()
                if (it.forecasts.target, it.forecasts.output_type) == (part.target, "quantile")
                and it.combiner == name
            ]
            if quantiles and part.output_type not in ("quantile", "pmf"):
                done[at] = fitted.from_quantiles(part, quantiles[0], keys)
            elif part.output_type in ("mean", "median"):
                raise InputError(
                    f"{name} reads the {part.output_type} of {part.target!r} from quantiles that "
                    f'it does not combine. Give --combiner "{part.output_type}=median", or =none.'
                )
            else:
                done[at] = fitted.by_engine(part, name, self._round, self._rules, history)
        issued = (
            selecting.with_a_result(done[at], self._round, self._notes) for at in sorted(done)
        )
        return [it for it in issued if len(it.values)]

    def _history(self, parts: Sequence[MemberForecasts]) -> "HubHistory":
        from angular_dask.issuing.history import HubHistory

        members = frozenset(member for part in parts for member in part.members)
        context = self._membership, members, self._inputs, self._notes, self._state, self._truth
        return HubHistory(self._round, self._rules, *context)

    def _with_paths(
        self, combined: list[Combined], parts: Sequence[MemberForecasts]
    ) -> list[Combined]:
        from angular_dask.issuing.drawing import RoundPaths

        history = self._history([it.forecasts for it in combined])
        drawn = RoundPaths(self._round, self._rules, history, self._notes, parts).of(combined)
        return [*(it for it in combined if not is_stand_in(it.forecasts)), *drawn]


def _commit(hub: Location) -> str | None:
    """The checkout's commit, if the hub's files are part of it."""

    def git(*words: str) -> str:
        done = subprocess.run(
            ["git", *words], cwd=hub.url, capture_output=True, text=True, timeout=30
        )
        return "" if done.returncode else done.stdout.strip()

    with suppress(OSError, subprocess.SubprocessError):
        if hub.is_local and git("ls-tree", "--name-only", "HEAD"):
            return git("rev-parse", "HEAD") or None
    return None
