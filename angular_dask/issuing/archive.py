"""One round's files, written in an order that never leaves a forecast without its record."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from angular_dask.errors import InputError
from angular_dask.formats.model_metadata import RECORDS
from angular_dask.issuing.building import BuiltRound
from angular_dask.issuing.ensemble_rules import RULES_FILE, EnsembleRules
from angular_dask.issuing.hub_file import file_path
from angular_dask.issuing.inputs import checked_path
from angular_dask.issuing.members import WEEKLY_LISTS
from angular_dask.store.claim import Claim
from angular_dask.store.location import Location
from angular_dask.submission import metadata
from angular_dask.submission.records import (
    EnsembleRecord,
    encode_record,
    read_record,
    record_path,
)
from angular_dask.submission.round_calendar import HubRound
from angular_dask.submission.round_files import digest

logger = logging.getLogger(__name__)

_LIST_NAME = "{}-models-submitted-to-hub.csv"


class RoundArchive:
    """What a model has for a round in the output folder, or else in the hub."""

    def __init__(self, hub_round: HubRound, rules: EnsembleRules, folder: Location) -> None:
        self._round, self._rules, self._folder = hub_round, rules, folder
        self._path = record_path(rules.model, hub_round.id)
        self._tops = list(dict.fromkeys((folder, hub_round.hub)))
        self._home = next((top for top in self._tops if (top / self._path).exists()), folder)
        self._as_found = (self._home / self._path).read_if_present()
        self.record = read_record(self._home / self._path) if self._as_found is not None else None
        self.record_file = folder / self._path
        self.file = folder / file_path(hub_round, rules.model)

    @cached_property
    def _files(self) -> dict[str, bytes]:
        """The model's forecasts for the round that lie with the record, by their paths."""
        ensemble_folder = f"{self._round.folder}/{self._rules.model}"
        start = f"{self._round.id}-{self._rules.model}."
        paths = [
            f"{ensemble_folder}/{it}"
            for it in (self._home / ensemble_folder).file_names()
            if it.startswith(start)
        ]
        if self._home == self._round.hub:
            paths += self._round.paths.get(self._rules.model, [])
        return {path: (self._home / path).read_bytes() for path in sorted(set(paths))}

    @property
    def _number(self) -> int:
        """How many issues the current one has replaced."""
        amendment = self.record and self.record["amendment"]
        return amendment["number"] if amendment else 0

    def _kept(self, number: int, path: str) -> str:
        """Where a replaced file is kept, beside its record."""
        name = record_path(self._rules.model, self._round.id, number).removesuffix("json")
        return name + path.rpartition(f"-{self._rules.model}.")[2]

    def issued_content(self) -> bytes | None:
        wanted = self.record and self.record["output"]["sha256"]
        return next((it for it in self._files.values() if digest(it) == wanted), None)

    def unrecorded_files(self) -> list[str]:
        """Those that no record describes. What a killed amendment left is on the earlier one."""
        why = "is not the file on record" if self.record else "has no record."
        return [
            f"{path} {why}"
            for path, content in self._files.items()
            if content != self.issued_content()
            and content != (self._home / self._kept(self._number, path)).read_if_present()
        ]

    def issue(
        self, built: BuiltRound, reason: str | None, changes: list[str]
    ) -> tuple[EnsembleRecord, list[str]]:
        record, files = built.record.copy(), {}
        if reason:
            number = self._number + 1
            replaced = (
                record_path(self._rules.model, self._round.id, number) if self.record else None
            )
            files = {self._kept(number, path): content for path, content in self._files.items()}
            files |= {replaced: self._as_found} if replaced and self._as_found else {}
            record["amendment"] = {
                "number": number,
                "reason": reason,
                "replaces": replaced and replaced.rpartition("/")[2],
                "changes": changes,
            }
        listed = record["member_list"] = self._list_path()
        files |= {self._path: encode_record(record), **self._metadata(record)}
        files |= {listed: built.member_list, record["output"]["path"]: built.content}
        return record, self._write(files, record["output"]["path"])

    def complete(self, built: BuiltRound) -> list[str]:
        """Write what a killed run did not, or what the output folder lacks of the hub's issue."""
        record = self.record
        assert record is not None and self._as_found is not None
        path, content = (
            checked_path(record["output"]["path"]),
            self.issued_content() or built.content,
        )
        files = {self._path: self._as_found, **self._metadata(record, quietly=True)}
        listed = record["member_list"] and checked_path(record["member_list"])
        is_cut_short = self.issued_content() is None
        if listed and (is_cut_short or not (self._folder / listed).exists()):
            files[listed] = built.member_list
        files[path] = content
        lacking = {
            at: it for at, it in files.items() if (self._folder / at).read_if_present() != it
        }
        return self._write(lacking, path) if lacking else []

    def _list_path(self) -> str:
        """Where the CDC's hubs keep it, unless another's list is or will be there."""
        name = _LIST_NAME.format(self._round.id)
        usual = f"{WEEKLY_LISTS}/{name}"
        is_ours = self.record is not None and self.record["member_list"] == usual
        is_input = any(self._rules.eligibility == top / WEEKLY_LISTS for top in self._tops)
        is_taken = not is_ours and any((top / usual).exists() for top in self._tops)
        return f"{RECORDS}/{self._rules.model}/{name}" if is_input or is_taken else usual

    def _metadata(self, record: EnsembleRecord, quietly: bool = False) -> dict[str, bytes]:
        rules, hub = self._rules, self._round.hub
        if rules.metadata is False or not self._round.rules:
            return {}
        given = {} if rules.metadata is True else rules.metadata
        given = metadata.read_metadata_file(given) if isinstance(given, Location) else dict(given)
        combiners: dict[str, str] = {}
        for it in record["targets"]:
            combiners.setdefault(it["target"] or "all", it["combiner"])
        later = (
            record_path(rules.model, name)
            for name in self._round.later_ids
            if name in self._round.sent
        )
        is_latest = not any((top / path).exists() for path in later for top in self._tops)
        try:
            return metadata.metadata_file(
                rules.model, combiners, given, hub, self._folder, is_latest
            )
        except metadata.IncompleteMetadata as error:
            if given:
                raise
            if not quietly:
                logger.warning(
                    "Warning: no metadata was written for %s, as the hub asks for more:\n%s\nGive "
                    "it with --metadata FILE, or under [metadata] in %s.%s",
                    *(rules.model, error.causes, RULES_FILE, error.skeleton),
                )
            return {}

    def _write(self, files: Mapping[str, bytes], forecast: str) -> list[str]:
        """Each file whole, in this order."""
        with self._claimed():
            for path, content in files.items():
                (self._folder / path).write_bytes(content)
            if self._home == self._folder:
                self._folder.remove_files([path for path in self._files if path != forecast])
            for folder in {(self._folder / path).parent for path in files}:
                folder.remove_files([it for it in folder.file_names() if _is_partial(it)])
        return [str(self._folder / path) for path in files]

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        claim = Claim(self.record_file.parent)
        try:
            claim.take()
            expected = self._as_found if self._home == self._folder else None
            if self.record_file.read_if_present() != expected:
                raise InputError(
                    f"Another run has just issued the round {self._round.id}. Run this again to "
                    "compare with it."
                )
            yield
        finally:
            claim.release()


def _is_partial(name: str) -> bool:
    """What a killed writer left."""
    return name.startswith(".") and name.endswith(".partial") and "/" not in name
