"""Refusing any write that would lose history which only an appended store still has."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from angular_dask.errors import InputError
from angular_dask.formats import account
from angular_dask.formats.account import Tally
from angular_dask.ingestion.observing.observations import Observations
from angular_dask.ingestion.reading.groups import Group
from angular_dask.ingestion.reading.reports import Report
from angular_dask.ingestion.selecting.selected import Selection
from angular_dask.ingestion.updating.history import History, described
from angular_dask.ingestion.updating.kept_truth import OldStore
from angular_dask.store.damage import history_refusal
from angular_dask.store.transaction import Transaction
from angular_dask.tables.dates import NO_DATE

_APPEND = "Give --append in place of --update or --overwrite, which keeps it"
_RESTORE = "Restore {} from a copy of the store, or put the old files back in the source"


@dataclass(frozen=True)
class HistoryGuard:
    """An ingest into a store that is appended to, now or earlier.

    Attributes:
        reports: Of the source's files, as they are now.
        unchanged: The files that are as they were when the store read them.
    """

    transaction: Transaction
    history: History
    reports: Mapping[str, Report]
    unchanged: Collection[str]

    def check_forecasts(self, selected: Selection, target: str | None) -> None:
        """Refuse unless each forecast that only the store has is among the selected."""
        history = self.history
        if not self._has_subject(target):
            if lost := [(it, len(it.series)) for _, it in self._only_in_store(selected, {})]:
                raise self._refusal(f"{_described(lost)} of another kind", "Write to another store")
            return
        groups = list(self._only_in_store(selected, self.reports))
        if lost := [(group, count) for _, group, count in history.dropped(selected, groups)]:
            raise self._refusal(_described(lost), self._cure(group for group, _ in lost))
        old = history.old.form
        has_levels = groups and not (old.own_knots or old.categories or selected.own_knots)
        if has_levels and (levels := sorted(set(old.levels or ()) - set(selected.levels or ()))):
            kept = ",".join(map(str, old.levels or ()))
            raise self._refusal(f"the levels {account.some(levels)}", f"Give --levels {kept}")

    def check_truth(
        self,
        old: OldStore | None,
        truth: Observations | None,
        selected: Selection,
        target: str | None,
    ) -> None:
        """Refuse to lose observations or vintages. `old` is None if it is too damaged to read."""
        transaction, appends = self.transaction, self.history.options.append
        if not self._has_subject(target):
            return
        if old is None:
            notices = transaction.old.attrs["account"].get("notices", ())
            kept = self._only_in_store(selected, self.reports)
            if any(it.startswith("Kept ") for it in notices) or any(kept):
                files = account.some(sorted(transaction.old.damaged))
                raise self._refusal("what it knows of earlier rounds", _RESTORE.format(files))
            return
        if truth is None:
            return
        if "vintage" in old.dataset.variables and truth.revisions is None:
            raise self._refusal("its vintages", "Give --real-time")
        if not appends:
            whole = old.completing(truth, Tally(), selected.categories)
            if count := _count(whole) - _count(truth):
                raise self._refusal(account.counted(count, "observed value"), _APPEND)

    def _has_subject(self, target: str | None) -> bool:
        """Whether the new forecasts are of the same target, output type and kind of series."""
        try:
            self.history.check_subject(target)
        except InputError:
            return False
        return True

    def _only_in_store(
        self, selected: Selection, given: Mapping[str, Report]
    ) -> Iterator[tuple[str, Group]]:
        hub = self.history.hub
        for path, group in self.history.not_given_anew(given):
            report = self.reports.get(path)
            is_sound = path in hub.files and path not in selected.broken
            is_sound = is_sound and not (report and report.error)
            # A team's file stands for its whole round. A table may have lost rows.
            if not (is_sound and (path in self.unchanged or not hub.layout.forecaster)):
                yield path, group

    def _cure(self, lost: Iterable[Group]) -> str:
        history, transaction = self.history, self.transaction
        if not history.options.append:
            return _APPEND
        if any(group.origin in history.damaged for group in lost):
            return _RESTORE.format(account.some(sorted(transaction.old.damaged)))
        return "Give --series and --horizons that include them"

    def _refusal(self, lost: str, cure: str) -> InputError:
        return history_refusal(self.transaction.location, lost, cure)


def _described(lost: Iterable[tuple[Group, int]]) -> str:
    groups, counts = zip(*lost, strict=True)
    return described(sum(counts), {group.origin for group in groups})


def _count(truth: Observations) -> int:
    revisions = 0 if truth.revisions is None else (truth.revisions.as_of != NO_DATE).sum()
    return int((~np.isnan(truth.observed)).sum() + revisions)
